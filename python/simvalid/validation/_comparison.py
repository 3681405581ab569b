"""The work for one cell: the simulation taken to the readings, and judged there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simvalid._support.inputs import Clocks, Floats, Mask
from simvalid._support.reporting import collecting_warnings, counted, quoted, warn
from simvalid.convergence import grid_error
from simvalid.discrepancy import residuals_of
from simvalid.fields import warn_if_coarse
from simvalid.uncertainty import GridError, Source, as_sources
from simvalid.validation._cell import ValidationCell, filled
from simvalid.validation._judgement import Case, SharedErrors
from simvalid.validation._methods import judge
from simvalid.validation._readings import Readings
from simvalid.validation._simulation import Curves, Prediction
from simvalid.validation._stated import Tolerance, is_simulations, sd_of, source_at


@dataclass(frozen=True)
class Task:
    """All that one cell needs, and no more, as it may travel to another process."""

    simulation: str
    output: str
    readings: Readings
    curves: Curves
    sources: Sequence[Source]
    tolerance: Tolerance | None
    clocks: Clocks
    alpha: float
    n_outputs: int
    notes: Sequence[str]
    seed: np.random.SeedSequence


@dataclass(frozen=True)
class Outcome:
    cell: ValidationCell
    smallest_pvalue: float
    residuals: Floats  # At all the output's readings; NaN where the simulation does not reach.
    own_sd: Floats  # There, of the simulation's own error.
    errors: SharedErrors | None


def run_task(task: Task) -> Outcome:
    with collecting_warnings() as notes:
        try:
            outcome = _compare(task)
        except ValueError as error:
            raise type(error)(
                f"{quoted(task.simulation)}, {quoted(task.output)}: {error}"
            ) from error
    notes = list(dict.fromkeys([*task.notes, *notes]))
    return replace(outcome, cell=replace(outcome.cell, notes=tuple(map(str, notes))))


def _compare(task: Task) -> Outcome:
    prediction = task.curves.at(task.readings)
    reached = ~np.isnan(prediction.values)
    cell = ValidationCell(
        task.simulation,
        task.output,
        n_missing=task.readings.n_missing,
        n_unreached=int(np.sum(~reached)),
    )
    if cell.n_unreached:
        warn(
            f"the simulation does not reach {cell.n_unreached:,} of the "
            f"{counted(len(reached), 'reading')}, which are left out; nothing is extrapolated"
        )
    residuals, own_sd = task.readings.y - prediction.values, np.zeros(len(reached))
    if not reached.any():
        reason = cell.reason if len(reached) else "there is no reading"
        return Outcome(replace(cell, reason=reason), np.nan, residuals, own_sd, None)

    case = _case(task, prediction, reached)
    found = judge(case, np.random.default_rng(task.seed))
    if found.pvalue <= task.alpha:
        warn_if_coarse(prediction.error, case.readings.y, found.noise_sd)
    for source in filter(is_simulations, case.sources):
        own_sd[reached] = np.hypot(own_sd[reached], sd_of(source, case.predictions))
    cell = filled(cell, case, found, task.clocks)
    return Outcome(cell, found.smallest_pvalue, residuals, own_sd, found.errors)


def _source_at(source: Source, curves: Curves, readings: Readings, predictions: Floats) -> Source:
    """A profile's grid error may be given at the simulation's rows, in place of the measured."""
    if isinstance(source, GridError) and np.ndim(source.sd):
        is_measured = len(source.sd) in (sum(readings.lengths), *readings.lengths)
        if not is_measured and (moved := curves.moved(source.sd, readings)) is not None:
            return grid_error(moved)
    return source_at(source, readings, predictions)


def _case(task: Task, prediction: Prediction, reached: Mask) -> Case:
    readings, predictions = task.readings.subset(reached), prediction.values[reached]
    sources = [_source_at(source, task.curves, readings, predictions) for source in task.sources]
    if prediction.grid_error is not None:
        sources.append(grid_error(prediction.grid_error[reached]))
    return Case(
        readings,
        predictions,
        residuals_of(readings.y, predictions),
        as_sources(sources),
        task.tolerance and task.tolerance.at(readings),
        task.alpha,
        task.n_outputs,
    )
