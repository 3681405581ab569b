"""Notices errors that neighbours share, so that a method which assumes otherwise can say so."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Literal

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, Indices, cells_of
from simvalid._support.runtime import shared
from simvalid.uncertainty._correlated import FEWEST_MODES
from simvalid.uncertainty._eigenmodes import Eigenmodes

# How often independent errors may set off each check. A missed dependence gives a wrong verdict,
# but a false warning only a second look.
_LEVEL_BY_PLACE = 0.005
_LEVEL_BY_ROW = 0.001  # Less, as the rows' order seldom means anything.
# Of the smooth modes over the rough ones. AR(0.2) noise has this, and triples a false-alarm rate.
_HARMFUL_POWER = 1.5
_SMOOTHEST_SHARE = 8  # The smoothest 1 in 8 of those modes are where a fault would be.
_LONE_MODE = (
    27  # Times the median square, or 3.5 sds. Such a mode is a fault, and no sign of noise.
)
_LEAST_CORRELATION = 0.04  # A weaker one raises a false-alarm rate of 5% to 6% at most.
_MAX_BLOCKS = 400  # Enough to see that correlation clearly.
_FEWEST_BLOCKS = 4  # With fewer, a loud one cannot be told from a quiet one.
_LARGEST_BLOCK = 25  # A parabola follows a smooth fault over so few points.
_SPARE_POINTS = 5  # In a block, beyond those that its trend uses up.
_LOUD = 2.5  # A block with this many times a quiet one's variance may hold a step or a corner.
_ORDERED = 0.9  # Values that move one way this often were sorted, or laid out on a grid.


def dependence_note(unit: Floats, residuals: Floats, fitted: Floats | float = 0.0) -> str | None:
    """What is amiss, if the residuals at these points of the unit box look dependent.

    `fitted` is an estimate of their trend. On a line that is not needed, and a fit to correlated
    noise would hide much of it. Several outputs may be given as columns, and are one check.
    """
    agree: Callable[[Floats, Floats, float], bool]
    agree = _neighbours_agree if residuals.ndim == 1 else _neighbours_agree_in_some
    leftover = residuals - fitted
    if agree(unit, residuals if unit.shape[1] == 1 else leftover, _LEVEL_BY_PLACE):
        return "neighbouring residuals look correlated"
    if unit.shape[1] == 1 and (np.diff(unit[:, 0]) >= 0).all():
        return None  # The rows are in the order that has just been checked.
    unordered = ~np.apply_along_axis(is_ordered, 0, residuals)
    rows = np.linspace(0, 1, len(unit))[:, None]
    if unordered.any() and agree(rows, leftover * unordered, _LEVEL_BY_ROW):
        return "residuals in consecutive rows look correlated"
    return None


def correlation_in(unit: Floats, residuals: Floats) -> Literal["shown", "open", "ruled out"] | None:
    """What the record says of a correlation in its noise. None if it is too short to say."""
    if len(unit) < _FEWEST_BLOCKS * _block_size(*unit.shape):
        return None
    if (modes := shared(Eigenmodes.of, unit)).size < FEWEST_MODES:
        return None
    if _neighbours_agree(unit, residuals, _LEVEL_BY_PLACE):
        return "shown"
    # Neighbours hardly show slow noise that lies under much white noise, but the smooth modes do.
    squares = modes.coefficients(residuals[:, None])[: modes.size // 2, 0] ** 2
    n_rough = len(unit) - len(squares)
    rough = (residuals @ residuals - squares.sum()) / n_rough
    smooth = squares[max(len(squares) // _SMOOTHEST_SHARE, 1 + unit.shape[1]) :]
    smooth = smooth[smooth <= _LONE_MODE * np.median(smooth)]
    low, high = special.fdtri(len(smooth), n_rough, [0.05, 1 - _LEVEL_BY_PLACE])
    if smooth.mean() > high * rough:
        return "shown"
    return "ruled out" if smooth.mean() <= low * _HARMFUL_POWER * rough else "open"


def is_ordered(values: Floats) -> bool:
    """Whether the values are sorted, as a whole or in long pieces."""
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(np.maximum(rises, falls) >= _ORDERED * (rises + falls))


def looks_serial(sample: Floats) -> bool:
    """Whether consecutive rows of an (n, d) sample are alike, in any column."""
    from scipy.stats import rankdata  # Slow to import.

    head = sample[: 50 * _MAX_BLOCKS]
    varying = head[:, np.ptp(head, axis=0) > 0]
    if varying.size == 0 or any(map(is_ordered, varying.T)):
        return False
    ranks = rankdata(varying, axis=0) - (len(head) + 1) / 2
    correlation = np.max(np.sum(ranks[1:] * ranks[:-1], axis=0) / np.sum(ranks**2, axis=0))
    critical = -special.ndtri(_LEVEL_BY_ROW / 2 / varying.shape[1]) / math.sqrt(len(head))
    # Ranks that are mostly tied are skewed, and a few chance pairs would then pass the limit.
    skew = np.max(np.mean(ranks**3, axis=0) ** 2 / np.mean(ranks**2, axis=0) ** 3)
    return bool(correlation > max(critical + 2 * skew / len(head), _LEAST_CORRELATION))


def _neighbours_agree(unit: Floats, values: Floats, level: float) -> bool:
    excess, variance, count = shared(_Neighbourhoods, unit).moran(values[:, None])[:, 0]
    return bool(
        excess > max(-special.ndtri(level) * math.sqrt(variance), _LEAST_CORRELATION * count)
    )


def _neighbours_agree_in_some(unit: Floats, columns: Floats, level: float) -> bool:
    """In one column very clearly, or in all on average. However the columns depend on each other,
    the mean of their scores has no more variance than one.
    """
    excess, variances, counts = shared(_Neighbourhoods, unit).moran(columns)
    if not (seen := variances > 0).any():
        return False
    scores, material = excess[seen] / np.sqrt(variances[seen]), excess - _LEAST_CORRELATION * counts
    alone = (scores > -special.ndtri(level / 2 / len(scores))) & (material[seen] > 0)
    return bool(alone.any() or (scores.mean() > -special.ndtri(level / 2) and material.sum() > 0))


class _Neighbourhoods:
    """Moran's I in small blocks, each less its own polynomial trend, with its exact null moments.

    A block's I does not depend on its scale, so uneven noise does not matter. Nor does it depend on
    its variance, so the loud blocks can be left out.
    """

    def __init__(self, unit: Floats) -> None:
        n, dims = unit.shape
        size = _block_size(n, dims)
        self._blocks = _blocks(unit, size) if n >= _FEWEST_BLOCKS * size else None
        if self._blocks is None:
            return
        points = unit[self._blocks] - unit[self._blocks].mean(axis=1, keepdims=True)
        self._detrend = detrending(points, trend_degree(dims))
        freedom = np.trace(self._detrend, axis1=1, axis2=2)
        self._links = links = self._detrend @ _links(points) @ self._detrend
        self._means = means = np.trace(links, axis1=1, axis2=2) / freedom
        self._variances = 2 * (np.sum(links**2, axis=(1, 2)) / freedom - means**2) / (freedom + 2)

    def moran(self, columns: Floats) -> Floats:
        """Three rows: the sum of I - E(I) over each column's quiet blocks, its variance, and their
        number. All are 0 where there are too few blocks.
        """
        if self._blocks is None:
            return np.zeros((3, columns.shape[1]))
        values = columns[self._blocks]
        errors = self._detrend @ values
        squares = np.sum(errors**2, axis=1)
        seen = squares > 1e-20 * np.sum(values**2, axis=1)
        squares[~seen] = np.inf
        n_seen = seen.sum(axis=0)
        quiet = np.sort(squares, axis=0)[(n_seen - 1) // 4, np.arange(len(n_seen))]
        kept = seen & (squares <= _LOUD * quiet) & (n_seen >= _FEWEST_BLOCKS)
        excess = np.sum(errors * (self._links @ errors), axis=1) / squares - self._means[:, None]
        variances = np.maximum(self._variances @ kept, 0)
        return np.array([np.sum(excess * kept, axis=0), variances, kept.sum(axis=0)])


def trend_degree(dims: int) -> int:
    return 2 if dims <= 3 else 1


def _block_size(n: int, dims: int) -> int:
    fewest = math.comb(dims + trend_degree(dims), dims) + _SPARE_POINTS
    return max(min(n // (_FEWEST_BLOCKS if dims == 1 else 32), _LARGEST_BLOCK), fewest)


def _blocks(unit: Floats, size: int) -> Indices:
    """Disjoint sets of `size` nearby rows, from all over the domain."""
    n, dims = unit.shape
    rows = np.arange(n)
    if n > 2 * _MAX_BLOCKS * size:  # Keeps whole cells, so that their points stay as dense.
        side = math.ceil((n / (16 * size)) ** (1 / dims))
        cells = cells_of(unit, side)
        order = np.random.default_rng(0).permutation(side**dims)
        totals = np.cumsum(np.bincount(cells, minlength=side**dims)[order])
        chosen = order[: 1 + np.searchsorted(totals, _MAX_BLOCKS * size)]
        rows = np.flatnonzero(np.isin(cells, chosen, kind="table"))
    if dims == 1:
        rows = rows[np.argsort(unit[rows, 0], kind="stable")]
    rows = rows[: len(rows) // size * size]
    blocks = rows.reshape(-1, size) if dims == 1 else _halved(unit, rows, size)
    return np.array(list(islice(blocks, 2 * _MAX_BLOCKS)))


def _halved(unit: Floats, rows: Indices, size: int) -> Iterator[Indices]:
    """Halves the rows across their longest side, down to blocks."""
    if len(rows) == size:
        yield rows
        return
    points, half = unit[rows], len(rows) // size // 2 * size
    order = np.argsort(points[:, np.argmax(np.ptp(points, axis=0).round(9))], kind="stable")
    yield from _halved(unit, rows[order[:half]], size)
    yield from _halved(unit, rows[order[half:]], size)


def detrending(points: Floats, degree: int) -> Floats:
    """For each block, the projection that removes a polynomial in the inputs."""
    widths = np.abs(points).max(axis=1, keepdims=True)
    scaled = points / np.where(widths > 1e-12, widths, np.inf)
    terms = [np.ones_like(points[:, :, :1]), scaled]
    if degree == 2:
        first, second = np.triu_indices(points.shape[2])
        terms.append(scaled[:, :, first] * scaled[:, :, second])
    axes, strengths, _ = np.linalg.svd(np.concatenate(terms, axis=2), full_matrices=False)
    axes *= (strengths > 1e-6)[:, None]
    return np.eye(points.shape[1]) - axes @ axes.mT


def _links(points: Floats) -> Floats:
    """Symmetric weights that join each point to its neighbours, and add up to about 1 in a row."""
    count, size, dims = points.shape
    if dims == 1:
        return np.broadcast_to((np.eye(size, k=1) + np.eye(size, k=-1)) / 2, (count, size, size))
    distances = np.sum((points[:, :, None] - points[:, None]) ** 2, axis=3)
    distances[:, np.arange(size), np.arange(size)] = np.inf
    near = distances <= 1.001 * np.partition(distances, 1, axis=2)[:, :, 1:2]
    weights = near / near.sum(axis=2, keepdims=True)
    return (weights + weights.mT) / 2
