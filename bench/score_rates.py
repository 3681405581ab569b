"""How often a score's interval holds its value in the long run, and how often a limit passes."""

from functools import cache, partial

import numpy as np

import simvalid as sv
from harness import heading
from records import autoregressive
from studies import Rng, outcomes, rates_row

COUNT = 500
NAMES = "nse", "kge", "cv_rmse", "nmbe", "bias_factor", "fac2", "hit_rate"
NOISE = 0.12  # Of the truth.
# The readings in a run, the runs, the noise's correlation, and the sd of each run's own gain.
CASES = {
    "Independent, n = 100": (100, 1, 0, 0),
    "Independent, n = 2,000": (2000, 1, 0, 0),
    "AR(0.9), n = 2,000": (2000, 1, 0.9, 0),
    "Three runs of AR(0.9), n = 300": (300, 3, 0.9, 0),
    "The same, each with a gain of its own": (300, 3, 0.9, 0.05),
}


def tables(name: str, n_runs: int, rng: Rng) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """The model is 5% high. The signal is quick, so that every block has the same."""
    n, _, coefficient, gain = CASES[name]
    t = np.linspace(0, 1, n)
    truth = 10 + 4 * np.sin(48 * np.pi * t)
    errors = (
        NOISE * autoregressive(coefficient, n, rng) + gain * rng.normal() for _ in range(n_runs)
    )
    return t, [truth * np.exp(each) for each in errors], 1.05 * truth


@cache
def in_the_long_run(name: str) -> list[float]:
    _, runs, model = tables(name, 2_000_000 // CASES[name][0], np.random.default_rng(0))
    pair = np.concatenate(runs), np.tile(model, len(runs))
    bias = sv.scores.bias_factor(*pair, 0.05).bias
    return [bias if score == "bias_factor" else getattr(sv.scores, score)(*pair) for score in NAMES]


def covered(name: str, rng: Rng) -> list[bool]:
    t, runs, model = tables(name, CASES[name][1], rng)
    asked = dict.fromkeys(NAMES) | {"bias_factor": {"experimental_sd": 0.05}}
    measured, rivals = [{"t": t, "y": y} for y in runs], {"m": {"t": t, "y": model}}
    result = sv.validate(measured, rivals, "t", uncertainty=sv.ErrorBars(9), scores=asked, rng=rng)
    intervals = [score.interval for score in result.cells["m", "y"].scores.values()]
    truths = in_the_long_run(name)
    holds = [low <= truth <= high for (low, high), truth in zip(intervals, truths, strict=True)]
    return [*holds, intervals[0][0] > truths[0], intervals[0][0] > truths[0] - 0.2]


def main() -> None:
    limits = ["A limit just above the true NSE passes", "One 0.2 below it"]
    heading(f"Coverage of 95% intervals, {COUNT} data sets each", ["Errors", *NAMES, *limits])
    for name in CASES:
        rates_row(name, outcomes(name, partial(covered, name), COUNT).mean(axis=0))


if __name__ == "__main__":
    main()
