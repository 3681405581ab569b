"""Pairs every simulation with every output."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Clock, Clocks, as_box
from simvalid._support.reporting import Note, collecting_warnings, listed, option, quoted, warn
from simvalid._support.runtime import DesignCache, run_tasks
from simvalid.uncertainty import (
    Noise,
    Source,
    as_sources,
    converted_to,
)
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._by_label import (
    CaseList,
    Curves,
    LabelValues,
)
from simvalid.validation.pairing._calibrated import CalibratedOutput
from simvalid.validation.pairing._calibration import CalibratedRival, calibrate_rivals
from simvalid.validation.pairing._calibration_choice import CalibrateOn
from simvalid.validation.pairing._ensembles import MemberArray
from simvalid.validation.pairing._geometry import Geometry, factors_to
from simvalid.validation.pairing._measured import Measured, Output
from simvalid.validation.pairing._meshes import MeshSamples
from simvalid.validation.pairing._order import in_standard_order
from simvalid.validation.pairing._pairs import Pairs
from simvalid.validation.pairing._prediction import RivalOutput
from simvalid.validation.pairing._readings import Readings
from simvalid.validation.pairing._rigid_body import without_rigid_motion
from simvalid.validation.pairing._simulation import Simulation
from simvalid.validation.pairing._simulators import RunTables, SimulatorRival
from simvalid.validation.pairing._stated import Tolerance, by_owner, own_source_at, source_at

# Notes that take a whole table for one curve, which a table with labels is not.
_OF_ONE_CURVE = _notes.readings_loop, _notes.simulation_is_wild


class PairingOptions(NamedTuple):
    domain: ArrayLike | None  # Only the readings inside it are used.
    by: str | None
    geometry: Geometry
    calibrate_on: CalibrateOn
    alpha: float  # For the parameters' intervals.


class PairedStudy(NamedTuple):
    pairs: list[list[Pairs]]  # By output, and then by simulation.
    units: dict[str, tuple[str, ...]]  # By output: of each input, and then its own.
    clocks: Clocks
    labels: dict[str, LabelValues]  # By output, if the study has any.
    calibrated: dict[str, CalibratedRival]  # By simulation, for those with parameters.


@dataclass(frozen=True)
class _PairingTask:
    """All that one pair needs, and no table, as it may travel to another process."""

    label: str
    readings: Readings
    simulated: RivalOutput
    sources: Sequence[Source]
    own_sources: Sequence[Source]
    tolerance: Tolerance | None


def pair(
    inputs: Sequence[str],
    outputs: Mapping[str, Output],
    simulations: Mapping[str, Simulation],
    options: PairingOptions,
    executor: Executor | None,
    progress: bool | None,
) -> PairedStudy:
    """A simulation with parameters is calibrated first."""
    domain, by, geometry, calibrate_on, alpha = options
    _check_kinds(inputs, len(outputs), simulations, options)
    first = next(iter(outputs.values())).tables[0]
    each_clock = tuple(Clock.of(first.raw(first.place(name))) for name in inputs)
    clocks, box = each_clock if any(each_clock) else None, None
    if domain is not None:
        if not inputs:
            raise ValueError("a domain needs x; without it the rows are separate cases")
        box = as_box(domain, "domain", len(inputs), open_ended=True, clocks=clocks)
    measured = {
        name: Measured.of(name, output, inputs, by, each_clock, box, geometry, calibrate_on)
        for name, output in outputs.items()
    }
    units = {name: own.readings.units for name, own in measured.items()}
    labels = {name: own.labels for name, own in measured.items() if own.labels is not None}
    rivals = {
        rival: {name: output.simulations.get(rival, simulation) for name, output in outputs.items()}
        for rival, simulation in simulations.items()
    }
    meshes = MeshSamples(progress)
    for name, own in measured.items():
        if own.readings.n_missing:
            warn(_notes.readings_missing(name, own.readings.n_missing))
        for by_output in rivals.values():
            by_output[name].announce(own.column_in(by_output[name]), own.table, meshes)
    to_fit = {name: own for name, own in rivals.items() if _has_parameters(simulations[name])}
    fitted = calibrate_rivals(to_fit, measured, alpha, executor, progress)
    plans = {
        (rival, name): _plan(
            own, rival, (fitted[rival].outputs if rival in fitted else given)[name], meshes
        )
        for name, own in measured.items()
        for rival, given in rivals.items()
    }
    # A simulation's outputs follow one another, so that they share the search for its nodes.
    cells = list(product(simulations, outputs))
    tasks = [task for cell in cells for task in plans[cell].tasks]
    with DesignCache().active():
        done = iter(run_tasks(_run_task, tasks, executor, progress, "Pairing"))
    found = {cell: list(islice(done, len(plans[cell].tasks))) for cell in cells}
    for rival in simulations if geometry.displacements else ():
        moving = [(rival, name) for name in geometry.displacements]
        each = [plans[c] for c in moving], [units[c[1]] for c in moving], [found[c] for c in moving]
        found |= zip(moving, _without_motion(*each), strict=True)
    pairs = [[plans[r, name].joined(found[r, name]) for r in simulations] for name in outputs]
    return PairedStudy(pairs, units, clocks, labels, fitted)


class _CellPlan(NamedTuple):
    """One simulation beside one output: a task for each label's curve, or else just one."""

    tasks: list[_PairingTask]
    notes: list[Note]
    n_missing: int
    grouping: Curves | CaseList | None

    def joined(self, found: list[Pairs]) -> Pairs:
        pairs = found[0]
        if isinstance(self.grouping, Curves):
            pairs = Pairs.joined(found, self.n_missing)
        elif isinstance(self.grouping, CaseList):
            pairs = replace(pairs, labels=self.grouping.codes)
        return replace(pairs, notes=(*self.notes, *pairs.notes))


def _plan(
    measured: Measured, rival: str, source: Simulation | CalibratedOutput, meshes: MeshSamples
) -> _CellPlan:
    output, grouping = measured.output, measured.grouping
    label, unit = f"{quoted(rival)}, {quoted(measured.name)}", measured.readings.units[-1]
    pieces: Sequence[RivalOutput]
    with collecting_warnings() as notes:
        try:
            if isinstance(source, CalibratedOutput):
                pieces = list(map(source.taken, measured.curves))
            else:
                pieces = measured.pieces_of(source, meshes)
        except ValueError as error:
            raise ValueError(f"simulation {quoted(rival)}: {error}") from None
        shared, own = by_owner(output.sources, output.own_sources.get(rival, ()))
        if isinstance(grouping, Curves):  # So that no label converts the others' sizes.
            shared, own = ([converted_to(s, unit) for s in each] for each in (shared, own))
    tasks = [
        _PairingTask(label, *piece, shared, own, output.tolerance)
        for piece in zip(measured.curves, pieces, strict=True)
    ]
    if isinstance(grouping, Curves):
        each = zip(tasks, grouping.labels, strict=True)
        tasks = [replace(task, label=f"{label}, {measured.by} = {value}") for task, value in each]
    kept = [n for n in (*measured.notes, *notes) if not measured.by or n.kind not in _OF_ONE_CURVE]
    return _CellPlan(tasks, kept, measured.readings.n_missing, grouping)


def _check_kinds(
    inputs: Sequence[str],
    n_outputs: int,
    simulations: Mapping[str, Simulation],
    options: PairingOptions,
) -> None:
    if options.calibrate_on.is_split and not any(map(_has_parameters, simulations.values())):
        raise ValueError(f"{option('calibrate_on')} is given, but no simulation has parameters")
    for name, simulation in simulations.items():
        problem = ""
        if type(simulation) is not Simulation and options.geometry.displacements:
            problem = f"{option('rigid_body')} needs a fixed table or mesh"
        elif _has_parameters(simulation) and not inputs:
            problem = f"it is run at the readings' inputs, so the study needs {option('x')}"
        elif isinstance(simulation, MemberArray) and n_outputs > 1:
            problem = "an array of members holds one output. Choose it, or give each member a table"
        if problem:
            raise ValueError(f"simulation {quoted(name)}: {problem}")


def _has_parameters(simulation: Simulation) -> bool:
    return isinstance(simulation, SimulatorRival | RunTables)


def _without_motion(
    plans: Sequence[_CellPlan], units: Sequence[Sequence[str]], curves: Sequence[list[Pairs]]
) -> list[list[Pairs]]:
    """For each displacement of one simulation, its pairs: one for each label, or else just one."""
    labels = {plan.grouping.labels for plan in plans if isinstance(plan.grouping, Curves)}
    if len(labels) > 1 or len(set(map(len, curves))) > 1:
        raise ValueError("a rigid motion needs every displacement under the same labels")
    unit = units[0][-1]
    x_scales, u_scales = factors_to(unit, units[0][:-1]), factors_to(unit, [u[-1] for u in units])
    if x_scales is None or u_scales is None:
        found = dict.fromkeys(filter(None, (unit for each in units for unit in each)))
        raise ValueError(f"a rigid motion needs lengths, but the units are {listed(list(found))}")
    moved = [
        without_rigid_motion(each, x_scales, u_scales, unit) for each in zip(*curves, strict=True)
    ]
    return list(map(list, zip(*moved, strict=True)))


def _run_task(task: _PairingTask) -> Pairs:
    with collecting_warnings() as notes:
        try:
            pairs = _pairs_of(task)
        except ValueError as error:
            raise type(error)(f"{task.label}: {error}") from error
    return replace(pairs, notes=tuple(notes))


def _pairs_of(task: _PairingTask) -> Pairs:
    prediction = task.simulated.at(task.readings)
    readings, prediction, grid_errors, places = in_standard_order(task.readings, prediction)
    reached = ~np.isnan(prediction.values)
    if not reached.all():
        warn(_notes.readings_not_reached(int(np.sum(~reached)), len(reached)))
    sources: list[Source] = []
    own: list[Source] = []
    tolerance = None
    if reached.any():
        used, values = readings.subset(reached), prediction.values[reached]
        sources = [source_at(source, used, values) for source in task.sources]
        own = [own_source_at(source, task.simulated, used, values) for source in task.own_sources]
        own += grid_errors
        as_sources(sources + [source for source in own if not isinstance(source, Noise)])
        tolerance = task.tolerance and task.tolerance.at(used)
    pairs = Pairs(
        x=readings.x,
        measured=readings.y,
        runs=readings.runs,
        predicted=prediction.values,
        interpolation_error=prediction.error,
        sources=tuple(sources),
        own_sources=tuple(own),
        tolerance=tolerance,
        family=prediction.family,
        n_missing=readings.n_missing,
        notes=(),
        places=places,
        members=prediction.members,
    )
    return task.simulated.completed(pairs, readings) if reached.any() else pairs
