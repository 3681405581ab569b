"""The part of a record that is independent from point to point, which is known to be noise.

Two estimates are made, each of which a signal can only raise, and the smaller is kept. One is from
differences that cancel a parabola, which a step or a peak spoils in only a few places. The other is
the floor of the spectrum, which an oscillation spoils at only a few frequencies.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special
from scipy.spatial import KDTree

from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import shared, sharing_designs
from simvalid.uncertainty._dependence import detrending, trend_degree
from simvalid.uncertainty._lattice import Lattice, is_scattered, tukey_taper

_FEWEST_POINTS = 8  # Fewer give too few differences.
_MOST_DIFFERENCES = 20_000  # These give the sd to 1%.
# Third differences overlap, so each has 1 / Σ ρ² of a degree of freedom. Half the spectrum has
# about as many.
_POINTS_PER_FREEDOM = 2.31
_SHORTEST_WINDOW = 41  # Differences that give a local sd to within 17%.
_BROAD_STRETCHES = 5  # Of the record. Each is far wider than a narrow peak.
_LONGEST_WINDOW = 1001  # A longer median is no better, and slow.
_CLIP = 3.5  # Robust sds. Clipping there takes 0.1% off a normal variance.
_QUIETEST = 0.25  # Of the median variance. A stretch that seems quieter is taken as lucky.
_LEAST_SPECTRUM = 32  # Points, with fewer of which the taper leaks the signal everywhere.
_TAPER = 0.5  # Of each axis. With less, a strong oscillation leaks over the whole spectrum.
# How often the noise may exceed its upper limit by chance. With one degree of freedom the limit is
# then where the test against error bars rejects at 5%.
_TAIL = 0.025


class WhiteNoise(NamedTuple):
    variances: Floats  # At each point.
    freedom: float  # Of their mean.

    @classmethod
    def of(cls, unit: Floats, values: Floats) -> "WhiteNoise":
        """Of values at points of the unit box. With too few points, no noise is known."""
        n, size = len(values), float(np.ptp(values))
        differences = shared(_differences_of, unit) if n >= _FEWEST_POINTS and size > 0 else None
        if differences is None:
            return cls(np.zeros(n), 1.0)
        scaled = (values - values[0]) / size
        variances = _local_variances(differences(scaled))[differences.nearest]
        if variances.any():
            variances *= min(_spectral_floor(unit, scaled) / variances.mean(), 1)
        return cls(variances * size * size, len(differences.rows) / _POINTS_PER_FREEDOM)

    @classmethod
    def beside_model(cls, unit: Floats, measured: Floats, residuals: Floats) -> "WhiteNoise":
        """Noise is in both, so it is no more than either shows."""
        with sharing_designs():
            found = cls.of(unit, measured), cls.of(unit, residuals)
        return min(found, key=lambda noise: noise.variances.mean())


def upper_limit_factor(freedom: float) -> float:
    """By which a mean square with these degrees of freedom may exceed its variance by chance."""
    return float(special.chdtri(freedom, _TAIL) / freedom)


def robust_sd(values: Floats) -> float:
    """From the median size, for values whose mean is 0."""
    return float(np.median(np.abs(values)) / special.ndtri(0.75))


class _Differences(NamedTuple):
    """Contrasts of unit length among near points, in an order that keeps neighbours together."""

    rows: Indices
    weights: Floats
    nearest: Indices  # For each point, a contrast beside it.

    def __call__(self, values: Floats) -> Floats:
        return np.einsum("ij,ij->i", values[self.rows], self.weights)


def _differences_of(unit: Floats) -> _Differences | None:
    """Each is a point's residual from a polynomial through its neighbours, after Gasser, Sroka and
    Jennen-Steinmetz. On an even line they are third differences.
    """
    n, dims = unit.shape
    unit, degree = unit.round(9), trend_degree(dims)  # The same neighbours in any units.
    size = math.comb(dims + degree, dims) + dims
    if n < 2 * size:
        return None
    step = -(-n // _MOST_DIFFERENCES)
    if dims == 1:
        order = np.argsort(unit[:, 0], kind="stable")
        rows = order[np.arange(0, n - size + 1, step)[:, None] + np.array([1, 0, 2, 3])]
    else:
        tree = KDTree(unit, balanced_tree=False, compact_nodes=False)
        order = np.asarray(tree.indices)
        rows = np.asarray(tree.query(unit[order[::step]], size)[1])
    weights = detrending(unit[rows] - unit[rows[:, :1]], degree)[:, 0]
    lengths = np.linalg.norm(weights, axis=1)
    if not (usable := lengths > 1e-4).any():  # Else the polynomial must pass through the point.
        return None
    nearest = np.empty(n, np.int64)
    nearest[order] = np.maximum(np.cumsum(usable) - 1, 0).take(np.arange(n) // step, mode="clip")
    return _Differences(rows[usable], weights[usable] / lengths[usable, None], nearest)


def _local_variances(differences: Floats) -> Floats:
    window = min(max(_SHORTEST_WINDOW, 2 * math.isqrt(len(differences)) + 1), len(differences))
    medians = ndimage.median_filter(np.abs(differences), window) / special.ndtri(0.75)
    limits = _CLIP * np.maximum(medians, robust_sd(differences))
    variances = ndimage.uniform_filter1d(np.minimum(differences**2, limits**2), window)
    return np.maximum(variances, max(_QUIETEST * np.median(variances), 0))


def _spectral_floor(unit: Floats, values: Floats) -> float:
    """The power in the upper half of the frequencies. Only a line or a full grid has one."""
    if (
        len(unit) < _LEAST_SPECTRUM
        or is_scattered(unit)
        or not (lattice := Lattice.of(unit)).is_one_to_one
    ):
        return math.inf
    taper = tukey_taper(lattice.shape, _TAPER)
    coefficients = lattice.cosines(lattice.means(values - values.mean()) * taper)
    upper = coefficients[lattice.frequencies() >= 0.5]
    clipped = np.minimum(upper**2, (_CLIP * robust_sd(upper)) ** 2)
    return float(clipped.mean() / (np.sum(taper**2) / coefficients.size))


def broad_noise_sds(unit: Floats, values: Floats) -> Floats:
    """The same noise's sd over wide stretches, which a peak does not raise."""
    if len(values) < _FEWEST_POINTS or (differences := shared(_differences_of, unit)) is None:
        return np.zeros(len(values))
    sizes = np.abs(differences(values))
    window = min(max(_SHORTEST_WINDOW, len(sizes) // _BROAD_STRETCHES), len(sizes), _LONGEST_WINDOW)
    medians = np.maximum(ndimage.median_filter(sizes, window), np.median(sizes))
    return medians[differences.nearest] / special.ndtri(0.75)
