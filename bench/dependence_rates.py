"""Calibration, selection and the tests of distributions, on errors that are uneven or dependent."""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

import simvalid as sv
from harness import heading
from records import autoregressive
from studies import Rng, outcomes, rates_row, rejection_rates

X = np.linspace(0, 2, 500)
TRUE = np.array([2.0, 1.5])
DECAY = sv.Simulator(lambda x, t: t[0] * np.exp(-t[1] * x), [(0.1, 9), (0.1, 9)])
CURVE, RUNS = DECAY.function(X, TRUE), np.arange(500) % 5

# The errors, and the options that describe them.
CALIBRATIONS: dict[str, tuple[Callable[[Rng], np.ndarray], dict]] = {
    "AR(0.9)": (
        lambda rng: 0.1 * autoregressive(0.9, 500, rng),
        {"uncertainty": sv.CorrelatedNoise()},
    ),
    "Noise of 10% of the output": (
        lambda rng: rng.normal(0, 0.1 * CURVE),
        {"uncertainty": sv.Noise(0.1, relative=True)},
    ),
    "An offset in each of 5 runs": (
        lambda rng: rng.normal(0, 0.1, 500) + rng.normal(0, 0.05, 5)[RUNS],
        {"uncertainty": sv.Systematic(0.05), "groups": RUNS},
    ),
}


def covers(name: str, rng: Rng) -> list[bool]:
    errors, options = CALIBRATIONS[name]
    calibrate = partial(sv.calibrate, X, CURVE + errors(rng), DECAY, n_starts=1)
    fits = calibrate(method="least_squares"), calibrate(**options)
    return [held for fit in fits for held in np.abs(fit.theta - TRUE) < 1.96 * fit.standard_errors]


def record(coefficient: float, n: int) -> Callable[[Rng], np.ndarray]:
    return partial(autoregressive, coefficient, n)


PAIRS: dict[str, tuple[Callable[[Rng], object], Callable[[Rng], np.ndarray]]] = {
    "White": (record(0, 1000), record(0, 1000)),
    "AR(0.9)": (record(0.9, 1000), record(0.9, 1000)),
    "AR(0.9), 300 points": (record(0.9, 300), record(0.9, 300)),
    "3,000 white against AR(0.9)": (record(0, 3000), record(0.9, 1000)),
    "The distribution against AR(0.9)": (lambda rng: stats.norm(), record(0.9, 1000)),
    "AR(0.9), shifted by 0.6 sd (power)": (
        record(0.9, 1000),
        lambda rng: 0.6 + record(0.9, 1000)(rng),
    ),
}


def two_records(name: str, rng: Rng) -> list[float]:
    p, q = (draw(rng) for draw in PAIRS[name])
    options = {"correlated": True, "n_resamples": 199, "rng": rng}
    return [sv.ks_test(p, q, **options).pvalue, sv.mmd_test(p, q, **options).pvalue]


def pooled(n_runs: int, rng: Rng) -> list[float]:
    runs = np.repeat(np.arange(n_runs), 20)
    observed = (rng.normal(size=n_runs)[runs] + rng.normal(size=len(runs))) / 2**0.5
    pool = partial(sv.u_pooling, stats.norm(), observed, n_resamples=199, rng=rng)
    return [pool().pvalue, pool(groups=runs).pvalue]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000, help="data sets for each rate (2000)")
    count = parser.parse_args().count
    columns = [f"{how}: {name}" for how in ("Unstated", "Stated") for name in "ab"]
    heading("Coverage of 95% intervals for a exp(-b x); n = 500", ["Errors", *columns])
    for name in CALIBRATIONS:
        share = 4 if "runs" in name else 1
        rates_row(name, outcomes(name, partial(covers, name), count // share).mean(axis=0))
    heading("Two records, with correlated=True; 1,000 points", ["Records", "KS", "MMD"])
    for name in PAIRS:
        share = 1 if name == "AR(0.9)" else 2
        rates_row(name, rejection_rates(name, partial(two_records, name), count // share))
    heading("u-pooling of runs that share half their variance", ["Runs of 20", "Plain", "groups="])
    for n_runs in 8, 30:
        rates_row(str(n_runs), rejection_rates(f"{n_runs} runs", partial(pooled, n_runs), count))


if __name__ == "__main__":
    main()
