"""Orders and groups of points by place."""

import numpy as np
from scipy.spatial import KDTree

from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import threads

_MAX_HALVINGS = 30  # Points nearer than 1e-9 of their extent count as the same.
_PROBES = 256  # For a median distance, which is needed only roughly.
_EXACT_SEARCH_DIMS = 4  # In more, an exact search of a k-d tree visits most of the points.
_SEARCH_SLACK = 0.5  # There a neighbour may be half as far again as the true one.


def coarse_to_fine(points: Floats) -> Indices:
    """An order whose first rows, however many, are spread evenly over where the points lie.

    It takes one point from each cell of a grid, and halves the cells until they hold few each.
    """
    (n, dims), rng = points.shape, np.random.default_rng(0)  # A fit is repeatable.
    shuffled, hashes = rng.permutation(n), rng.integers(1 << 62, size=dims)
    unit = (points[shuffled] - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    levels = np.full(n, _MAX_HALVINGS)
    for level in range(_MAX_HALVINGS):
        cells = np.minimum((unit * 2**level).astype(np.int64), 2**level - 1)
        firsts = np.unique(cells @ hashes, return_index=True)[1]
        levels[firsts] = np.minimum(levels[firsts], level)
        if 2 * len(firsts) > n:
            break
    return shuffled[np.argsort(levels, kind="stable")]


def compact_blocks(points: Floats, size: int) -> list[Indices]:
    """The leaves of a k-d tree, each of about `size` rows and no more."""

    def split(rows: Indices) -> list[Indices]:
        count = -(-len(rows) // size)
        if count == 1:
            return [rows]
        own, cut = points[rows], len(rows) * (count // 2) // count
        rows = rows[np.argpartition(own[:, np.ptp(own, axis=0).argmax()], cut)]
        return split(rows[:cut]) + split(rows[cut:])

    return split(np.arange(len(points)))


def nearest_steps(points: Floats) -> Floats:
    """Along each axis, the median step from a point to the nearest other."""
    some = points[np.random.default_rng(0).integers(len(points), size=_PROBES)]
    others = points[nearest(search_tree(points), some, 2)[:, 1]]
    return np.asarray(np.median(np.abs(some - others), axis=0))


def search_tree(points: Floats) -> KDTree:
    return KDTree(points, balanced_tree=False)


def nearest(tree: KDTree, targets: Floats, count: int) -> Indices:
    """In many dimensions an exact search visits most points, so it is given some slack."""
    slack = 0 if tree.m <= _EXACT_SEARCH_DIMS else _SEARCH_SLACK
    found = tree.query(targets, count, eps=slack, workers=threads())[1]
    return np.asarray(found, np.int64).reshape(len(targets), count)
