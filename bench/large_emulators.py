"""`GaussianProcess` against two Vecchia fits, each timed from the runs to its predictions."""

import argparse
import time
from collections.abc import Callable

import numpy as np

import simvalid as sv
from harness import check, duration, heading, in_fresh_process, row

NOISE, HELD_OUT, NEIGHBOURS = 0.1, 5000, 20
SIZES = 3000, 20_000, 100_000


def smooth(x: np.ndarray) -> np.ndarray:
    return np.sin(5 * x[:, 0]) * np.cos(3 * x[:, 1]) + x[:, 2] ** 2


def rough(x: np.ndarray) -> np.ndarray:
    """Waves of every length down to the spacing of the runs."""
    rng = np.random.default_rng(1)
    frequencies = rng.normal(size=(300, 3)) * np.geomspace(3, 60, 300)[:, None]
    sizes, phases = np.geomspace(0.25, 0.02, 300), rng.uniform(0, 2 * np.pi, 300)
    return sum(a * np.cos(x @ w + p) for a, w, p in zip(sizes, frequencies, phases, strict=True))


MOST_ERROR = {smooth: 0.05, rough: 0.3}  # A constant errs by 0.58 and 1.1.


def ours(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> tuple:
    emulator = sv.GaussianProcess(noise=True).fit(x, y)
    variance = emulator.variance(new) + emulator.noise_variance(new)
    return emulator.predict(new), variance, f"simvalid, {emulator.route_}"


def gpboost(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> tuple:
    """The same model: a constant, and Matérn 2.5 with a length scale for each input."""
    from gpboost import GPModel

    kernel = {"cov_function": "matern_ard", "cov_fct_shape": 2.5}
    model = GPModel(gp_coords=x, gp_approx="vecchia", num_neighbors=NEIGHBOURS, **kernel)
    model.fit(y=y, X=np.ones((len(x), 1)))
    found = model.predict(gp_coords_pred=new, X_pred=np.ones((len(new), 1)), predict_var=True)
    return found["mu"], found["var"], "GPBoost"


def dgpsi(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> tuple:
    """Matérn 2.5 again, but as a product over the inputs, and about the mean of y."""
    from dgpsi import gp, kernel

    options = {"scale_est": True, "nugget_est": True, "nugget": 0.01, "name": "matern2.5"}
    model = gp(x, (y - y.mean())[:, None], kernel(np.ones(3), **options), False, vecchia=True)
    model.train()
    mean, variance = model.predict(new)
    return y.mean() + mean[:, 0], variance[:, 0], "dgpsi"


def measure(method: Callable, function: Callable, n: int) -> tuple[str, float, float, float]:
    rng = np.random.default_rng(0)
    x, new = rng.random((n, 3)), rng.random((HELD_OUT, 3))
    y, truth = function(x) + rng.normal(0, NOISE, n), function(new)
    method(x[:100], y[:100], new[:9])  # For the imports, and for what a peer compiles.
    time.sleep(0.3)  # Lets BLAS's threads stop spinning.
    start = time.perf_counter()
    mean, variance, name = method(x, y, new)
    seconds = time.perf_counter() - start
    squares = (mean - truth) ** 2 + NOISE**2  # What a new run's squared error is on average.
    score = np.mean(np.log(2 * np.pi * variance) + squares / variance) / 2
    return name, seconds, float(np.sqrt(np.mean((mean - truth) ** 2))), float(score)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=SIZES)
    parser.add_argument("--gpboost", action="store_true", help="with GPBoost, which takes an hour")
    options = parser.parse_args()
    columns = ["Function", "n", "Method", "Time", "Rms error", "Log score", "Memory"]
    heading("A noisy function of 3 inputs; less is better", columns)
    for function in smooth, rough:
        for n in options.sizes:
            methods = [ours, dgpsi, *[gpboost] * options.gpboost]
            for method in methods:
                (name, seconds, error, score), peak = in_fresh_process(measure, method, function, n)
                check(error < MOST_ERROR[function] and score < 0.5, "the function is learnt")
                figures = duration(seconds), f"{error:.4f}", f"{score:.4f}", f"{peak / 1e9:.2f} GB"
                row(function.__name__, f"{n:,}", name, *figures)


if __name__ == "__main__":
    main()
