"""One simulation against one output."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simvalid._support.inputs import Bounds, Box, Floats
from simvalid._support.reporting import Result
from simvalid.discrepancy import Adequacy, Verdict
from simvalid.uncertainty import SourceShare
from simvalid.validation.inference import Curve, has_passed
from simvalid.validation.report import _summary


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False, repr=False)
class ValidationCell(Result):
    """Differences are measurement less simulation, the opposite of ASME V&V 20's E.

    Attributes:
        verdict: from `adjusted_pvalue`, which allows for the number of outputs.
        adequacy: against the tolerance, if there is one.
        method, reason: the test that the data allow, and why.
        x, measured, predicted, difference: along the input; of several runs, their means.
        interval: (low, high) about `difference`, each place's own at the level 1 - alpha. With a
            stated uncertainty it is ± k u_val. It is infinite where only one of several runs is.
        budget: the sources behind that interval.
        mean, rms, largest, largest_at: of the differences at all `n` readings.
        peak_difference, peak_shift: the measured peak less the simulated one, in size and place.
        failures: the stretches of x in which a rejected simulation is shown to be off.
        n_missing, n_unreached: readings that were left out, as missing or beyond the simulation.
    """

    simulation: str
    output: str
    verdict: Verdict = "too little data"
    pvalue: float = math.nan
    adjusted_pvalue: float = math.nan
    adequacy: Adequacy | None = None
    method: str = "none"
    reason: str = "the simulation reaches no reading"
    n: int = 0
    n_runs: int = 0
    n_missing: int = 0
    n_unreached: int = 0
    mean: float = math.nan
    rms: float = math.nan
    largest: float = math.nan
    largest_at: Any = math.nan
    peak_difference: float = math.nan
    peak_shift: Any = math.nan
    failures: tuple[Bounds, ...] = ()
    budget: tuple[SourceShare, ...] = ()
    notes: tuple[str, ...] = ()
    x: Any = field(default_factory=_nothing)
    measured: Floats = field(default_factory=_nothing)
    predicted: Floats = field(default_factory=_nothing)
    difference: Floats = field(default_factory=_nothing)
    interval: tuple[Floats, Floats] = field(default_factory=lambda: (_nothing(), _nothing()))
    _curve: Curve | None = None
    _box: Box | None = None  # Around the readings.
    _failures: tuple[Box, ...] = ()
    _places: tuple[str, str] = ("", "")  # `largest_at` and `peak_shift`, as text.

    @property
    def passed(self) -> bool:
        """Shown adequate; or without a tolerance, tested and not rejected. Either way the
        simulation must reach nine tenths of the readings.
        """
        return has_passed(self.verdict, self.adequacy, self.n, self.n_unreached)

    @property
    def n_outside(self) -> int:
        """The places whose interval does not hold 0."""
        return int(np.sum((self.interval[0] > 0) | (self.interval[1] < 0)))

    def _public_fields(self) -> dict[str, Any]:
        return super()._public_fields() | {"passed": self.passed, "n_outside": self.n_outside}

    def __str__(self) -> str:
        return _summary.describe_cell(self)
