"""Fits each simulator of a study to the readings of all its outputs at once."""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from simvalid._support.inputs import Box, Floats, Indices, cells_of, distinct_rows
from simvalid._support.reporting import collecting_warnings, listed, quoted, warned
from simvalid._support.runtime import run_tasks
from simvalid.discrepancy import UnitMap
from simvalid.emulation import EmulatorCheck, check_on_unseen_runs, error_loadings
from simvalid.selection import (
    Calibration,
    Emulated,
    EmulatedOutputs,
    FitCovariance,
    JointFit,
    JointProblem,
    LeftOut,
    OutputToFit,
    Runner,
    Simulator,
    calibration_of,
    cross_validate,
    emulated_outputs,
)
from simvalid.uncertainty import (
    CorrelatedNoise,
    Noise,
    Source,
    Systematic,
    correlation_in,
    is_estimated,
    sd_at,
)
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._calibrated import CalibratedOutput
from simvalid.validation.pairing._measured import Measured
from simvalid.validation.pairing._simulation import Simulation
from simvalid.validation.pairing._simulators import RunRows, RunTables, SimulatorRival
from simvalid.validation.pairing._stated import by_owner, source_at

_MOST_FOLDS = 20  # Each is a refit. More would hardly change a left-out error.
_BLOCKS = 16  # Of a record with correlated noise. Each is longer than the default memory.


class CalibratedRival(NamedTuple):
    calibration: Calibration
    outputs: dict[str, CalibratedOutput]


def calibrate_rivals(
    rivals: Mapping[str, Mapping[str, Simulation]],
    measured: Mapping[str, Measured],
    alpha: float,
    executor: Executor | None,
    progress: bool | None,
) -> dict[str, CalibratedRival]:
    """`rivals` has each one's simulator, or its tables of runs, by output."""
    if not rivals:
        return {}
    readings = _StudyReadings.of(measured)
    simulators = _with_emulators(rivals, measured, executor, progress)
    setups = []
    for name, rival in simulators.items():
        with _naming(name):
            setups.append(readings.setup(name, rival))
    done = run_tasks(_calibrate, setups, executor, progress, "Calibrating")
    fits = [each.fit for each in done]
    folds = [readings.folds(fit) for fit in fits]
    left_out = cross_validate(fits, [own.numbers for own in folds], executor, progress)
    return {
        setup.name: _finished(setup, fitted, own, how, readings, alpha)
        for setup, fitted, own, how in zip(setups, done, left_out, folds, strict=True)
    }


@contextmanager
def _naming(rival: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise type(error)(f"simulation {quoted(rival)}: {error}") from error


def _with_emulators(
    rivals: Mapping[str, Mapping[str, Simulation]],
    measured: Mapping[str, Measured],
    executor: Executor | None,
    progress: bool | None,
) -> dict[str, SimulatorRival]:
    """Each table of runs becomes a simulator, which speaks in the study's names and units."""
    rows: dict[tuple[str, str], RunRows] = {}
    for name, by_output in rivals.items():
        with _naming(name), collecting_warnings() as notes:
            for output, rival in by_output.items():
                if isinstance(rival, RunTables):
                    rows[name, output] = measured[output].rows_in(rival)
        warned(_notes.about_simulation(name, note) for note in notes)
    items = [(name, own) for (name, _), own in rows.items()]
    fitted = run_tasks(_emulate, items, executor, progress, "Emulating") if items else []
    emulated, found = dict(zip(rows, fitted, strict=True)), {}
    for name, by_output in rivals.items():
        if isinstance(rival := next(iter(by_output.values())), SimulatorRival):
            found[name] = rival
            continue
        own = {output: emulated[name, output] for output in by_output}
        spans = [Box.around(rows[name, output].theta) for output in by_output]
        low, high = np.max([s.low for s in spans], axis=0), np.min([s.high for s in spans], axis=0)
        function = EmulatedOutputs(own) if len(own) > 1 else next(iter(own.values()))
        with _naming(name):
            simulator = Simulator(function, np.column_stack([low, high]))
        found[name] = SimulatorRival([], simulator=simulator, is_in_study_terms=True)
    return found


def _emulate(item: tuple[str, RunRows]) -> Emulated:
    with _naming(item[0]), collecting_warnings():  # Its diagnostics will say more.
        return item[1].emulated()


class _Setup(NamedTuple):
    name: str
    simulator: Simulator
    problem: JointProblem
    judged: Sequence[OutputToFit]


class _Folds(NamedTuple):
    """What is left out together, as it may share errors."""

    numbers: Indices  # For each of the stacked readings.
    kind: Literal["runs", "labels", "blocks", "readings"]


class _Fitted(NamedTuple):
    fit: JointFit
    values: list[Floats]  # For each output, at the readings that are judged.
    tangents: list[Floats]
    checks: list[EmulatorCheck | None]
    emulator_errors: list[Floats | None]  # At all the points.


@dataclass(frozen=True)
class _StudyReadings:
    """Every simulator is run at all the distinct points, in order, as a solver would want."""

    measured: Mapping[str, Measured]
    points: Floats
    fitted_rows: Sequence[Indices]  # Among the points, for each output.
    judged_rows: Sequence[Indices]

    @classmethod
    def of(cls, measured: Mapping[str, Measured]) -> "_StudyReadings":
        for name, own in measured.items():
            if not len(own.to_fit.y):
                raise ValueError(f"{quoted(name)} has no reading to calibrate on")
        each = [r.x for own in measured.values() for r in (own.to_fit, own.readings)]
        first, index = distinct_rows(everywhere := np.concatenate(each))
        rows = np.split(index, np.cumsum(list(map(len, each)))[:-1])
        return cls(measured, everywhere[first], rows[::2], rows[1::2])

    def setup(self, name: str, rival: SimulatorRival) -> _Setup:
        first, flat = next(iter(self.measured.values())), self.points.shape[1] == 1
        points, names = rival.own_points(self.points, first.inputs, first.readings, first.table)
        rival = rival.tried_at(points)
        if not rival.keys and len(self.measured) > 1:
            raise ValueError(
                f"it returns one output, but the study has {listed(list(self.measured))}. Return "
                "a dict of them by name, or choose one"
            )
        trial = Runner(rival.simulator, flat).returned(points, rival.simulator.bounds.mean(axis=1))
        fitted, judged = [], []
        each = zip(self.measured.items(), self.fitted_rows, self.judged_rows, strict=True)
        for (output, own), to_fit, to_judge in each:
            with collecting_warnings() as notes:
                key, convert = rival.output_for(own.column_in(rival), own.readings, own.table)
            warned(_notes.about_simulation(name, note) for note in notes)
            key = output if rival.is_in_study_terms and rival.keys else key
            unit, runs = own.readings.units[-1], np.unique(own.to_fit.runs, return_inverse=True)[1]
            found = OutputToFit(output, key, to_fit, own.to_fit.y, unit=unit, convert=convert)
            sources = _weighting(own, name, found.values_in(trial, len(points)))
            has_draws = runs.any() and any(getattr(s, "per_run", None) for s in sources)
            fitted.append(replace(found, sources=sources, groups=runs if has_draws else None))
            judged.append(replace(found, rows=to_judge, y=own.readings.y))
        return _Setup(name, rival.simulator, JointProblem(points, flat, names, fitted), judged)

    def folds(self, fit: JointFit) -> _Folds:
        measured = list(self.measured.values())
        if (runs := _numbered([own.to_fit.runs for own in measured])).any():
            return _Folds(runs % _MOST_FOLDS, "runs")
        if (labels := _numbered([own.labels_to_fit for own in measured])).any():
            return _Folds(labels % _MOST_FOLDS, "labels")
        if any(map(_may_be_correlated, measured, fit.residuals)):
            ranks = [np.searchsorted(np.sort(x), x) / len(x) for x in self.points.T if np.ptp(x)]
            blocks = cells_of(np.column_stack(ranks), math.ceil(_BLOCKS ** (1 / len(ranks))))
            return _Folds(blocks[np.concatenate(self.fitted_rows)], "blocks")
        turns = [np.argsort(np.argsort(rows, kind="stable")) for rows in self.fitted_rows]
        return _Folds(np.concatenate(turns) % _MOST_FOLDS, "readings")


def _numbered(codes: Sequence[Indices]) -> Indices:
    return np.unique(np.concatenate(codes), return_inverse=True)[1]


def _weighting(own: Measured, rival: str, trial: Floats) -> tuple[Source, ...]:
    """The stated errors that weight the fit.

    Noise of unknown correlation does not: a wrong model's error would pass for it, and the fit
    would follow only the quickest wiggles. The refits without each block allow for it instead.
    """
    y = own.to_fit.y
    stated = by_owner(own.output.sources, own.output.own_sources.get(rival, ()))[0]
    with collecting_warnings():  # The cells have theirs.
        sources = [source_at(source, own.to_fit, y) for source in stated]
    sources = [
        replace(s, per_run=bool(s.per_run)) if isinstance(s, Systematic) else s for s in sources
    ]
    sized = [source for source in sources if not is_estimated(source)]
    is_covered = np.any([np.zeros(len(y)), *(sd_at(s, np.nan_to_num(trial), y) for s in sized)], 0)
    if len(sized) == len(sources) and (is_covered | (trial == y)).all():
        return tuple(sized)
    others = [source for source in sized if not isinstance(source, Noise)]
    return (*others, Noise()) if others else ()


def _may_be_correlated(own: Measured, residuals: Floats) -> bool:
    x, size = own.to_fit.x, np.abs(residuals).max()
    if not (np.ptp(x, axis=0).any() and size):
        return False
    if any(isinstance(source, CorrelatedNoise) for source in own.output.sources):
        return True
    return correlation_in(UnitMap.of(Box.around(x), x)(x), residuals / size) == "shown"


def _calibrate(setup: _Setup) -> _Fitted:
    """The emulators are checked first."""
    emulated, count = emulated_outputs(setup.simulator), len(setup.simulator.bounds)
    used = [emulated.get(output.key) for output in setup.judged]
    with _naming(setup.name), collecting_warnings():  # The fit keeps its notes.
        checks = [
            None if own is None else check_on_unseen_runs(own.emulator, own.runs, count)
            for own in used
        ]
        fit = setup.problem.fit(setup.simulator, quoted(setup.name), None)
        points, errors = fit.runner.ordered(setup.problem.points), []
        for own, check in zip(used, checks, strict=True):
            errors.append(
                error_loadings(own.emulator, check, own.inputs_at(points, fit.theta))
                if own and check
                else None
            )
        return _Fitted(fit, *fit.at(setup.judged), checks, errors)


def _finished(
    setup: _Setup,
    fitted: _Fitted,
    left_out: LeftOut,
    folds: _Folds,
    readings: _StudyReadings,
    alpha: float,
) -> CalibratedRival:
    fit, scales = fitted.fit, [abs(getattr(own.convert, "scale", 1)) for own in setup.judged]
    errors = [
        e if e is None else s * e for s, e in zip(scales, fitted.emulator_errors, strict=True)
    ]
    checks = [
        c and c._replace(rms_error=s * c.rms_error)
        for s, c in zip(scales, fitted.checks, strict=True)
    ]
    plain = whole = FitCovariance.of(fit, alpha)
    if folds.kind != "readings":
        whole = plain.at_least(FitCovariance.by_jackknife(fit, left_out.thetas, alpha))
    emulated = sum(map(_from_emulator, fit.problem.outputs, fit.influences, errors, checks))
    plain, whole = plain.plus(emulated), whole.plus(emulated)
    outputs = {}
    for k, (name, own) in enumerate(readings.measured.items()):
        is_seen, weights, error = own.to_fit is own.readings, fit.weights[k], errors[k]
        outputs[name] = CalibratedOutput(
            rows=own.readings.rows,
            values=fitted.values[k],
            left_out=own.readings.y - left_out.errors[k] if is_seen else fitted.values[k],
            tangents=fitted.tangents[k],
            white_tangents=fit.by_output(fit.white_tangents)[k]
            if is_seen
            else 0 * fitted.tangents[k],
            emulator_error=None if error is None else error[setup.judged[k].rows],
            # Labels that want different parameters show a fault, which must not excuse itself.
            covariance=(plain if is_seen and folds.kind == "labels" else whole).widened,
            noise_sd=weights.scale * math.sqrt(weights.point_variances.min()),
            check=checks[k],
        )
    return CalibratedRival(calibration_of(fit, whole, alpha), outputs)


def _from_emulator(
    output: OutputToFit, influence: Floats, error: Floats | None, check: EmulatorCheck | None
) -> Floats:
    """What its error adds to the fit's covariance. One of unknown shape is taken at its worst."""
    if error is not None:
        return (moved := influence.T @ error[output.rows]) @ moved.T
    return np.diag((np.abs(influence).sum(axis=0) * (check.rms_error if check else 0)) ** 2)
