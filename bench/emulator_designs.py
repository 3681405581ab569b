"""`GaussianProcess` on many runs, in designs as people make them, against exact fits."""

import sys
import warnings
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.special import expit

import simvalid as sv
from harness import check, heading, row

SIZES = 5100, 20_000, 100_000
NOISES = 0.0, 0.05
THINNED = 2000
HELD_OUT = 2000


def crossed(settings: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Every step for every setting, with the step in the first column."""
    return np.column_stack([np.tile(steps, len(settings)), np.repeat(settings, len(steps), axis=0)])


def few_settings(n: int, rng: np.random.Generator) -> np.ndarray:
    return crossed(np.linspace(0, 1, 11), np.linspace(0, 1, n // 11))


def random_settings(n: int, rng: np.random.Generator) -> np.ndarray:
    return crossed(rng.random((50, 3)), np.linspace(0, 1, n // 50))


def growing_steps(n: int, rng: np.random.Generator) -> np.ndarray:
    return crossed(np.linspace(0, 1, 20), np.geomspace(1e-3, 1, n // 20))


def tensor_grid(n: int, rng: np.random.Generator) -> np.ndarray:
    plane = crossed(np.linspace(0, 1, 7), np.linspace(0, 1, 15))
    return crossed(plane, np.linspace(0, 1, n // len(plane)))


def clusters(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random((60, 2))[np.arange(n) % 60] + rng.normal(0, 0.005, (n, 2))


def curve(n: int, rng: np.random.Generator) -> np.ndarray:
    angle = np.linspace(0, 2 * np.pi, n, endpoint=False)
    return (1 + np.sin(np.outer(angle, [5, 7]) + np.array([0.3, 0]))) / 2


def scattered(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random((n, 8))


def two_sines(x: np.ndarray) -> np.ndarray:
    return np.sin(5 * x[:, 0]) + np.sin(4 * x[:, 1])


def oscillator(x: np.ndarray) -> np.ndarray:
    time, damping, frequency, size = x.T
    return (1 + size) * np.exp(-(1 + damping) * time) * np.cos((8 + 3 * frequency) * time)


def relaxation(x: np.ndarray) -> np.ndarray:
    return 2 * np.exp(-(3 + 20 * x[:, 1] ** 2) * x[:, 0]) + x[:, 1]


def waves(x: np.ndarray) -> np.ndarray:
    return np.sin(6 * x[:, 0] + 2 * x[:, -1]) * np.cos(4 * x[:, 1]) + x[:, -1] ** 2


def two_matter(x: np.ndarray) -> np.ndarray:
    return waves(x[:, :2]) + 0.01 * np.sin(3 * x[:, 2:]).sum(axis=1)


def jump(x: np.ndarray) -> np.ndarray:
    """A front that moves with the setting."""
    return np.sin(3 * x[:, 0]) + (x[:, 0] > 0.3 + 0.4 * x[:, 1])


def fast_across(x: np.ndarray) -> np.ndarray:
    """A ripple that the settings are too few to follow."""
    return two_sines(x) + 0.1 * np.sin(47 * x[:, 1])


def kink(x: np.ndarray) -> np.ndarray:
    return np.sin(5 * x[:, 0]) + 2 * np.abs(x[:, 1] - 0.43)


def bump(x: np.ndarray) -> np.ndarray:
    return np.sin(5 * x[:, 0]) + np.exp(-(((x[:, 1] - 0.52) / 0.08) ** 2))


DESIGNS = {
    "Steps at 11 settings": (few_settings, two_sines),
    "Steps at 50 settings of 3 inputs": (random_settings, oscillator),
    "Growing steps at 20 settings": (growing_steps, relaxation),
    "Grid, 7 × 15 × many": (tensor_grid, waves),
    "60 clusters": (clusters, waves),
    "A Lissajous curve": (curve, waves),
    "8 inputs, of which 2 matter": (scattered, two_matter),
}


class Problem(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    noisy: bool
    new: np.ndarray  # Anywhere in the unit box, so mostly between the settings.
    truth: np.ndarray


class Outcome(NamedTuple):
    error: float
    coverage: float
    warned: bool


def problem(design: Callable, function: Callable, n: int, noise: float, seed: int = 0) -> Problem:
    rng = np.random.default_rng(seed)
    x = design(n, rng)
    new = rng.random((HELD_OUT, x.shape[1]))
    return Problem(x, function(x) + rng.normal(0, noise, len(x)), noise > 0, new, function(new))


def outcome(case: Problem, approximate: bool | None = None) -> Outcome:
    return judged(sv.GaussianProcess(noise=case.noisy, approximate=approximate), case)


def judged(emulator: Any, case: Problem) -> Outcome:
    with warnings.catch_warnings(record=True, action="always") as caught:
        emulator.fit(case.x, case.y)
    errors = emulator.predict(case.new) - case.truth
    held = np.abs(errors) <= 1.96 * np.sqrt(emulator.variance(case.new))
    return Outcome(np.sqrt(np.mean(errors**2)), held.mean(), bool(caught))


def farthest_first(x: np.ndarray, count: int) -> np.ndarray:
    rows, gaps, squares = [0], np.full(len(x), np.inf), np.sum(x**2, axis=1)
    while len(rows) < count:
        np.minimum(gaps, squares - x @ (2 * x[rows[-1]]) + squares[rows[-1]], out=gaps)
        rows.append(int(gaps.argmax()))
    return np.array(rows)


def thinned_error(case: Problem) -> float:
    """Of the better of two exact fits: to a random subset, and to a space-filling one."""
    random = np.random.default_rng(1).permutation(len(case.x))[:THINNED]
    subsets = random, farthest_first(case.x, THINNED)
    return min(outcome(case._replace(x=case.x[s], y=case.y[s]), False).error for s in subsets)


def warning_rates() -> None:
    """Fits are sorted by how their intervals do hold at new points."""
    designs = few_settings, growing_steps, clusters, curve
    functions = two_sines, waves, jump, fast_across, kink, bump
    cases = product(designs, functions, NOISES)
    found = [outcome(problem(d, f, SIZES[0], s, seed)) for seed, (d, f, s) in enumerate(cases, 1)]
    heading("The fit's check of its own intervals", ["Intervals hold", "Fits", "Warned"])
    for name, low, high in ("From 85%", 0.85, 2), ("60 to 85%", 0.6, 0.85), ("Under 60%", 0, 0.6):
        warned = [fit.warned for fit in found if low <= fit.coverage < high]
        row(name, str(len(warned)), str(sum(warned)))


def against_thinned(sizes: Sequence[int]) -> None:
    """Each cell has the error over that of the thinned fit, and how often the intervals hold."""
    columns = ["Design", "Noise", *(f"{n:,} rows" for n in sizes), "Warned"]
    heading("Error over that of an exact fit to 2,000 rows; coverage", columns)
    ratios, fits = [], []
    for (name, design), noise in product(DESIGNS.items(), NOISES):
        cases = [problem(*design, n, noise) for n in sizes]
        found = list(map(outcome, cases))
        own = [fit.error / thinned_error(case) for fit, case in zip(found, cases, strict=True)]
        cells = [f"{ratio:.2f}; {fit.coverage:.0%}" for ratio, fit in zip(own, found, strict=True)]
        row(name, f"{noise:g}", *cells, str(sum(fit.warned for fit in found)))
        ratios, fits = ratios + own, fits + found
    check(max(ratios) <= 2, "no error is over twice that of the thinned fit")
    check(min(fit.coverage for fit in fits) >= 0.85, "the intervals hold 85% of the time")


def uneven_outcome(case: Problem) -> Outcome:
    """With noise that grows sevenfold along the first input, and the kernel of the large routes."""
    noise = (0.02 + 0.12 * case.x[:, 0] ** 2) * np.random.default_rng(1).normal(size=len(case.y))
    return judged(sv.HeteroscedasticGP(separable=False), case._replace(y=case.y + noise))


def binary_outcome(case: Problem) -> Outcome:
    """With log odds that are twice the function, about its mean."""
    chances, truth = (expit(2 * (each - case.y.mean())) for each in (case.y, case.truth))
    y = 1.0 * (np.random.default_rng(1).random(len(chances)) < chances)
    return judged(sv.BinaryGP(), case._replace(y=y, truth=truth))


class Switch(NamedTuple):
    name: str
    threshold: str
    constant: str  # That sets it, in simvalid.emulation.
    rows: int  # Just past it.
    suits: Callable[[Problem], bool] = lambda case: True
    fit: Callable[[Problem], Outcome] = outcome

    def largest_difference(self) -> str:
        """Between the switch as it is, and with its threshold out of reach."""
        ratios, losses = [], [0.0]
        cases = (problem(*d, self.rows, noise) for d, noise in product(DESIGNS.values(), NOISES))
        for case in filter(self.suits, cases):
            ours = self.fit(case)
            with patch(f"simvalid.emulation.{self.constant}", 10**9):
                exact = self.fit(case)
            ratios.append(ours.error / exact.error)
            losses.append(exact.coverage - ours.coverage)
        ratio, loss = np.max(ratios), np.max(losses)
        return f"Its error is {ratio:.2f} times as large, and its coverage {loss:.0%} less"


def is_sparse(case: Problem) -> bool:
    return not case.noisy and case.x.shape[1] > 3


SWITCHES = {
    "starts": Switch(
        "An exact fit tries its starts on 300 runs",
        "450 distinct inputs",
        "_maximum_likelihood._SUBSAMPLE_SIZE",
        530,
    ),
    "blocks": Switch(
        "`GaussianProcess` takes the block likelihood",
        "1,500 distinct inputs",
        "_emulator._MAX_EXACT_LIKELIHOOD",
        1600,
    ),
    "routes": Switch(
        "`GaussianProcess` predicts by a low rank or by neighbours",
        "5,000 distinct inputs",
        "_gaussian_process.MAX_EXACT_POSTERIOR",
        5150,
        lambda case: not is_sparse(case),
    ),
    "sparse": Switch(
        "The same, with no noise and more than three inputs",
        "12,000 distinct inputs",
        "_gaussian_process._MAX_EXACT_POSTERIOR_IF_SPARSE",
        12_050,
        is_sparse,
    ),
    **{
        key: Switch(
            f"`{name}` takes expectation propagation",
            "1,500 distinct inputs",
            "_emulator._MAX_EXACT_LIKELIHOOD",
            1600,
            lambda case: not case.noisy,
            fit,
        )
        for key, name, fit in (
            ("uneven", "HeteroscedasticGP", uneven_outcome),
            ("binary", "BinaryGP", binary_outcome),
        )
    },
}


def main() -> None:
    against_thinned(list(map(int, sys.argv[1:])) or SIZES)
    warning_rates()


if __name__ == "__main__":
    main()
