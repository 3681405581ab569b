"""One simulation against one output."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simvalid._support.inputs import Bounds, Box, Clocks, Floats, Mask, in_times
from simvalid._support.reporting import Result
from simvalid.discrepancy import Adequacy, Verdict, verdict_of
from simvalid.uncertainty import SourceShare, root_mean_square
from simvalid.validation import _words
from simvalid.validation._judgement import Case, Curve, Judgement

_LEAST_REACH = 0.9  # A simulation that reaches a smaller share of the readings has not passed.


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
        is_sound = (
            self.adequacy.verdict == "adequate" if self.adequacy else self.verdict == "not rejected"
        )
        return is_sound and self._reaches_enough and self.verdict != "too little data"

    @property
    def _reaches_enough(self) -> bool:
        return self.n >= _LEAST_REACH * (self.n + self.n_unreached)

    @property
    def n_outside(self) -> int:
        """The places whose interval does not hold 0."""
        return int(np.sum((self.interval[0] > 0) | (self.interval[1] < 0)))

    def _public_fields(self) -> dict[str, Any]:
        return super()._public_fields() | {"passed": self.passed, "n_outside": self.n_outside}

    def __str__(self) -> str:
        return _words.describe_cell(self)


def filled(cell: ValidationCell, case: Case, found: Judgement, clocks: Clocks) -> ValidationCell:
    """All but the verdict, which waits for the other outputs."""
    curve, x = found.curve, case.readings.x
    box, worst = Box.around(x, clocks), np.argmax(np.abs(case.residuals))
    # A trough is the peak, if the measurements go further below zero than above it.
    sign = 1 if curve.measured.max() >= -curve.measured.min() else -1
    peak, its_peak = np.argmax(sign * curve.measured), np.argmax(sign * curve.predicted)
    shift = curve.x[peak] - curve.x[its_peak]
    failures = _stretches(x, found.failing(), clocks) if found.pvalue <= case.alpha else ()
    flat = 0 if x.shape[1] == 1 else slice(None)
    return replace(
        cell,
        pvalue=found.pvalue,
        adequacy=_adequacy(case, found, cell.n_unreached),
        method=found.method,
        reason=found.reason,
        n=len(x),
        n_runs=case.readings.n_runs,
        mean=float(case.residuals.mean()),
        rms=root_mean_square(case.residuals),
        largest=float(case.residuals[worst]),
        largest_at=in_times(x[[worst]], clocks)[0, flat],
        peak_difference=float(curve.measured[peak] - curve.predicted[its_peak]),
        peak_shift=shift[flat],
        failures=tuple(stretch.bounds for stretch in failures),
        budget=found.budget,
        x=in_times(curve.x, clocks)[:, flat],
        measured=curve.measured,
        predicted=curve.predicted,
        difference=curve.difference,
        interval=(curve.difference - curve.half_width, curve.difference + curve.half_width),
        _curve=curve,
        _box=box,
        _failures=failures,
        _places=(box.place(x[worst]), _words.shift_text(shift, clocks)),
    )


def _adequacy(case: Case, found: Judgement, n_unreached: int) -> Adequacy | None:
    """Only "inadequate" needs a correction over the outputs: all must be adequate to pass."""
    if case.tolerance is None:
        return None
    adequacy = found.adequacy(case.tolerance, 1 - case.alpha)
    if adequacy.verdict == "inadequate" and case.n_outputs > 1:
        adequacy = found.adequacy(case.tolerance, 1 - case.alpha / case.n_outputs)
    if n_unreached == 0:
        return adequacy
    least = adequacy.in_tolerances[0]
    verdict = verdict_of(least, math.inf)
    return replace(adequacy, verdict=verdict, at_most=math.inf, in_tolerances=(least, math.inf))


def _stretches(x: Floats, failing: Mask, clocks: Clocks) -> tuple[Box, ...]:
    """Along one input, each unbroken stretch; with more, one box around them all."""
    if not failing.any() or x.shape[1] > 1:
        return (Box.around(x[failing], clocks),) if failing.any() else ()
    order = np.argsort(x[:, 0], kind="stable")
    edges = np.flatnonzero(np.diff(np.r_[False, failing[order], False]))
    ends = zip(order[edges[::2]], order[edges[1::2] - 1], strict=True)
    return tuple(Box(x[first], x[last], clocks) for first, last in ends)
