"""Says what is wrong with a rejected model, by fitting measured ≈ a + b · model(x + lag)."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, ndimage

from simvalid._support.inputs import Floats, Indices
from simvalid.discrepancy.inputs._regions import UnitMap
from simvalid.discrepancy.shape._shapes import ShapeScore
from simvalid.uncertainty import Lattice, robust_sd

_FEWEST_CELLS = 16  # Fewer can be fitted by chance.
_LONGEST_LAG = 0.25  # Of the domain. Beyond it too little of the two curves overlaps.
_FEWEST_LEVELS = 8  # Along an axis. With fewer, a slope is too rough to give a lag.
_LEAST_GAIN = 0.005  # A smaller one would be printed as 1.
_AS_GOOD = 0.95  # Of the best correlation. Of the lags that reach it, the shortest is taken.
_MOST_OF_IT = 0.5  # Of a variance: what a fit must explain to be called the fault.
_WORTH_NAMING = 0.2  # Of what the whole fit explains, for one of its terms.
_CLEARLY_BETTER = 0.7  # What the fit with a lag leaves, over what the fit without one does.


class ShapeFault(NamedTuple):
    """By kind, the size is: for "gain", the model's amplitude over the measured; for "lag", how far
    the model trails along the input with this number; for "opposite", a lag that would do the same,
    or 0. The model's pattern may also be "absent", or the "rival" with this number may do better.
    """

    kind: Literal["gain", "lag", "opposite", "absent", "rival"]
    size: float = 0.0
    number: int = 0


class Alignment(NamedTuple):
    faults: tuple[ShapeFault, ...]
    remainder_sd: float  # Robust, of what those faults leave; infinite if none was found.


class _ShiftedFit(NamedTuple):
    gain: float
    lags: Floats  # In the unit box.
    remainder: Floats


def align(
    unit_map: UnitMap, x: Floats, measured: Floats, predictions: Floats, shown: Sequence[ShapeScore]
) -> Alignment:
    """`shown` are the scores that reject. Without any, only a main fault is named."""
    rival = tuple(ShapeFault("rival", number=s.number) for s in shown if s.kind == "rival")[:1]
    lattice, size = Lattice.of(unit_map(x)), float(np.ptp(np.r_[measured, predictions]))
    if np.count_nonzero(lattice.counts) < _FEWEST_CELLS or np.ptp(predictions) <= 1e-12 * size:
        return Alignment(rival, math.inf)
    y, model = (_evenly_spaced(lattice, (v - measured[0]) / size) for v in (measured, predictions))
    plain, shifted = _fit(y, model, None), _fit(y, model, _whole_steps(y, model))
    before, without_lag, with_lag = (
        (y - model).var(),
        plain.remainder.var(),
        shifted.remainder.var(),
    )
    has_lag = shifted.gain > 0 and (
        with_lag < _CLEARLY_BETTER * without_lag
        or without_lag - with_lag > _WORTH_NAMING * (before - with_lag)
    )
    fit = shifted if has_lag else plain
    explained = before - fit.remainder.var()
    is_main = explained > _MOST_OF_IT * max(before, _MOST_OF_IT * np.mean((y - model) ** 2))
    if not (is_main or any(score.kind in ("gain", "lag") for score in shown)):
        return Alignment(rival, math.inf)

    sides = (unit_map.box.high - unit_map.box.low)[unit_map.axes]
    faults = [
        ShapeFault(fault.kind, fault.size * sides[fault.number], int(unit_map.axes[fault.number]))
        if fault.kind in ("lag", "opposite")
        else fault
        for fault in _faults_of(fit, shifted, y, model, explained)
    ]
    pooled = math.sqrt(len(x) / np.count_nonzero(lattice.counts))  # A cell's mean has less noise.
    return Alignment(tuple(faults) or rival, size * pooled * robust_sd(fit.remainder))


def _faults_of(
    fit: _ShiftedFit, shifted: _ShiftedFit, y: Floats, model: Floats, explained: float
) -> Iterator[ShapeFault]:
    if fit.remainder.var() > _MOST_OF_IT * y.var():  # The two do not look alike.
        if abs(fit.gain) < _WORTH_NAMING:
            yield ShapeFault("absent")
        return
    by_lag = np.array(
        [(lag * slope).var() for lag, slope in zip(fit.lags, _slopes(model), strict=True)]
    )
    if fit.gain < 0:
        is_periodic = shifted.gain > 0 and shifted.remainder.var() < _WORTH_NAMING * y.var()
        axis = int(np.argmax(np.abs(shifted.lags)))
        yield ShapeFault("opposite", abs(shifted.lags[axis]) * is_periodic, axis)
    for axis in np.flatnonzero(by_lag > _WORTH_NAMING * explained).tolist():
        yield ShapeFault("lag", float(fit.lags[axis]), axis)
    misfit = abs(abs(fit.gain) - 1)
    if misfit > _LEAST_GAIN and misfit**2 * model.var() > _WORTH_NAMING**2 * explained:
        yield ShapeFault("gain", 1 / abs(fit.gain))


def _evenly_spaced(lattice: Lattice, values: Floats) -> Floats:
    """On the lattice's shape, with its levels spread evenly over the unit box."""
    values = lattice.means(values)
    for axis, levels in enumerate(lattice.levels):
        places = np.interp(np.linspace(0, 1, len(levels)), levels, np.arange(len(levels)))
        below = np.floor(places).astype(int)
        share = np.expand_dims(places - below, [k for k in range(values.ndim) if k != axis])
        low, high = (values.take(rows, axis, mode="clip") for rows in (below, below + 1))
        values = low + share * (high - low)
    return values


def _slopes(values: Floats) -> list[Floats]:
    return [
        np.gradient(values, 1 / (side - 1), axis=axis)
        if side >= _FEWEST_LEVELS
        else np.zeros_like(values)
        for axis, side in enumerate(values.shape)
    ]


def _whole_steps(y: Floats, model: Floats) -> list[int]:
    """Along each axis, by how many levels the model trails: the peak of the cross-correlation."""
    steps = []
    for axis, side in enumerate(y.shape):
        ours, theirs = (np.moveaxis(v - v.mean(), axis, 0).reshape(side, -1) for v in (y, model))
        longest = int(_LONGEST_LAG * side) * (side >= _FEWEST_LEVELS)
        lags = np.arange(-longest, longest + 1)
        size, counts = fft.next_fast_len(2 * side), (side - np.abs(lags)) * ours.shape[1]
        cross = fft.rfft(ours, size, axis=0).conj() * fft.rfft(theirs, size, axis=0)
        (sum_y, squares_y), (sum_m, squares_m) = _overlap(ours, -lags), _overlap(theirs, lags)
        covariances = fft.irfft(cross.sum(axis=1), size)[lags] - sum_y * sum_m / counts
        spreads = (squares_y - sum_y**2 / counts) * (squares_m - sum_m**2 / counts)
        correlations = covariances / np.sqrt(np.maximum(spreads, 1e-6 * spreads.max() + 1e-300))
        is_peak = correlations == ndimage.maximum_filter1d(correlations, 3, mode="nearest")
        good = lags[is_peak & (correlations >= _AS_GOOD * abs(correlations.max()))]
        steps.append(int(good[np.argmin(np.abs(good))]) if len(good) else 0)
    return steps


def _overlap(rows: Floats, lags: Indices) -> Floats:
    """The sums of the values and of their squares, without the first rows; or for a negative lag,
    the last.
    """
    totals = np.cumsum(np.r_[[[0, 0]], np.c_[rows.sum(axis=1), (rows**2).sum(axis=1)]], axis=0)
    return (totals[len(rows) + np.minimum(lags, 0)] - totals[np.maximum(lags, 0)]).T


def _fit(y: Floats, model: Floats, steps: Sequence[int] | None) -> _ShiftedFit:
    """By least squares. With whole `steps`, the slopes give the rest of each lag."""
    if steps is None:
        columns, lags = [model], np.zeros(y.ndim)
    else:
        pairs = list(zip(steps, y.shape, strict=True))
        ahead = tuple(slice(max(step, 0), side + min(step, 0)) for step, side in pairs)
        behind = tuple(slice(max(-step, 0), side + min(-step, 0)) for step, side in pairs)
        y, columns = y[behind], [column[ahead] for column in (model, *_slopes(model))]
        lags = np.array([step / max(side - 1, 1) for step, side in pairs])
    design, target = np.array([c.ravel() - c.mean() for c in columns]), y.ravel() - y.mean()
    amounts = np.linalg.lstsq(design @ design.T, design @ target, 1e-12)[0]
    if steps is not None and amounts[0] != 0:
        lags = lags + amounts[1:] / amounts[0]
    return _ShiftedFit(float(amounts[0]), lags, target - amounts @ design)
