"""Ordinary calls that are easily slow, in units of a dense eigendecomposition.

With --blas, each is timed under the host's BLAS threads and under one.
"""

import argparse
import os
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import scipy.stats  # noqa: F401  Some calls load it, which is not to be timed.
from scipy import linalg, special

import simvalid as sv
from harness import check, duration, heading, in_fresh_process, rms, row, timed
from large_emulators import MOST_ERROR, rough, smooth
from studies import Rng

SHORT = 3  # Seconds. One run of a shorter call is too noisy for a ratio.

# What is timed, and what its answer must satisfy.
Case = tuple[Callable[[], Any], Callable[[Any], Any]]


def heteroscedastic(n: int, rng: Rng) -> Case:
    x, new = rng.random((n, 3)), rng.random((2000, 3))

    def sd(points: np.ndarray) -> np.ndarray:
        return 0.05 + 0.3 * points[:, 0] ** 2

    def is_learnt(fit: sv.HeteroscedasticGP) -> bool:
        errors = (
            rms(fit.predict(new) - smooth(new)),
            rms(np.log(fit.noise_variance(new) / sd(new) ** 2)),
        )
        return errors[0] < 0.03 and errors[1] < 0.2

    return partial(sv.HeteroscedasticGP().fit, x, smooth(x) + sd(x) * rng.normal(size=n)), is_learnt


def binary(n: int, rng: Rng) -> Case:
    x, new = rng.random((n, 3)), rng.random((2000, 3))
    y = 1.0 * (rng.random(n) < special.expit(3 * smooth(x)))
    return partial(
        sv.BinaryGP().fit, x, y
    ), lambda fit: rms(fit.predict(new) - special.expit(3 * smooth(new))) < 0.05


def process(function: Callable, n: int, rng: Rng) -> Case:
    x, new = rng.random((n, 3)), rng.random((5000, 3))
    y = function(x) + rng.normal(0, 0.1, n)
    return (
        lambda: sv.GaussianProcess(noise=True).fit(x, y).predict(new),
        lambda mean: rms(mean - function(new)) < MOST_ERROR[function],
    )


def clouds(rng: Rng) -> Case:
    x, y = rng.normal(size=(100_000, 2)), rng.normal(0.5, 1.3, (100_000, 2))
    return partial(sv.wasserstein, x, y, order=1), lambda result: abs(result.duality_gap) < 1e-9


def correlated(rng: Rng) -> Case:
    x = np.sort(rng.random(500))
    y = rng.normal(size=500) + 2 * x
    return partial(sv.fmmt, x, y, 0, uncertainty=sv.CorrelatedNoise()), lambda r: r.pvalue < 0.01


def correlated_batch(rng: Rng) -> Case:
    x = np.linspace(0, 1, 2000)
    model = np.sin(6 * x[:, None] + np.arange(200))
    y = model + rng.normal(0, 0.1, model.shape) + 0.1 * (np.arange(200) == 0)
    call = partial(sv.fmmt_batch, x, y, model, uncertainty=sv.CorrelatedNoise(), rng=0)
    return call, lambda r: r.verdicts[0] == "rejected" and r.verdicts.count("rejected") < 4


def adequacy(rng: Rng) -> Case:
    x = rng.random((10**6, 2))
    y = 0.1 * np.sin(4 * x[:, 0]) + rng.normal(0, 0.3, len(x))
    return lambda: sv.fmmt(x, y, 0, rng=0).adequacy(0.3), lambda a: a.at_least < 0.101 < a.at_most


def pooling(rng: Rng) -> Case:
    members, y = rng.normal(size=(100_000, 50)), rng.normal(size=100_000)
    below = np.sum(members < y[:, None], axis=1)
    return partial(sv.u_pooling, members, y, rng=0), lambda r: np.array_equal(51 * r.u // 1, below)


def grids(count: int, rng: Rng) -> Case:
    h, orders = 1.5 ** np.arange(count), rng.uniform(1, 3, 10**6)
    values = 1 + 0.01 * h[:, None] ** orders
    return partial(sv.grid_convergence, h, values), lambda r: np.allclose(r.order, orders)


def ridge(rng: Rng) -> Case:
    x = rng.random((2000, 10))
    y = smooth(x) + rng.normal(0, 0.1, len(x))
    return (
        lambda: sv.KernelRidge(sv.Matern(2.5, 1)).fit(x, y).predict(x),
        lambda f: rms(f - smooth(x)) < 0.099,
    )


def selection(rng: Rng) -> Case:
    x = rng.uniform(0, 3, 800)
    y = np.exp(-1.5 * x) + rng.normal(0, 0.02, len(x))
    rivals = {
        "decay": sv.Simulator(lambda x, t: np.exp(-t[0] * x), [(0, 10)]),
        "hyperbola": sv.Simulator(lambda x, t: 1 / (1 + t[0] * x), [(0, 50)]),
    }
    return partial(sv.select_simulator, x, y, rivals), lambda s: s.best == "decay"


def study(rng: Rng) -> Case:
    x, y = rng.random((2, 50_000))
    model = {"x": x, "y": y, "u": np.sin(5 * x) * y}
    measured = model | {"u": model["u"] + rng.normal(0, 0.1, len(x)) + 0.02 * x}
    call = partial(sv.validate, measured, {"m": model}, ["x", "y"], tolerance=0.5, rng=0)
    return call, lambda v: v.cells["m", "u"].verdict == "rejected"


def comparison(rng: Rng) -> Case:
    first, second = rng.normal(size=(2, 20_000, 3))
    return partial(sv.compare_distributions, first, second + 0.2, rng=0), lambda c: c.pvalue < 0.01


CASES: dict[str, Callable[[Rng], Case]] = {
    "`HeteroscedasticGP`, 3,000 inputs": partial(heteroscedastic, 3000),
    "`HeteroscedasticGP`, 100,000 inputs": partial(heteroscedastic, 100_000),
    "`BinaryGP`, 3,000 inputs": partial(binary, 3000),
    "`BinaryGP`, 100,000 inputs": partial(binary, 100_000),
    "`GaussianProcess`, 1,000 points": partial(process, smooth, 1000),
    "`GaussianProcess`, 20,000 points, smooth": partial(process, smooth, 20_000),
    "`GaussianProcess`, 20,000 points, rough": partial(process, rough, 20_000),
    "Order 1 between clouds of 100,000 in 2-D": clouds,
    "`fmmt` with `CorrelatedNoise`, a new design of 500 points": correlated,
    "`fmmt_batch` with it, 200 outputs of 2,000 points": correlated_batch,
    "`fmmt` and `adequacy`, a million points in 2-D": adequacy,
    "`u_pooling`, 100,000 cases of 50 members": pooling,
    "`grid_convergence`, a million points on three grids": partial(grids, 3),
    "`grid_convergence`, a million points on four grids": partial(grids, 4),
    "`KernelRidge`, 2,000 points in 10-D": ridge,
    "`select_simulator`, 800 points": selection,
    "`validate`, 50,000 readings in 2-D": study,
    "`compare_distributions`, 20,000 a side in 3-D": comparison,
}


def seconds_for(name: str) -> float:
    """Once, as nothing may be kept from an earlier call."""
    warnings.simplefilter("ignore", UserWarning)
    call, is_right = CASES[name](np.random.default_rng(0))
    sv.fmmt([1, 2, 3], [1, 2, 3], 0)  # Loads what every call needs.
    time.sleep(0.3)  # Lets BLAS's threads stop spinning.
    start = time.perf_counter()
    answer = call()
    seconds = time.perf_counter() - start
    check(is_right(answer), f"{name} gives the known answer")
    return seconds


def over_one_blas_thread(name: str, seconds: float) -> float:
    """The two take turns, more often for a short call, and the best time of each counts."""
    host, single = [seconds], []
    for turn in range(5 if seconds < SHORT else 1):
        with patch.dict(os.environ, {} if turn % 2 else {"OPENBLAS_NUM_THREADS": "1"}):
            (host if turn % 2 else single).append(in_fresh_process(seconds_for, name)[0])
    return min(host) / min(single)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases whose names hold one of these")
    parser.add_argument("--blas", action="store_true")
    options = parser.parse_args()
    names = [name for name in CASES if any(word in name for word in options.words or [""])]
    matrix = np.random.default_rng(0).random((4000, 4000))
    unit = timed(partial(linalg.eigh, matrix + matrix.T), 0)[0]
    columns = ["Call", "Time", "Units", "Peak memory", *["Over one BLAS thread"] * options.blas]
    heading(f"A unit is {duration(unit)}", columns)
    for name in names:
        seconds, peak = in_fresh_process(seconds_for, name)
        ratios = [f"{over_one_blas_thread(name, seconds):.2f}"] if options.blas else []
        row(name, duration(seconds), f"{seconds / unit:.2g}", f"{peak / 1e9:.2f} GB", *ratios)


if __name__ == "__main__":
    main()
