"""The rating of two signals by their corridor, phase, magnitude and slope."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from simvalid import _core
from simvalid._support.inputs import Floats, Indices, comparing
from simvalid._support.reporting import Result
from simvalid.scoring._inputs import complete_pairs, require_varying

# The standard's own constants.
_INNER_CORRIDOR = 0.05  # Of the measured peak.
_OUTER_CORRIDOR = 0.5
_SHIFTS = 5  # The longest shift is 1 in so many of the samples.
_WINDOWS = 10  # And the warping stays within 1 in so many.
_WORST_MAGNITUDE = 0.5
_WORST_SLOPE = 2
_SMOOTHING = 4  # Samples on each side.
_GRADES = (0.94, "excellent"), (0.8, "good"), (0.58, "fair"), (-math.inf, "poor")

_FEWEST_SAMPLES = 10  # With fewer, there is hardly a shift or a warp to try.
_SUM_ERROR = 1e-12  # Of the whole curves' squares: the most that the FFT and running sums lose.
_TIE = 1e-14  # Correlations that differ by less differ only in their rounding.
_MOST_RECOMPUTED = 200  # Shifts, beyond which the near ties are equal for any purpose.


@dataclass(frozen=True, eq=False, repr=False)
class ISO18571Rating(Result):
    """A rating and its four parts, each from 0 to 1, which is perfect.

    Attributes
    ----------
    rating : float
        0.4 of the corridor, and 0.2 of each of the others.
    corridor, phase, magnitude, slope : float
        The parts.
    shift : int
        The samples by which the simulated curve is late.
    grade : {"excellent", "good", "fair", "poor"}
        The first three are for ratings above 0.94, 0.8 and 0.58.
    """

    rating: float
    corridor: float
    phase: float
    magnitude: float
    slope: float
    shift: int
    grade: str

    def __str__(self) -> str:
        return (
            f"ISO 18571 rating {self.rating:.3f}, {self.grade}: corridor {self.corridor:.3f}, "
            f"phase {self.phase:.3f}, magnitude {self.magnitude:.3f}, slope {self.slope:.3f}"
        )


@comparing("measured predicted", rows="measured predicted")
def iso18571(measured: ArrayLike, predicted: ArrayLike) -> ISO18571Rating:
    """Rate a simulated signal against a measured one, as crash simulations are.

    The rating is 0.4 Z + 0.2 (E_P + E_M + E_S). Z is for staying in a corridor of 5 to 50% of the
    measured peak. E_P is for the shift that correlates the curves best, of up to a fifth of their
    length. After that shift, E_M is for the relative error under dynamic time warping, and E_S for
    that of the smoothed slopes. 1 is perfect, above 0.8 is good, and 0.58 or less is poor.

    Parameters
    ----------
    measured, predicted : array_like, shape (n,)
        On one even grid, which the standard puts at 10 kHz. Missing values at either end are left
        out, with a warning that counts them.

    Returns
    -------
    ISO18571Rating
        It has ``rating``, ``grade``, the four parts and the ``shift``.

    References
    ----------
    ISO/TS 18571:2024, "Road Vehicles: Objective Rating Metric for Non-ambiguous Signals", as
    implemented by objective-rating-metrics.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> t = np.linspace(0, 6, 300)
    >>> found = sv.scores.iso18571(np.sin(t), 0.9 * np.sin(t - 0.1))
    >>> found.grade, found.shift
    ('good', 5)
    """
    t, c, _, kept = complete_pairs(measured, predicted, _FEWEST_SAMPLES)
    if np.ptp(np.flatnonzero(kept)) >= len(t):
        raise ValueError("ISO 18571 needs an even grid, but values are missing inside the curves")
    require_varying(t, "measured", "ISO 18571")
    require_varying(c, "predicted", "ISO 18571")
    gaps = np.abs(t - c) / np.abs(t).max()
    inside = np.clip((_OUTER_CORRIDOR - gaps) / (_OUTER_CORRIDOR - _INNER_CORRIDOR), 0, 1)
    corridor, shift = float(np.mean(inside**2)), _best_shift(t, c)
    phase = max(0.0, 1 - _SHIFTS * abs(shift) / len(t))
    t, c = _overlaps(t, c, shift)
    magnitude = max(0.0, 1 - _core.warped_error(c, t, -(-len(t) // _WINDOWS)) / _WORST_MAGNITUDE)
    slopes = _smoothed_slope(t), _smoothed_slope(c)
    slope_error = float(np.abs(slopes[1] - slopes[0]).sum() / np.abs(slopes[0]).sum())
    slope = max(0.0, 1 - slope_error / _WORST_SLOPE)
    rating = (2 * corridor + phase + magnitude + slope) / 5
    grade = next(word for least, word in _GRADES if rating > least)
    return ISO18571Rating(rating, corridor, phase, magnitude, slope, shift, grade)


def _overlaps(t: Floats, c: Floats, shift: int) -> tuple[Floats, Floats]:
    return (t[: len(t) - shift], c[shift:]) if shift >= 0 else (t[-shift:], c[:shift])


def _best_shift(t: Floats, c: Floats) -> int:
    """The first of 0, 1, -1, 2 and so on at which the overlaps are most correlated."""
    n, steps = len(t), np.arange(1, len(t) // _SHIFTS + 1)
    shifts = np.r_[0, np.column_stack([steps, -steps]).ravel()]
    shifts = shifts[_varies(t, -shifts) & _varies(c, shifts)]
    ours, theirs = ((v - v.mean()) / np.ptp(v) for v in (t, c))
    size, counts = fft.next_fast_len(n + len(steps), real=True), n - np.abs(shifts)
    products = fft.irfft(fft.rfft(ours, size).conj() * fft.rfft(theirs, size), size)[shifts]
    sums = _sums(ours, -shifts), _sums(theirs, shifts)
    squares = (
        _sums(ours**2, -shifts) - sums[0] ** 2 / counts,
        _sums(theirs**2, shifts) - sums[1] ** 2 / counts,
    )
    # Each variance's share of the whole says how many digits its correlation has left.
    shares = np.maximum([squares[0] / np.sum(ours**2), squares[1] / np.sum(theirs**2)], _SUM_ERROR)
    spreads = np.sqrt(shares.prod(axis=0) * np.sum(ours**2) * np.sum(theirs**2))
    estimates, errors = (
        (products - sums[0] * sums[1] / counts) / spreads,
        _SUM_ERROR / shares.min(axis=0),
    )
    near = np.flatnonzero(estimates + errors >= np.max(estimates - errors))
    if len(near) > _MOST_RECOMPUTED:
        near = np.union1d(near[:_MOST_RECOMPUTED], np.argmax(estimates - errors))
    exact = np.array([_correlation(*_overlaps(t, c, shift)) for shift in shifts[near].tolist()])
    return int(shifts[near[np.argmax(exact >= exact.max() - _TIE)]])


def _varies(values: Floats, shifts: Indices) -> np.ndarray:
    """Without so many of its first values; or for a negative shift, of its last."""
    changes = np.flatnonzero(np.diff(values))
    return np.where(shifts >= 0, shifts <= changes[-1], len(values) + shifts > changes[0] + 1)


def _sums(values: Floats, shifts: Indices) -> Floats:
    """Of the same parts."""
    totals = np.r_[0, np.cumsum(values)]
    return np.asarray(totals[len(values) + np.minimum(shifts, 0)] - totals[np.maximum(shifts, 0)])


def _correlation(t: Floats, c: Floats) -> float:
    a, b = ((v - v.mean()) / np.ptp(v) for v in (t, c))
    return float(np.sum(a * b) / math.sqrt(np.sum(a * a) * np.sum(b * b)))


def _smoothed_slope(values: Floats) -> Floats:
    """The window narrows towards the ends, so that it stays centred."""
    slope, width = np.gradient(values), 2 * _SMOOTHING + 1
    smooth = np.convolve(slope, np.full(width, 1 / width))[_SMOOTHING:-_SMOOTHING]
    for k in range(_SMOOTHING):
        smooth[k], smooth[-1 - k] = slope[: 2 * k + 1].mean(), slope[-1 - 2 * k :].mean()
    return smooth
