"""One simulation against one output."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simvalid._support.inputs import Bounds, Box, Floats, Mask
from simvalid._support.reporting import Result
from simvalid.discrepancy import Adequacy, Verdict
from simvalid.distributions import UPoolingResult
from simvalid.uncertainty import SourceShare
from simvalid.validation.inference import Curve, GridDifferences, has_passed
from simvalid.validation.report import _summary
from simvalid.validation.report._ensemble import EnsembleSummary
from simvalid.validation.report._field_results import FailingRegion, RigidMotion
from simvalid.validation.report._score import Score


class LabelColumn(NamedTuple):
    name: str
    unit: str


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False, repr=False)
class ValidationCell(Result):
    """One simulation against one output.

    Differences are measurement less simulation, the opposite of ASME V&V 20's E.

    Attributes
    ----------
    simulation, output : str
        Their names.
    verdict : {"not rejected", "rejected", "inconclusive", "too little data"}
        From `adjusted_pvalue`. It is "inconclusive" if the test did not reject but could not have
        told, and `doubts` then says why.
    pvalue, adjusted_pvalue : float
        That the simulation is right in this output; and the same, corrected for the number of
        outputs.
    adequacy : Adequacy or None
        The verdict against the tolerance, if there is one, with bounds on the largest error.
    method, reason : str
        The test that the data allow, and why.
    n, n_runs : int
        The readings that were used, and the runs that they are from.
    n_missing, n_unreached : int
        The readings that were left out, as missing or as beyond the simulation.
    mean, rms, largest : float
        Of the differences at all `n` readings.
    largest_at : float, time or ndarray
        Where the largest difference is.
    unexplained : float
        The root mean square difference beyond what is known to be noise, in quadrature.
    peak_difference, peak_shift : float or ndarray
        The measured peak less the simulated one, in size and in place. Times shift in seconds.
    failures : tuple
        (low, high) of each stretch of x in which a rejected simulation is shown to be off. With
        several inputs, such a pair for each input, for each separate region, the worst first.
    regions : tuple of FailingRegion
        The same, each with its place, its extent and its error.
    scores : dict
        A `Score` by the name of each that was asked for.
    rigid_body : tuple of RigidMotion
        What was taken out of each run of `measured`, if that was asked for.
    ensemble : EnsembleSummary or None
        Of an ensemble: its CRPS, area metric, spread and ranks. The other fields are of its mean.
    u_pooling : UPoolingResult or None
        If an ensemble was tested so, each reading's u value, their area and this cell's p-value.
    faults : tuple of str
        What is wrong with a rejected simulation, if that has a name, as "the model is 0.5 s late".
    doubts : tuple of str
        Why an inconclusive test could not have told, and what would settle it.
    budget : tuple of SourceShare
        The sources behind `interval`.
    notes : tuple of str
        What was warned of.
    x, measured, predicted, difference : ndarray
        Along the input; of several runs, their means. Curves with labels follow one another. For
        cases, `x` holds their labels.
    interval : tuple of two ndarray
        (low, high) about `difference`, each place's own at the level 1 - alpha, from the known
        errors. On a curve that is judged by the runs' scatter, it is infinite where only one of
        them was read.
    failing : ndarray of bool
        For each of `x`, whether the simulation is shown to be off there.
    adjustments : dict
        Counts of what pairing converted, dropped or assumed, as {"units converted": 2}.
    parts : dict
        With ``x`` and ``by``, each label's own cell. This cell's verdict is corrected over them.
    label : number, str or None
        Of such a part.
    labels : ndarray
        With ``by``, the label of each of `x`.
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
    unexplained: float = math.nan
    faults: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    failing: Mask = field(default_factory=lambda: np.zeros(0, bool))
    adjustments: dict[str, int] = field(default_factory=dict)
    parts: Mapping[Hashable, "ValidationCell"] = field(default_factory=dict)
    label: Hashable = None
    labels: Any = field(default_factory=_nothing)
    scores: Mapping[str, Score] = field(default_factory=dict)
    regions: tuple[FailingRegion, ...] = ()
    rigid_body: tuple[RigidMotion, ...] = ()
    ensemble: EnsembleSummary | None = None
    u_pooling: UPoolingResult | None = None
    _unreached: Floats | None = None  # A row for each such reading: its inputs and its value.
    _by: LabelColumn | None = None
    _spread: float = math.nan  # The measurements' standard deviation.
    _is_plain_to_see: bool = False
    _fails_throughout: bool = False
    _grids: GridDifferences | None = None
    _curve: Curve | None = None
    _box: Box | None = None  # Around the readings.
    _failures: tuple[Box, ...] = ()
    _places: tuple[str, str] = ("", "")  # `largest_at` and `peak_shift`, as text.

    @property
    def passed(self) -> bool:
        """Whether it is shown adequate; or without a tolerance, is "not rejected".

        Either way the simulation must reach nine tenths of the readings. A cell with parts has
        passed if they all have. Every score must be within its limits, too.
        """
        if any(score.passed is False for score in self.scores.values()):
            return False
        if self.parts:
            return all(part.passed for part in self.parts.values())
        return has_passed(self.verdict, self.adequacy, self.n, self.n_unreached)

    @property
    def normalized_rms(self) -> float:
        """The root mean square difference over the measurements' sd, or their size if constant."""
        return self.rms / self._spread

    @property
    def comparison_error(self) -> Floats:
        """ASME V&V 20's E at each of `x`: simulated less measured."""
        return -self.difference

    @property
    def u_val(self) -> Floats:
        """ASME V&V 20's standard uncertainty of E at each of `x`, from the sources in `budget`."""
        sd = None if self._curve is None else self._curve.sd
        return np.full(len(self.difference), np.nan) if sd is None else sd

    @property
    def n_outside(self) -> int:
        """The number of places whose interval does not hold 0."""
        return int(np.sum((self.interval[0] > 0) | (self.interval[1] < 0)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A released pickle has the stretches in which it fails, but not `failing`."""
        super().__setstate__(state)
        if "failing" not in state:
            x = np.zeros((0, 1)) if self._curve is None else self._curve.x
            inside = [~stretch.excludes(x) for stretch in self._failures]
            vars(self)["failing"] = np.any([np.zeros(len(x), bool), *inside], axis=0)

    def _public_fields(self) -> dict[str, Any]:
        derived = {
            "passed": self.passed,
            "n_outside": self.n_outside,
            "normalized_rms": self.normalized_rms,
        }
        return super()._public_fields() | derived | {"parts": tuple(self.parts.values())}

    def __str__(self) -> str:
        return _summary.describe_cell(self)
