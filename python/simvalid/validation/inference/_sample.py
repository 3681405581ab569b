"""The pairs that a test can use."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, Indices
from simvalid.discrepancy import residuals_of
from simvalid.uncertainty import Ensemble, GridError, Source, Systematic
from simvalid.validation.pairing import Pairs, Tolerance


@dataclass(frozen=True)
class PairedSample:
    """The readings that the simulation reaches, with all that is stated of them."""

    x: Floats
    measured: Floats
    runs: Indices
    predictions: Floats
    residuals: Floats
    sources: tuple[Source, ...]
    tolerance: Tolerance | None
    alpha: float
    n_outputs: int  # Over which the verdicts are corrected.

    @classmethod
    def of(cls, pairs: Pairs, alpha: float, n_outputs: int) -> Self:
        kept = slice(None) if pairs.reached.all() else pairs.reached
        measured, predictions = pairs.measured[kept], pairs.predicted[kept]
        values = measured, pairs.runs[kept], predictions, residuals_of(measured, predictions)
        return cls(pairs.x[kept], *values, pairs.sources, pairs.tolerance, alpha, n_outputs)

    @property
    def n_runs(self) -> int:
        return int(np.count_nonzero(np.bincount(self.runs)))

    @property
    def coverage_factor(self) -> float:
        return coverage_factor(self.alpha)


def coverage_factor(alpha: float) -> float:
    """The normal quantile, rounded up as is customary: 2 for 95%."""
    return math.ceil(-10 * special.ndtri(alpha / 2)) / 10


def describes_scatter(source: Source) -> bool:
    """Whether it speaks of how readings differ from each other."""
    return not isinstance(source, Systematic | Ensemble | GridError)


def is_simulations(source: Source) -> bool:
    """Whether it is an error of the simulation, and not of the measurements."""
    return isinstance(source, Ensemble | GridError)
