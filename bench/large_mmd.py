"""The approximate MMD test against compress-then-test (`goodpoints.ctt`), in 10 dimensions.

Both get 199 permutations and a Gaussian kernel. Ours finds its own length scale, inside its time.
"""

import sys
from functools import partial

import numpy as np
from goodpoints.ctt import ctt

import simvalid as sv
from harness import check, heading, race_heading, race_row, timed
from studies import Rng, outcomes, rates_row

DIMS, PERMUTATIONS = 10, 199
MEDIAN_DISTANCE = 4.32  # Between two standard normal points.
TRIALS = {16_384: 100, 65_536: 25}
NULL_TRIALS, NULL_SIZE = 4000, 256


def samples(change: str, n: int, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """Each change shrinks with n, so that power stays away from 0 and 1."""
    p, q = rng.normal(size=(2, n, DIMS))
    if change == "Shift":
        q[:, 0] += 6 / n**0.5
    elif change == "Shape":
        q *= 1 + 2.2 / n**0.5
    return p, q


def ours(p: np.ndarray, q: np.ndarray, rng: Rng) -> bool:
    return sv.mmd_test(p, q, approximate=True, n_resamples=PERMUTATIONS, rng=rng).pvalue <= 0.05


def theirs(p: np.ndarray, q: np.ndarray, rng: Rng) -> bool:
    seeds = {name: int(rng.integers(2**31)) for name in ("null_seed", "statistic_seed")}
    return bool(ctt(p, q, g=2, B=PERMUTATIONS, lam=2**0.5 * MEDIAN_DISTANCE, **seeds).rejects)


def both(change: str, n: int, rng: Rng) -> tuple[bool, bool]:
    p, q = samples(change, n, rng)
    return theirs(p, q, rng), ours(p, q, rng)


def false_alarm(rng: Rng) -> tuple[bool]:
    return (ours(*samples("None", NULL_SIZE, rng), rng),)


def main() -> None:
    race_heading("One test", "Compress-then-test")
    rng = np.random.default_rng(0)
    for n in TRIALS:
        p, q = samples("None", n, rng)
        check(ours(p, q + 0.1, rng) and theirs(p, q + 0.1, rng), "both find a shift")
        race_row(f"{n:,} a side", *(timed(partial(test, p, q, rng))[0] for test in (theirs, ours)))
    if "--times" in sys.argv:
        return
    heading("Power at the 5% level", ["Case", "Compress-then-test", "simvalid"])
    for n, count in TRIALS.items():
        for change in "Shift", "Shape":
            label = f"{change}, {n:,} a side, {count} trials"
            rates_row(label, outcomes(label, partial(both, change, n), count).mean(axis=0))
    heading("False alarms", ["Case", "simvalid"])
    label = f"{NULL_SIZE:,} a side, {NULL_TRIALS:,} trials"
    rates_row(label, outcomes(label, false_alarm, NULL_TRIALS).mean(axis=0))


if __name__ == "__main__":
    main()
