"""The fitted discrepancy, and what either method reports about one region."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid._support.reporting import Note
from simvalid._support.runtime import chunks, threads
from simvalid.discrepancy.smoothing._design import Features
from simvalid.uncertainty import NoiseLaw


@dataclass(frozen=True)
class Estimate:
    """A function on the unit box: a kernel fit, plus any Fourier terms too fine for the kernel."""

    features: Features
    coefficients: Floats
    fine_indices: Indices | None = None
    fine_coefficients: Floats | None = None

    def __call__(self, unit: Floats) -> Floats:
        return self.features.combine(self.coefficients, unit) + self.fine_terms(unit)

    def fine_terms(self, unit: Floats) -> Floats:
        values = np.zeros(len(unit))
        if self.fine_indices is not None and self.fine_coefficients is not None:
            inside = np.flatnonzero(((unit > -1e-6) & (unit < 1 + 1e-6)).all(axis=1))
            for part in chunks(len(inside), 1 << 14):
                functions = _core.fourier_basis(self.fine_indices, unit[inside[part]], threads())
                values[inside[part]] += self.fine_coefficients @ functions
        return values


class LongMemory(NamedTuple):
    """The test of correlated noise again, for noise whose spectrum goes on rising, such as 1/f."""

    pvalue: float
    log_odds: float  # Of such noise against noise that forgets, from the record's finer detail.
    is_flicker: bool  # Else it is as steep as a random walk, which any large smooth fault mimics.


@dataclass(frozen=True)
class RegionOutcome:
    statistic: float
    pvalue: float
    smallest_pvalue: float  # That any residuals could have given.
    n_resamples: int
    noise_std: float
    estimate: Estimate
    fitted: Floats  # The estimate at the region's points.
    # The rest come with an uncertainty.
    estimated_sd: float = 0.0  # Of the noise whose size was not stated.
    scatter: float = math.nan  # The residuals' root mean square, in stated standard deviations.
    law: NoiseLaw | None = None
    notes: tuple[Note, ...] = ()
