"""A family of laws for correlated noise, as covariances between a design's modes, up to scale.

A law is a shape, such as Matérn noise of some length, plus some white noise. In a shape's
eigenvectors all its laws are diagonal, so many ratios of white noise cost little more than one.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.runtime import chunks, in_threads, threads
from simvalid.kernels import Matern
from simvalid.uncertainty._eigenmodes import Design

# Each is made when it is needed, on any thread.
Correlation: TypeAlias = Callable[[], Floats]  # Between the sites.
Shape: TypeAlias = Callable[[], Floats]  # The covariance between the modes.

# Where a Matérn kernel of each ν falls to 1/e.
_DISTANCE_TO_FORGET = {0.5: 1.0, 1.5: 1.239, 4.5: 1.345}
_N_LENGTHS = 12  # Of each kind of noise, which puts them about 40% apart.
FLICKER = 0.75, 1.0, 1.25  # The exponents β of 1/f noise, as instruments have it.
WANDER = 1.6, 2.0  # Up to a random walk.
_PAST_THE_MEMORY = 24  # The mode with three times the frequency of the default memory.
_MOST_WHITE = 0.25  # Of a power law's power there. With more, the spectrum is no longer rising.
_LONGEST_OF_POWER_LAW = 3  # Domains. Slower noise is an offset, which must be stated.
_N_FILTER_LENGTHS = 24  # A steep edge must be placed more closely.
_LONGEST = 2.5  # Times the memory. Noise at the bound is then well inside the family.
_WHITE_RATIOS = np.geomspace(2e-5, 3, 16)  # Of the white power to the shape's in the first mode.
_WHITE_PRIOR = 0.25  # For white noise alone.
_FAVOUR_FOR_LONG = 2  # To take long noise for short gives a false alarm; the converse does not.
_FAVOUR_FOR_FLAT = 4  # Every other kind that fits a flat spectrum overstates its slow part.
_GRID = 1 << 14  # Moves a site by 1/64 of the mean spacing at most.
_SITES_AT_ONCE = 64  # Fewer follow a narrow band more closely, but make slow products.
_UNCORRELATED = 1e-14  # A smaller correlation is lost in the rounding of the others.
_JUDGED_SHARE = 4  # The smoothest quarter of the modes may be judged; the rest show the noise.


class NoiseModels:
    """Arrays have a row for each law. P is the inverse of a law's covariance."""

    def __init__(self, design: Design, shapes: Iterable[tuple[Shape, float]]) -> None:
        """Each shape comes with its prior weight. White noise is added."""
        makers, favours = zip(*shapes, strict=True)
        count, size = len(makers) + 1, design.vectors.shape[1]
        self.design, self.n_judged = design, size // _JUDGED_SHARE
        self._shapes, self._axes = np.empty((2, count, size, size))
        self._eigenvalues, powers = np.empty((count, size)), np.empty(count)
        # With the judged block of P as L Lᵀ, row j of L⁻¹ (P c) is the standardised error of
        # predicting mode j from all the rougher ones. The core takes L packed, and ratios last.
        rows, columns = np.tril_indices(self.n_judged)
        self._lower = np.empty((count, len(rows), len(_WHITE_RATIOS)))

        def factorise(k: int) -> None:
            shape = makers[k]() if k < len(makers) else np.eye(size)
            powers[k], self._shapes[k] = shape[0, 0], shape / shape[0, 0]
            values, self._axes[k] = np.linalg.eigh(self._shapes[k])
            self._eigenvalues[k], judged = np.maximum(values, 0), self._axes[k, : self.n_judged]
            precisions = 1 / (self._eigenvalues[k] + _WHITE_RATIOS[:, None])
            lower = np.linalg.cholesky((judged * precisions[:, None]) @ judged.T)
            self._lower[k] = lower[:, rows, columns].T

        in_threads(factorise, range(count))
        self._precisions = 1 / (self._eigenvalues[:, None] + _WHITE_RATIOS[:, None])

        prior = np.r_[np.array(favours) * (1 - _WHITE_PRIOR) / sum(favours), _WHITE_PRIOR]
        self.log_prior = np.repeat(np.log(prior), len(_WHITE_RATIOS))
        self.point_variances = (1 / powers[:, None] + _WHITE_RATIOS).reshape(-1)
        self.first_variances = np.tile(1 + _WHITE_RATIOS, count)

        self.log_spreads = -np.log(self._lower[:, rows == columns].mT.reshape(-1, self.n_judged))
        log_volumes = -np.log(self._precisions).sum(axis=2).reshape(-1) / 2
        self.rough_log_volumes = log_volumes - self.log_spreads.sum(axis=1)

    def rotated(self, columns: Floats) -> Floats:
        """Coefficients, in each shape's eigenvectors."""
        return self._axes.mT @ columns

    def products(self, left: Floats, right: Floats) -> Floats:
        """leftᵀ P right for each law, from rotated columns, of which `left` has few."""
        weighted = self._precisions[:, :, None] * left.mT[:, None]
        products = weighted.reshape(len(left), -1, left.shape[1]) @ right
        return products.reshape(len(self.log_prior), left.shape[2], right.shape[2])

    def squares(self, rotated: Floats) -> Floats:
        """cᵀ P c for each law and each column."""
        return (self._precisions @ rotated**2).reshape(len(self.log_prior), -1)

    def innovations(self, columns: Floats) -> tuple[Floats, Floats, Floats]:
        """The columns rotated; the judged modes' standardised errors; and the products of the rough
        modes alone.
        """
        (size, count), n_laws = columns.shape, len(self.log_prior)
        rotated, errors, gram = _core.innovations(
            self._axes.reshape(-1, size),
            self._eigenvalues,
            _WHITE_RATIOS,
            self._lower.reshape(-1, len(_WHITE_RATIOS)),
            self.n_judged,
            columns,
            threads(),
        )
        errors, gram = (each.reshape(n_laws, -1, count) for each in (errors, gram))
        return rotated.reshape(-1, count, size).mT, errors, gram

    def first_innovations(self, rotated: Floats) -> Floats:
        """The errors of the first mode alone, for many columns."""
        products = self.products(self._axes[:, :1].mT, rotated)[:, 0]
        return products / self._lower[:, 0].reshape(-1, 1)

    def covariance(self, amounts: Floats) -> Floats:
        """The sum of so much of each law."""
        by_shape = amounts.reshape(len(self._shapes), -1)
        white = np.sum(by_shape @ _WHITE_RATIOS) * np.eye(self._shapes.shape[1])
        return np.tensordot(by_shape.sum(axis=1), self._shapes, 1) + white


def noise_models_for(design: Design, memory: Floats) -> NoiseModels:
    """`memory` is in the units of the design."""
    return _cached_laws(design, tuple(memory.tolist()))


@lru_cache(maxsize=4)  # Up to 40 MB each.
def _cached_laws(design: Design, memory: tuple[float, ...]) -> NoiseModels:
    longest = _LONGEST * np.array(memory)
    shortest = longest * min(_resolution(design) / longest.max(), 0.1)
    kinds = _correlations(design.locations, shortest, longest)
    return NoiseModels(design, ((partial(_shape, design, each), weight) for each, weight in kinds))


def _shape(design: Design, correlation: Correlation) -> Floats:
    """Wᵀ C W, from the lower half of C. Sites are in order, so most of that half is negligible."""
    weights, matrix = design.vectors * design.root_counts[:, None], correlation()
    half = np.empty_like(weights)
    for rows in chunks(len(weights), _SITES_AT_ONCE):
        block = matrix[rows, : rows.stop]
        block[:, rows.start :] /= 2
        first = np.argmax((np.abs(block) > _UNCORRELATED).any(axis=0))
        half[rows] = block[:, first:] @ weights[first : rows.stop]
    shape = weights.T @ half
    return shape + shape.T


@lru_cache(maxsize=4)
def power_laws_for(design: Design, exponents: tuple[float, ...]) -> NoiseModels:
    """Noise that never forgets, whose spectrum is 1/f^β along a line.

    It is a sum of exponential correlations, with lengths L in even ratios and variances L^(β-1).
    """
    lengths, exponentials = _exponentials(design)
    variances = lengths ** (np.array(exponents)[:, None] - 1)
    sums = np.tensordot(variances / variances.sum(axis=1, keepdims=True), exponentials, 1)
    models = NoiseModels(design, ((each.view, 1.0) for each in sums))
    most_white = np.r_[_MOST_WHITE * _PAST_THE_MEMORY ** -np.array(exponents), 0]
    models.log_prior[(most_white[:, None] < _WHITE_RATIOS).reshape(-1)] = -np.inf
    return models


@lru_cache(maxsize=1)  # Flicker and wander share them.
def _exponentials(design: Design) -> tuple[Floats, Floats]:
    lengths = np.geomspace(_resolution(design) / 4, _LONGEST_OF_POWER_LAW, _N_LENGTHS)
    correlations = [partial(Matern(0.5, length), design.locations) for length in lengths]
    return lengths, np.array(in_threads(partial(_shape, design), correlations))


def _resolution(design: Design) -> float:
    """The shortest length that the modes can just tell from white noise."""
    return float(0.25 * design.vectors.shape[1] ** (-1 / design.locations.shape[1]))


def _correlations(
    sites: Floats, shortest: Floats, longest: Floats
) -> Iterator[tuple[Correlation, float]]:
    """Between the sites, with a prior weight: for each kind of noise, and for each distance at
    which it falls to 1/e.
    """

    def lengths(count: int, weight: float) -> Iterator[tuple[Floats, float]]:
        weights = np.geomspace(1, _FAVOUR_FOR_LONG, count) * weight / count
        return zip(np.geomspace(shortest, longest, count), weights.tolist(), strict=True)

    for nu, distance in _DISTANCE_TO_FORGET.items():
        for length, weight in lengths(_N_LENGTHS, 1):
            yield partial(Matern(nu, length / distance), sites), weight
    if sites.shape[1] > 1:
        return
    # Records are often filtered: by a moving average, by a Gaussian window, or by a Butterworth
    # filter of order 4, which leaves the correlation Re Σ p exp(-p τ), over its poles p.
    lags, poles = np.linspace(0, 40, 8001), np.exp(1j * np.pi * np.array([[1], [3]]) / 8)
    butterworth = np.sum(poles * np.exp(-poles * lags), axis=0).real / poles.real.sum()
    filters = (
        (np.maximum(1 - lags, 0), 1),
        (np.exp(-(lags**2) / 9), 1),
        (butterworth, _FAVOUR_FOR_FLAT),
    )
    # Sites on a fine grid have few distinct distances, at which alone a table is read.
    steps = np.rint(sites * _GRID).astype(np.intp)
    apart = np.abs(steps - steps.T)
    distances = np.arange(apart.max() + 1) / _GRID

    def filtered(table: Floats, rate: Floats) -> Floats:
        return np.asarray(np.interp(distances * rate, lags, table).take(apart, mode="clip"))

    for table, favour in filters:
        forgotten = lags[np.argmax(table < np.exp(-1))]
        for length, weight in lengths(_N_FILTER_LENGTHS, favour):
            yield partial(filtered, table, forgotten / length), weight
