"""What a method of testing finds out about one simulation and one output."""

import math
from dataclasses import dataclass, field

import numpy as np

from simvalid._support.inputs import Floats
from simvalid.discrepancy import DiscrepancyFit, ShapeTest
from simvalid.uncertainty import ErrorCovariance, NoiseLaw, variances_of

BETWEEN_RUNS = "t tests between runs"
WITH_GROUPS = "fmmt with groups"
STATED = "fmmt with the stated uncertainty"
CORRELATED = "fmmt with CorrelatedNoise"
INDEPENDENT = "fmmt"
ONE_READING = "z test"
BETWEEN_CASES = "t tests between cases"
CASES_BETWEEN_RUNS = "t tests between runs of the cases"
ONE_MORE_MEMBER = "reality as one more member"
U_POOLING = "u-pooling"
STATED_CASES = "z and chi-squared tests of the cases"


@dataclass(frozen=True)
class MeasurementErrors:
    """The readings' errors that no scatter between runs reveals. Of one record, that is all."""

    errors: ErrorCovariance
    noise: float | NoiseLaw  # A variance, or a law.
    scale: float

    def sd_of_sum(self, weights: Floats) -> float:
        return self.scale * math.sqrt(variances_of(weights[:, None], self.errors, self.noise)[0])


@dataclass(frozen=True)
class ErrorsOfParts:
    """The same for the curves of several labels, one after another."""

    parts: tuple[
        tuple["MeasurementErrors | ErrorsOfParts", int], ...
    ]  # With their readings' count.
    is_shared: bool  # Whether the labels may have errors in common, so that their sds are added.

    def sd_of_sum(self, weights: Floats) -> float:
        pieces = np.split(weights, np.cumsum([count for _, count in self.parts[:-1]], dtype=int))
        each = zip(self.parts, pieces, strict=True)
        sds = [errors.sd_of_sum(piece) for (errors, _), piece in each if piece.any()]
        return sum(sds) if self.is_shared else math.hypot(*sds)


@dataclass(frozen=True)
class HypothesisTest:
    """A test of smooth faults, and beside it one of faults in the model's own shape."""

    method: str
    reason: str
    smooth_pvalue: float  # NaN if there is too little data.
    smallest_pvalue: float  # That the test of smooth faults could have given.
    errors: MeasurementErrors
    noise_sd: float  # Of all that the test took for error in a reading.
    estimated_sd: float = 0.0  # Of the part whose size was not stated.
    fit: DiscrepancyFit | None = None  # If `fmmt` made the test.
    forgives_drift: bool = False  # Whether it would have rejected, but for noise of long memory.
    shapes: ShapeTest = field(default_factory=ShapeTest)  # In units of the residuals' scale.

    @property
    def pvalue(self) -> float:
        return self.shapes.joined(self.smooth_pvalue)
