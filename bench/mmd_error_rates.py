"""False-alarm rates of the MMD tests at the 5% level: python bench/mmd_error_rates.py [N]."""

import sys
from functools import partial

import numpy as np
from scipy import stats

import simvalid as sv
from harness import heading
from studies import rates_row, rejection_rates

# Sizes, dimensions, and the decimals that the values are rounded to.
CASES = {
    "50 and 50, 1-D": (50, 50, 1, 15),
    "10 and 200, 5-D": (10, 200, 5, 15),
    "50 and 50, whole numbers": (50, 50, 1, 0),
    "20 and 120, 2-D, whole numbers": (20, 120, 2, 0),
    "A distribution and 8 points": (0, 8, 1, 15),
}


def trial(name: str, rng: np.random.Generator) -> list[float]:
    m, n, dims, decimals = CASES[name]
    points = rng.normal(size=(m + n, dims)).round(decimals)
    p, n_resamples = (points[:m], 999) if m else (stats.norm(), 99)
    return [
        sv.mmd_test(p, points[m:], aggregate=aggregate, n_resamples=n_resamples, rng=rng).pvalue
        for aggregate in (False, True)
    ]


def main(count: int = 4000) -> None:
    columns = ["Samples", "Median length scale", "Aggregated"]
    heading(f"False alarms in {count:,} data sets", columns)
    for name in CASES:
        rates_row(name, rejection_rates(name, partial(trial, name), count))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
