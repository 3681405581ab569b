"""What a method of testing finds out about one simulation and one output."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from simvalid._support.inputs import Box, Floats, Mask
from simvalid.discrepancy import Adequacy, largest_ratio, verdict_of
from simvalid.uncertainty import ErrorCovariance, NoiseLaw, Source, SourceShare, variances_of
from simvalid.validation._readings import Readings
from simvalid.validation._stated import Tolerance, is_simulations

BETWEEN_RUNS, WITH_GROUPS = "t tests between runs", "fmmt with groups"
STATED, CORRELATED = "fmmt with the stated uncertainty", "fmmt with CorrelatedNoise"
INDEPENDENT, ONE_READING = "fmmt", "z test"
_FMMT = "The Fourier maximum modulus test takes"
ASSUMPTIONS = {
    BETWEEN_RUNS: (
        "Each run's mean difference is tested in about eight parts of the domain. Runs are taken "
        "as independent and those means as normal; within a run, errors may be correlated in any "
        "way. An error common to all runs counts against the simulation unless it is stated."
    ),
    WITH_GROUPS: (
        f"{_FMMT} runs as independent, with errors as likely to have either sign. An error "
        "common to all runs counts against the simulation."
    ),
    STATED: f"{_FMMT} the errors to be as the budget says, and its sources as independent.",
    CORRELATED: (
        f"{_FMMT} the noise to forget within 1/25 of the domain. What is slower counts against "
        "the simulation."
    ),
    INDEPENDENT: f"{_FMMT} the errors as independent, and as likely to have either sign.",
    ONE_READING: "Its error is taken as normal.",
}


@dataclass(frozen=True)
class Case:
    """The readings that the simulation reaches, with all that is stated taken to them."""

    readings: Readings
    predictions: Floats
    residuals: Floats
    sources: tuple[Source, ...]
    tolerance: Tolerance | None
    alpha: float
    n_outputs: int  # Over which the verdicts are corrected.

    @property
    def coverage_factor(self) -> float:
        return coverage_factor(self.alpha)


def coverage_factor(alpha: float) -> float:
    """The normal quantile, rounded up as is customary: 2 for 95%."""
    return math.ceil(-10 * special.ndtri(alpha / 2)) / 10


class Curve(NamedTuple):
    x: Floats
    measured: Floats
    predicted: Floats
    difference: Floats
    half_width: Floats  # Of the difference's interval.
    measured_half_width: Floats  # The same without the simulation's own uncertainty.
    limits: Floats | None  # The tolerance.


@dataclass(frozen=True)
class SharedErrors:
    """The readings' errors that no scatter between runs reveals. Of one record, that is all."""

    errors: ErrorCovariance
    noise: float | NoiseLaw  # A variance, or a law.
    scale: float

    @classmethod
    def of(
        cls, case: Case, sources: Iterable[Source], scale: float, noise: float | NoiseLaw = 0.0
    ) -> Self:
        stated = [source for source in sources if not is_simulations(source)]
        box = Box.around(case.readings.x)
        return cls(ErrorCovariance.of(stated, case.predictions, scale, None, box), noise, scale)

    def sd_of_sum(self, weights: Floats) -> float:
        return self.scale * math.sqrt(variances_of(weights[:, None], self.errors, self.noise)[0])


@dataclass(frozen=True)
class Judgement:
    method: str
    reason: str
    pvalue: float  # NaN if there is too little data.
    smallest_pvalue: float  # That the method could have given.
    curve: Curve
    budget: tuple[SourceShare, ...]
    noise_sd: float
    failing: Callable[[], Mask]  # The readings at which the simulation is shown to be off.
    adequacy: Callable[[Tolerance, float], Adequacy]  # At a confidence level.
    errors: SharedErrors


def adequacy_from(
    least: tuple[Floats, Floats], most: tuple[Floats, Floats], tolerance: Tolerance, level: float
) -> Adequacy:
    """From lower and upper bounds on the error at some places, each with the tolerance there."""
    used = largest_ratio(np.maximum(least[0], 0), least[1]), largest_ratio(*most)
    sizes = max(float(least[0].max()), 0.0), float(most[0].max())
    return Adequacy(verdict_of(*used), tolerance.size, level, *sizes, (), tolerance.relative, used)
