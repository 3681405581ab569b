"""Time warping on a full matrix, and the ensemble scores by their double sums."""

from itertools import product

import numpy as np

from simvalid._support.inputs import Floats


def warped_error(c: Floats, t: Floats, window: int) -> float:
    """Σ |c_i - t_j| / Σ |t_j| over the cheapest path, with ISO/TS 18571's rule for ties."""
    n = len(c)
    costs = np.full((n + 1, n + 1), np.inf)  # The last row and column stand for -1.
    costs[-1, -1] = 0

    def before(i: int, j: int) -> tuple[int, int]:
        return min([(i - 1, j), (i, j - 1), (i - 1, j - 1)], key=lambda cell: costs[cell])

    for i, j in product(range(n), repeat=2):
        if abs(i - j) < window:
            costs[i, j] = (c[i] - t[j]) * (c[i] - t[j]) + costs[before(i, j)]
    path = [(n - 1, n - 1)]
    while path[-1] != (0, 0):
        path.append(before(*path[-1]))
    rows, columns = np.transpose(path)
    return float(np.abs(c[rows] - t[columns]).sum() / np.abs(t[columns]).sum())


def crps(measured: Floats, members: Floats, fair: bool) -> Floats:
    count = members.shape[1]
    spread = np.abs(members[:, :, None] - members[:, None]).sum(axis=(1, 2))
    return np.abs(members.T - measured).mean(axis=0) - spread / (2 * count * (count - fair))


def rank_histogram(measured: Floats, members: Floats) -> Floats:
    counts = np.zeros(members.shape[1] + 1)
    for y, x in zip(measured, members, strict=True):
        counts[np.sum(x < y) : np.sum(x <= y) + 1] += 1 / (np.sum(x == y) + 1)
    return counts
