"""How often `calibrate` finds the optimum of a sine, whose loss has many valleys."""

from functools import partial

import numpy as np

import simvalid as sv
from harness import heading
from studies import Rng, outcomes, rates_row

COUNT = 40


def sine(x: np.ndarray, t: np.ndarray) -> np.ndarray:
    return t[0] * np.sin(t[1] * x + t[2])


SINE = sv.Simulator(sine, [(0, 5), (0, 50), (-np.pi, np.pi)])


def fit_a_sine(method: str, even: bool, rng: Rng) -> list[bool]:
    x = np.linspace(0, 10, 200) if even else rng.uniform(0, 10, 200)
    truth = rng.uniform([0.5, 0.5, -3], [3, 50, 3])
    y = sine(x, truth) + rng.normal(0, 0.1, 200)
    fit = sv.calibrate(x, y, SINE, method=method)
    found = fit.rss < 1.5 * np.sum((y - sine(x, truth)) ** 2)
    return [found, not found and not fit.notes]


def main() -> None:
    heading(
        f"a sin(ωx + φ) with ω up to 50; {COUNT} data sets",
        ["Method, inputs", "Found", "Missed silently"],
    )
    for method in "l2", "least_squares":
        for inputs in "even", "random":
            name, trial = f"{method}, {inputs}", partial(fit_a_sine, method, inputs == "even")
            rates_row(name, outcomes(name, trial, COUNT).mean(axis=0))


if __name__ == "__main__":
    main()
