"""The test of shapes in one record: a regression of cosine coefficients, weighted by the spectrum
of what it leaves. After Hannan, "Regression for Time Series".
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from simvalid._support.inputs import Floats, Mask
from simvalid.discrepancy.shape._shapes import (
    ShapeKind,
    ShapeScore,
    ShapeTest,
    shapes_of,
)
from simvalid.uncertainty import ErrorCovariance, Lattice, tukey_taper

SHARE_OF_SHAPES = 0.2  # Of the level. Such a fault is seldom a close call.
# By the number of cosines that are smoother; three times as many with several inputs.
_SLOW = 6  # These are slower than the default memory, and are left to the test of smooth faults.
_LOPSIDED = 16  # These lack slower neighbours, so the spectrum is taken to rise as 1/f among them.
_LEAST_QUICK_SHARE = 1e-4  # Of a shape's variance. With less, that test suffices.
_FEWEST_CELLS = 32  # Fewer cannot show a spectrum.
_WINDOW = 25  # Coefficients whose squares are averaged. More would blur a steep spectrum.
_TAPER = 0.2  # Of each axis.
_ROUNDS = 3  # Of fitting and weighting, after which the weights hardly change.
_LEAST_OUTSIDE = 0.25  # Of the coefficients. Fewer would not resolve where the noise is loud.
# Of a shape's greatest power. Where it has less, that may be only what the taper leaks or what
# uneven spacing scatters, and smooth noise would leak and scatter in step with it.
_WEAKEST_BAND = 3e-3
_FAINTEST = 1e-20  # Of the residuals' power. Rounding leaves about so much.


class _Shape(NamedTuple):
    kind: ShapeKind
    number: int
    coefficients: Floats
    band: Mask  # The coefficients that are tested.


def regress_on_shapes(
    unit: Floats,
    residuals: Floats,
    predictions: Floats,
    stated: ErrorCovariance | None,
    rivals: Sequence[Floats] = (),
) -> ShapeTest:
    """`stated` is in the units of the residuals, and its sources are forgiven along each shape."""
    if not residuals.any() or len(unit) < _FEWEST_CELLS or not (rivals or np.ptp(predictions)):
        return ShapeTest()
    lattice = Lattice.of(unit)
    if np.count_nonzero(lattice.counts) < _FEWEST_CELLS:
        return ShapeTest()
    spectra = _Spectra(lattice)
    shapes = []
    for kind, number, shape in shapes_of(lattice, predictions, rivals):
        coefficients = spectra.of(shape)
        band = spectra.band_of(coefficients)
        if np.sum(coefficients[band] ** 2) > _LEAST_QUICK_SHARE * shape.size * shape.var():
            shapes.append(_Shape(kind, number, coefficients, band))
    if not shapes:
        return ShapeTest((), SHARE_OF_SHAPES)
    # Each rival is fitted alone, as a joint fit of many would use up a narrow band's coefficients.
    own = [each for each in shapes if each.kind != "rival"]
    fits = [own] * bool(own) + [[each] for each in shapes if each.kind == "rival"]
    observed, scores = spectra.of(lattice.means(residuals)), []
    for fit in fits:
        spectrum, leftover = spectra.fit(observed, fit)
        for each in fit:
            score = spectra.score(each, observed, spectrum, leftover, len(fit))
            scores.append(score.allowing_for(stated))
    return ShapeTest(tuple(scores), SHARE_OF_SHAPES)


class _Spectra:
    """Cosine transforms on one lattice, less a parabola along each axis and tapered."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice, shape = lattice, lattice.padded_shape
        self._taper = tukey_taper(lattice.shape, _TAPER)
        self._parabolas = [
            np.linalg.qr(np.vander(levels - levels.mean(), 3, increasing=True))[0][:, 1:]
            for levels in lattice.levels
        ]
        cycles = sum(k**2 for k in np.ix_(*map(np.arange, shape)))
        ranks = np.minimum(
            np.array([_SLOW, _LOPSIDED]) * 3 ** (len(shape) > 1), math.prod(shape) // 2
        )
        slow, lopsided = np.partition(np.ravel(cycles), ranks)[ranks]
        self._is_quick = np.asarray(cycles >= slow)
        self._rise = np.sqrt(np.maximum(lopsided / np.maximum(cycles, 1), 1))
        self._window = _window_in(shape)

    def of(self, values: Floats) -> Floats:
        return self._lattice.cosines(self._detrended(values) * self._taper)

    def _detrended(self, values: Floats) -> Floats:
        values = values - values.mean()
        for k, basis in enumerate(self._parabolas):
            others = tuple(axis for axis in range(values.ndim) if axis != k)
            values -= np.expand_dims(basis @ (values.mean(axis=others) @ basis), others)
        return values

    def band_of(self, shape: Floats) -> Mask:
        power = _running_mean(shape**2, self._window)
        return np.asarray(self._is_quick & (power > _WEAKEST_BAND * power.max()))

    def fit(self, observed: Floats, shapes: Sequence[_Shape]) -> tuple[Floats, Floats]:
        """The spectrum of what the shapes leave of the observed coefficients, and that itself."""
        columns = np.array([shape.coefficients.reshape(-1) for shape in shapes])
        columns /= np.linalg.norm(columns, axis=1, keepdims=True)
        band = np.any([shape.band for shape in shapes], axis=0)
        weights, floor = 1.0 * band, _FAINTEST * np.mean(observed**2) + 1e-300
        for _ in range(_ROUNDS):
            weighted = columns * weights.reshape(-1)
            amounts = np.linalg.lstsq(weighted @ columns.T, weighted @ observed.reshape(-1), 1e-10)[
                0
            ]
            leftover = observed - (amounts @ columns).reshape(observed.shape)
            spectrum = self._rise * _running_mean(leftover**2, self._window) + floor
            weights = band * (spectrum.min() / spectrum)
        return spectrum, leftover

    def score(
        self, shape: _Shape, observed: Floats, spectrum: Floats, leftover: Floats, n_fitted: int
    ) -> ShapeScore:
        """Σ w r over the band, for the residuals r, with w = s / (S + S̄).

        S is the spectrum and s the shape. S̄ is the mean of S where the shape is: without it, the
        faint echoes that uneven spacing makes of both would count as if they were independent.

        Were the noise even and S exact, the variance would be Σ w² S. S has ν degrees of freedom,
        so a narrow shape's score is Student's t. A broad one's variance is larger by ν / (ν - 4) at
        most, which is (ν - 2) / (ν - 4) times that of the t. The noise may also be louder where the
        shape is, and that excess is added by Satterthwaite's rule.
        """
        tested = shape.band * shape.coefficients
        weights = tested / (spectrum + np.average(spectrum, weights=tested**2))
        white = weights * np.sqrt(spectrum)
        # A taper t makes neighbouring coefficients alike, by the factor mean(t⁴) / mean(t²)².
        squares = self._taper**2
        alike = spectrum.size * float(np.sum(squares**2) / np.sum(squares) ** 2)
        independent = math.prod(self._window) / alike
        freedom = max(independent - n_fitted, 5)
        even = float(np.sum(white**2)) * (freedom - 2) / (freedom - 4) * independent / freedom

        loudness, count = self._loudness(white, shape.band, leftover / np.sqrt(spectrum))
        excess = even * max(loudness - 1, 0)
        share = excess / (even + excess)
        freedom = min(1 / ((1 - share) ** 2 / freedom + share**2 / count), freedom)

        on_lattice = self._detrended(self._taper * self._lattice.from_cosines(weights))
        at_points = self._lattice.weights_at_points(on_lattice)
        value = float(np.sum(weights * observed))
        return ShapeScore(
            shape.kind, shape.number, at_points, value, math.sqrt(even + excess), freedom
        )

    def _loudness(self, pattern: Floats, band: Mask, noise: Floats) -> tuple[float, float]:
        """The noise's power where the pattern is, over its mean; and the cells that show it.

        It is seen at other frequencies if there are enough, as a misfit would be loud in the band.
        """
        outside = self._is_quick & ~band
        seen = outside if outside.mean() > _LEAST_OUTSIDE else self._is_quick
        squares = self._lattice.from_cosines(noise * seen) ** 2
        weights = self._lattice.from_cosines(pattern) ** 2
        weights /= weights.sum()
        power = np.sum(squares) / noise.size or 1
        return float(np.sum(weights * squares) / power), 1 / float(np.sum(weights**2))


def _window_in(shape: tuple[int, ...]) -> list[int]:
    """The odd sides of a box of `_WINDOW` cells or more, that is as near a cube as it can be."""
    sides = [1] * len(shape)
    while math.prod(sides) < _WINDOW:
        if not (growing := [k for k, side in enumerate(sides) if side + 2 <= shape[k]]):
            break
        sides[min(growing, key=sides.__getitem__)] += 2
    return sides


def _running_mean(values: Floats, window: Sequence[int]) -> Floats:
    """By direct sums, as a running total would carry a peak's rounding error into the troughs."""
    for axis, size in enumerate(window):
        values = ndimage.correlate1d(values, np.full(size, 1 / size), axis)
    return values
