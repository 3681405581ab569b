"""An input that doubles back: in a loop, after a restart, or only because the rows are unsorted."""

import math
from itertools import pairwise

import numpy as np

from simvalid._support.inputs import Floats, Indices, Mask

_SURE = 3  # Standard deviations by which a path must turn less often than shuffled rows do.
_FEWEST_TURNS = 2  # Of one restart or one full loop. A short table may show no more.
_ROUGHER = 2  # Merging branches of one curve makes it smoother; merging different ones, rougher.
_ROUNDING = 1e-9  # Of the output's range.


def turns_of(x: Floats) -> Indices:
    """The rows after which the input changes its direction."""
    moving = np.flatnonzero(np.diff(x))
    signs = np.sign(np.diff(x)[moving])
    return moving[1:][signs[1:] != signs[:-1]]


def branches_of(x: Floats) -> list[slice]:
    """A row at a turn is in both of its branches."""
    return [slice(a, b + 1) for a, b in pairwise([0, *turns_of(x).tolist(), len(x) - 1])]


def is_a_path(x: Floats) -> bool:
    """Whether the rows' order has a meaning, by the turning point test."""
    n = int(np.count_nonzero(np.diff(x))) + 1
    return n > 2 and len(turns_of(x)) < (2 * n - 4) / 3 - _SURE * math.sqrt((16 * n - 29) / 90)


def branches_differ(x: Floats, y: Floats) -> bool:
    """Whether the rows are a path with different values on its different passes."""
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    if not is_a_path(x) or not len(turns := turns_of(x)):
        return False
    order, merged = np.argsort(x, kind="stable"), np.empty(len(x))
    merged[order] = _bends(x[order], y[order])
    mixed = np.zeros(len(x), bool)
    mixed[order[1:-1]] = (np.abs(np.diff(order[:-1])) > 1) | (np.abs(np.diff(order[1:])) > 1)
    mixed[[0, -1, *turns]] = False
    rounding = _ROUNDING * np.ptp(y) * mixed.sum()
    return bool(merged[mixed].sum() > _ROUGHER * _bends(x, y)[mixed].sum() + rounding)


def has_several_values(x: Floats, y: Floats) -> bool:
    """As `branches_differ`, for rows without noise: two values at one input are then enough."""
    if not is_a_path(x) and len(turns_of(x)) > _FEWEST_TURNS:
        return False
    order = np.argsort(x, kind="stable")
    is_return = (np.diff(x[order]) == 0) & (np.diff(order) > 1)
    changes = np.abs(np.diff(y[order]))[is_return]
    size = np.fmax.reduce(y) - np.fmin.reduce(y)
    return bool((changes > _ROUNDING * size).any()) or branches_differ(x, y)


def passes_of(x: Floats) -> list[slice] | None:
    """Of a rising input that only ever leaps back, as at a restart. None if it walks back."""
    back = np.diff(x) < 0
    if (back[1:] & back[:-1]).any():
        return None
    return [slice(a, b) for a, b in pairwise([0, *(np.flatnonzero(back) + 1).tolist(), len(x)])]


def are_replicates(x: Floats, passes: list[slice]) -> bool:
    return all(np.array_equal(x[each], x[passes[0]]) for each in passes)


def superseded(x: Floats, passes: list[slice]) -> Mask:
    """The rows whose inputs a later pass covers again."""
    covered = np.zeros(len(x), bool)
    for later in passes[1:]:
        earlier = x[: later.start]
        covered[: later.start] |= (earlier >= x[later][0]) & (earlier <= x[later][-1])
    return covered


def _bends(x: Floats, y: Floats) -> Floats:
    """How far each row is from the line between its neighbours."""
    width = x[2:] - x[:-2]
    share = np.divide(x[1:-1] - x[:-2], width, out=np.full(len(width), 0.5), where=width != 0)
    return np.r_[0, np.abs(y[1:-1] - y[:-2] - share * (y[2:] - y[:-2])), 0]
