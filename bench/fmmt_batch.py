"""`fmmt_batch` against a loop over `fmmt`, and a power study against the same loop."""

import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import simvalid as sv
from harness import check, race_heading, race_row, timed

CASES = [(50, 1, 500), (1000, 1, 200), (1000, 2, 50), (20_000, 1, 20)]


def loop(x: np.ndarray, y: np.ndarray) -> list[float]:
    return [sv.fmmt(x, column, 0.0, rng=1).pvalue for column in y.T]


def best_loop(x: np.ndarray, y: np.ndarray) -> tuple[float, list[float]]:
    """With BLAS threads or without, whichever is faster."""
    with threadpool_limits(1):
        alone = timed(partial(loop, x, y))
    return min(alone, timed(partial(loop, x, y)))


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)  # Among many tests, some checks go off by chance.
    race_heading("Many outputs on one design, 999 flips", "A loop over `fmmt`")
    for n, dims, k in CASES:
        rng = np.random.default_rng([n, dims])
        x, y = rng.random((n, dims)), rng.normal(size=(n, k)) + rng.normal(size=(n, 1))
        theirs, expected = best_loop(x, y)
        ours, batch = timed(partial(sv.fmmt_batch, x, y, 0.0, rng=1))
        check(batch.pvalues.tolist() == expected, "the p-values are the same")
        race_row(f"n = {n:,} in {dims}-D, {k} outputs", theirs, ours)
        if (n, dims) == (50, 1):
            ours, found = timed(lambda x=x, y=y: list(sv.fmmt_batch(x, y, 0.0, rng=1)))
            check([result.pvalue for result in found] == expected, "each result is the same")
            race_row("The same, with every whole result read", theirs, ours)
            ours, study = timed(partial(study_of, x, y))
            check(study.pvalues.tolist() == expected, "the study's p-values are the same")
            race_row("The same, as the trials of `power_study`", theirs, ours)


def study_of(x: np.ndarray, y: np.ndarray) -> sv.results.PowerStudy:
    columns = iter(y.T)
    return sv.power_study(lambda _: sv.fmmt(x, next(columns), 0.0, rng=1), y.shape[1])


if __name__ == "__main__":
    main()
