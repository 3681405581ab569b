"""The MMD statistic and test against scikit-learn, NumPy and hyppo."""

import math
from functools import partial

import numpy as np

import simvalid as sv
from harness import (
    check,
    duration,
    heading,
    in_fresh_process,
    peak_flops,
    race_heading,
    race_row,
    row,
    timed,
)


def samples(n: int, dims: int, shift: float = 0.1) -> tuple[np.ndarray, np.ndarray, float]:
    """Two samples, and a length scale near their median distance."""
    rng = np.random.default_rng([n, dims])
    return rng.normal(size=(n, dims)), rng.normal(shift, 1, (n, dims)), (2 * dims - 1) ** 0.5


def rbf_kernel(*points: np.ndarray | None, gamma: float) -> np.ndarray:
    from sklearn.metrics import pairwise  # Here, to keep it out of the memory measurement.

    return pairwise.rbf_kernel(*points, gamma=gamma)


def sklearn_statistic(x: np.ndarray, y: np.ndarray, scale: float) -> float:
    mean = lambda a, b: rbf_kernel(a, b, gamma=0.5 / scale**2).mean()  # noqa: E731
    return mean(x, None) + mean(y, None) - 2 * mean(x, y)


def numpy_test(x: np.ndarray, y: np.ndarray, scale: float) -> float:
    gram = rbf_kernel(np.concatenate([x, y]), gamma=0.5 / scale**2)
    labels = np.tile(np.repeat([1.0, -1.0], len(x)), (1000, 1))
    np.random.default_rng(0).permuted(labels[1:], axis=1, out=labels[1:])
    statistics = np.einsum("pi,pi->p", labels @ gram, labels)
    return np.mean(statistics >= statistics[0])


def agree(first: float, second: float) -> bool:
    """Within four standard errors, for two p-values from different permutations."""
    mean = (first + second) / 2
    return abs(first - second) <= 4 * np.sqrt(2 * mean * (1 - mean) / 1000) + 0.002


def large_statistic() -> float:
    x, y, _ = samples(100_000, 10)
    seconds, value = timed(partial(sv.mmd_squared, x, y), 0)
    square = 2 * 9.342 * (1 + 0.1**2 / 4)  # The median's: of χ² with 10 degrees, and the shift.
    expected = 2 * (square / (square + 2)) ** 5 * -math.expm1(-10 * 0.1**2 / (2 * (square + 2)))
    check(abs(value / expected - 1) < 0.1, "the statistic is that of the two normal laws")
    return seconds


def main() -> None:
    peak = peak_flops()
    heading(
        f"MMD statistic, 10,000 points a side; a matrix product reaches {peak / 1e9:.0f} GFLOP/s",
        ["Case", "scikit-learn", "simvalid", "Ratio", "A pair's time in its FLOPs"],
    )
    for dims in (2, 10, 200):
        x, y, scale = samples(10_000, dims)
        theirs, expected = timed(partial(sklearn_statistic, x, y, scale), 1)
        ours, value = timed(partial(sv.mmd_squared, x, y, sv.Gaussian(scale), unbiased=False), 1)
        check(abs(value - expected) < 1e-12, "the statistics agree to 1e-12")
        cells = duration(theirs), duration(ours), f"{theirs / ours:.1f}×"
        row(f"{dims}-D", *cells, f"{ours * peak / math.comb(len(x) + len(y), 2):.0f}")

    race_heading("MMD test, 999 permutations", "Peer")
    for dims in (1, 2, 10):
        x, y, scale = samples(4000, dims, shift=0.02)
        theirs, expected = timed(partial(numpy_test, x, y, scale), 1)
        ours, result = timed(partial(sv.mmd_test, x, y, sv.Gaussian(scale), rng=0), 1)
        check(agree(result.pvalue, expected), "the p-values agree")
        race_row(f"4,000 a side, {dims}-D; NumPy, one Gram matrix times all labels", theirs, ours)

    from hyppo.ksample import MMD  # Slow to import, and the fresh process below has no use for it.

    x, y, scale = samples(500, 2)
    peer = partial(MMD(gamma=0.5 / scale**2).test, x, y, auto=False, workers=-1, random_state=0)
    peer(reps=10)  # Compiles it.
    theirs, (_, expected) = timed(partial(peer, reps=999), 0)
    ours, result = timed(partial(sv.mmd_test, x, y, sv.Gaussian(scale), rng=0), 1)
    check(agree(result.pvalue, expected), "the p-values agree")
    race_row("500 a side, 2-D; hyppo", theirs, ours)

    heading("MMD statistic with the median length scale", ["Case", "Time", "Peak memory"])
    seconds, peak = in_fresh_process(large_statistic)
    row("100,000 a side, 10-D", duration(seconds), f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
