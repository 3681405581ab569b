"""`wasserstein` on a line against its limit, which is sorting both sides, and against SciPy."""

from functools import partial

import numpy as np
from scipy import stats

import simvalid as sv
from harness import check, duration, heading, in_fresh_process, row, timed

N = 10_000_000
CASES = {
    "Equal sizes": (N, False),
    "Against 9,000,001": (9_000_001, False),
    "Random weights": (N, True),
}


def problem(m: int, weighted: bool) -> list[np.ndarray]:
    rng = np.random.default_rng(m)
    points = [rng.normal(size=N), rng.normal(0.5, 1.3, m)]
    return points + ([rng.random(N), rng.random(m)] if weighted else [])


def measure(m: int, weighted: bool) -> tuple[float, float, float]:
    x, y, *weights = problem(m, weighted)
    sort = np.argsort if weighted else np.sort  # Weights must follow their points.
    limit, _ = timed(lambda: (sort(x)[0], sort(y)[0]))
    return limit, *timed(lambda: sv.wasserstein(x, y, *weights, order=1).distance)


def main() -> None:
    columns = ["Case", "SciPy", "Two sorts", "simvalid", "Over the sorts", "Peak memory"]
    heading(f"The distance on a line, {N:,} points, order 1", columns)
    for name, case in CASES.items():
        (limit, ours, distance), peak = in_fresh_process(measure, *case)
        theirs, expected = timed(partial(stats.wasserstein_distance, *problem(*case)), 0)
        check(np.isclose(distance, expected, rtol=1e-9, atol=0), "the distances agree to 1e-9")
        times = map(duration, (theirs, limit, ours))
        row(name, *times, f"{ours / limit:.1f}×", f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
