"""The pairs that a test can use."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from simvalid._support.inputs import Box, Floats, Indices
from simvalid._support.runtime import shared
from simvalid.discrepancy import UnitMap, residuals_of
from simvalid.uncertainty import (
    CorrelatedNoise,
    ErrorBars,
    ErrorCovariance,
    Noise,
    Source,
    Systematic,
    is_estimated,
    sd_at,
)
from simvalid.validation.pairing import Pairs, Tolerance


@dataclass(frozen=True)
class PairedSample:
    """The readings that the simulation reaches, with all that is stated of them."""

    x: Floats
    measured: Floats
    runs: Indices
    predictions: Floats
    residuals: Floats
    sources: tuple[Source, ...]  # Of the measurements.
    own_sources: tuple[Source, ...]  # Of the simulation.
    tolerance: Tolerance | None
    rivals: tuple[Floats, ...]  # Their predictions, or NaN.
    alpha: float
    n_outputs: int  # Over which the verdicts are corrected.
    pairs: Pairs  # With the readings that it does not reach.
    free: Floats | None  # The errors of a fit that these readings decided, in columns.

    @classmethod
    def of(cls, pairs: Pairs, rivals: Sequence[Floats], alpha: float, n_outputs: int) -> Self:
        kept = slice(None) if pairs.reached.all() else pairs.reached
        measured, predictions = pairs.measured[kept], pairs.predicted[kept]
        values = measured, pairs.runs[kept], predictions, residuals_of(measured, predictions)
        stated = pairs.sources, pairs.own_sources, pairs.tolerance
        others = tuple(rival[kept] for rival in rivals)
        free = pairs.fit.free if pairs.fit and pairs.fit.free.any() else None
        return cls(pairs.x[kept], *values, *stated, others, alpha, n_outputs, pairs, free)

    @cached_property
    def directions(self) -> Floats | None:
        """Orthonormal columns along which the simulation was fitted to these readings."""
        return None if self.free is None else np.linalg.qr(self.free)[0]

    @property
    def all_sources(self) -> tuple[Source, ...]:
        return self.sources + self.own_sources

    @cached_property
    def n_runs(self) -> int:
        return int(np.count_nonzero(np.bincount(self.runs)))

    @property
    def coverage_factor(self) -> float:
        return coverage_factor(self.alpha)

    @cached_property
    def unit_map(self) -> UnitMap:
        return UnitMap.of(Box.around(self.x), self.x)

    @cached_property
    def unit(self) -> Floats:
        return in_unit_box(self.x)

    @cached_property
    def scale(self) -> float:
        """Of the residuals, by which squares are kept within range."""
        return float(np.abs(self.residuals).max()) or 1.0

    @cached_property
    def interpolation_error(self) -> Floats:
        return self.pairs.interpolation_error[self.pairs.reached]

    @cached_property
    def interpolation(self) -> ErrorBars | None:
        """That error as a source, in a field that has any. Along a line it only brings a note."""
        if self.x.shape[1] == 1 or not self.interpolation_error.any():
            return None
        return ErrorBars(self.interpolation_error, name="interpolation")

    @cached_property
    def limits(self) -> Floats | None:
        """The tolerance at each reading."""
        return (
            None
            if self.tolerance is None
            else self.tolerance.limits(self.predictions, self.measured)
        )

    def sd_of(self, source: Source) -> Floats:
        return sd_at(source, self.predictions, self.measured)

    def covariance_of(self, sources: Iterable[Source], scale: float) -> ErrorCovariance:
        box = self.unit_map.box
        return ErrorCovariance.of(list(sources), self.predictions, scale, None, box, self.measured)


def coverage_factor(alpha: float) -> float:
    """The normal quantile, rounded up as is customary: 2 for 95%."""
    return math.ceil(-10 * special.ndtri(alpha / 2)) / 10


def in_unit_box(x: Floats) -> Floats:
    return shared(_in_unit_box, x)


def _in_unit_box(x: Floats) -> Floats:
    return UnitMap.of(Box.around(x), x)(x)


def describes_scatter(source: Source) -> bool:
    """Whether a source of the measurements speaks of how readings differ from each other."""
    return not isinstance(source, Systematic)


def is_shared_by_runs(source: Source) -> bool:
    """Any other source shows in the scatter between them."""
    return not (isinstance(source, Noise | CorrelatedNoise) or getattr(source, "per_run", None))


def count_unprotected(sample: PairedSample) -> int:
    """The readings that differ from the prediction where every stated size is 0, as a percentage of
    0 is.
    """
    sds = [sample.sd_of(source) for source in sample.all_sources if not is_estimated(source)]
    return int(np.count_nonzero(sample.residuals[~np.any(sds, axis=0)]))


def leaves_noise_unknown(sample: PairedSample) -> bool:
    """Whether the size of one record's noise has to be found from the record."""
    if any(map(is_estimated, sample.sources)) or not any(map(describes_scatter, sample.sources)):
        return True
    return len(sample.residuals) > 1 and count_unprotected(sample) > 0


def is_vouched_for(sample: PairedSample) -> bool:
    """Whether the user has said that the noise is correlated, and may be of any size."""
    return any(isinstance(source, CorrelatedNoise) for source in sample.sources)
