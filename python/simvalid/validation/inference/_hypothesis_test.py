"""What a method of testing finds out about one simulation and one output."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simvalid._support.inputs import Box, Floats, Mask
from simvalid.discrepancy import Adequacy, largest_ratio, verdict_of
from simvalid.uncertainty import ErrorCovariance, NoiseLaw, Source, SourceShare, variances_of
from simvalid.validation.inference._sample import PairedSample, is_simulations
from simvalid.validation.pairing import Tolerance

BETWEEN_RUNS, WITH_GROUPS = "t tests between runs", "fmmt with groups"
STATED, CORRELATED = "fmmt with the stated uncertainty", "fmmt with CorrelatedNoise"
INDEPENDENT, ONE_READING = "fmmt", "z test"


class Curve(NamedTuple):
    x: Floats
    measured: Floats
    predicted: Floats
    difference: Floats
    half_width: Floats  # Of the difference's interval.
    measured_half_width: Floats  # The same without the simulation's own uncertainty.
    limits: Floats | None  # The tolerance.


@dataclass(frozen=True)
class MeasurementErrors:
    """The readings' errors that no scatter between runs reveals. Of one record, that is all."""

    errors: ErrorCovariance
    noise: float | NoiseLaw  # A variance, or a law.
    scale: float

    @classmethod
    def of(
        cls,
        sample: PairedSample,
        sources: Iterable[Source],
        scale: float,
        noise: float | NoiseLaw = 0.0,
    ) -> Self:
        stated = [source for source in sources if not is_simulations(source)]
        box = Box.around(sample.x)
        return cls(ErrorCovariance.of(stated, sample.predictions, scale, None, box), noise, scale)

    def sd_of_sum(self, weights: Floats) -> float:
        return self.scale * math.sqrt(variances_of(weights[:, None], self.errors, self.noise)[0])


@dataclass(frozen=True)
class HypothesisTest:
    method: str
    reason: str
    pvalue: float  # NaN if there is too little data.
    smallest_pvalue: float  # That the method could have given.
    curve: Curve
    budget: tuple[SourceShare, ...]
    noise_sd: float
    failing: Callable[[], Mask]  # The readings at which the simulation is shown to be off.
    adequacy: Callable[[Tolerance, float], Adequacy]  # At a confidence level.
    errors: MeasurementErrors


def adequacy_from(
    least: tuple[Floats, Floats], most: tuple[Floats, Floats], tolerance: Tolerance, level: float
) -> Adequacy:
    """From lower and upper bounds on the error at some places, each with the tolerance there."""
    used = largest_ratio(np.maximum(least[0], 0), least[1]), largest_ratio(*most)
    sizes = max(float(least[0].max()), 0.0), float(most[0].max())
    return Adequacy(verdict_of(*used), tolerance.size, level, *sizes, (), tolerance.relative, used)
