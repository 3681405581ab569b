"""Pairs every simulation with every output."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import islice, product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Box, Clock, Clocks, as_box
from simvalid._support.reporting import Note, collecting_warnings, listed, quoted, warn
from simvalid._support.runtime import DesignCache, run_tasks
from simvalid.tables import NamedColumns, without_unit
from simvalid.uncertainty import (
    Ensemble,
    GridError,
    Noise,
    Source,
    as_sources,
    converted_to,
    is_estimated,
)
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._by_label import (
    CaseList,
    Curves,
    LabelledReadings,
    LabelValues,
    warn_if_labels,
)
from simvalid.validation.pairing._conventions import Conventions
from simvalid.validation.pairing._geometry import Geometry, factors_to
from simvalid.validation.pairing._meshes import MeshSamples
from simvalid.validation.pairing._order import in_standard_order
from simvalid.validation.pairing._pairs import Pairs
from simvalid.validation.pairing._prediction import SimulatedOutput
from simvalid.validation.pairing._readings import Readings
from simvalid.validation.pairing._rigid_body import without_rigid_motion
from simvalid.validation.pairing._simulation import Simulation
from simvalid.validation.pairing._stated import Tolerance, own_source_at, source_at

# Notes that take a whole table for one curve, which a table with labels is not.
_OF_ONE_CURVE = _notes.readings_loop, _notes.simulation_is_wild


@dataclass(frozen=True)
class Output:
    """A measured quantity, with what was stated of it for the rows of its tables."""

    tables: Sequence[NamedColumns]  # One for each run.
    column: str
    sources: Sequence[Source] = ()
    tolerance: Tolerance | None = None
    own_sources: Mapping[str, Sequence[Source]] = field(default_factory=dict)  # By simulation.
    conventions: Conventions = field(default_factory=Conventions)
    simulations: Mapping[str, Simulation] = field(default_factory=dict)  # With tables for it alone.


class PairedStudy(NamedTuple):
    pairs: list[list[Pairs]]  # By output, and then by simulation.
    units: dict[str, tuple[str, ...]]  # By output: of each input, and then its own.
    clocks: Clocks
    labels: dict[str, LabelValues]  # By output, if the study has any.


@dataclass(frozen=True)
class _PairingTask:
    """All that one pair needs, and no table, as it may travel to another process."""

    label: str
    readings: Readings
    simulated: SimulatedOutput
    sources: Sequence[Source]
    own_sources: Sequence[Source]
    tolerance: Tolerance | None


def pair(
    inputs: Sequence[str],
    outputs: Mapping[str, Output],
    simulations: Mapping[str, Simulation],
    domain: ArrayLike | None,
    executor: Executor | None,
    progress: bool | None,
    by: str | None,
    geometry: Geometry,
) -> PairedStudy:
    """Only the readings inside `domain` are used."""
    first = next(iter(outputs.values())).tables[0]
    each_clock = tuple(Clock.of(first.raw(first.place(name))) for name in inputs)
    clocks, box = each_clock if any(each_clock) else None, None
    if domain is not None:
        if not inputs:
            raise ValueError("a domain needs x; without it the rows are separate cases")
        box = as_box(domain, "domain", len(inputs), open_ended=True, clocks=clocks)
    meshes = MeshSamples(progress)
    for (name, output), (rival, simulation) in product(outputs.items(), simulations.items()):
        own = output.simulations.get(rival, simulation)
        own.announce(_column_for(name, output, own), output.tables[0], meshes)
    plans, units, labels = {}, {}, {}
    for name, output in outputs.items():
        measured = _Measured.of(output, inputs, by, each_clock, box, geometry)
        units[name] = measured.readings.units
        if measured.readings.n_missing:
            warn(_notes.readings_missing(name, measured.readings.n_missing))
        if measured.labels is not None:
            labels[name] = measured.labels
        for rival, simulation in simulations.items():
            own = output.simulations.get(rival, simulation)
            plans[rival, name] = measured.plan(name, rival, own, meshes)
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
    return PairedStudy(pairs, units, clocks, labels)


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


@dataclass(frozen=True)
class _Measured:
    """The readings of one output, grouped once for all the simulations."""

    output: Output
    inputs: Sequence[str]
    by: str | None
    clocks: Sequence[Clock | None]
    readings: Readings
    notes: Sequence[Note]
    labelled: LabelledReadings | None
    grouping: Curves | CaseList | None  # None without labels, or without a reading.

    @classmethod
    def of(
        cls,
        output: Output,
        inputs: Sequence[str],
        by: str | None,
        clocks: Sequence[Clock | None],
        box: Box | None,
        geometry: Geometry,
    ) -> Self:
        columns, labelled = [*inputs, output.column], None
        grouping: Curves | CaseList | None = None
        with collecting_warnings() as notes:
            readings = Readings.of(output.tables, columns, clocks, box, output.conventions)
            readings = replace(readings, space=geometry.space(readings.units[:-1], any(clocks)))
            if by is not None:
                labelled = LabelledReadings.of(readings, output.tables, by)
                readings = labelled.readings
                if len(readings.y) or not inputs:
                    grouping = Curves(labelled) if inputs else CaseList(labelled)
        return cls(output, inputs, by, clocks, readings, notes, labelled, grouping)

    @property
    def labels(self) -> LabelValues | None:
        if self.by is None or self.labelled is None:
            return None
        name, labels = without_unit(self.by), self.labelled.labels
        if isinstance(self.grouping, CaseList):
            return LabelValues(name, labels.unit, labels.values, self.grouping.case_codes)
        return LabelValues(name, labels.unit, self.grouping.labels if self.grouping else ())

    def plan(self, name: str, rival: str, simulation: Simulation, meshes: MeshSamples) -> _CellPlan:
        output, unit = self.output, self.readings.units[-1]
        label = f"{quoted(rival)}, {quoted(name)}"
        with collecting_warnings() as notes:
            try:
                pieces = self._pieces(name, simulation, meshes)
            except ValueError as error:
                raise ValueError(f"simulation {quoted(rival)}: {error}") from None
            shared, own = _by_owner(output.sources, output.own_sources.get(rival, ()))
            if isinstance(self.grouping, Curves):  # So that no label converts the others' sizes.
                shared, own = ([converted_to(s, unit) for s in each] for each in (shared, own))
        tasks = [_PairingTask(label, *piece, shared, own, output.tolerance) for piece in pieces]
        if isinstance(self.grouping, Curves):
            each = zip(tasks, self.grouping.labels, strict=True)
            tasks = [replace(task, label=f"{label}, {self.by} = {value}") for task, value in each]
        kept = [n for n in (*self.notes, *notes) if self.by is None or n.kind not in _OF_ONE_CURVE]
        return _CellPlan(tasks, kept, self.readings.n_missing, self.grouping)

    def _pieces(
        self, name: str, simulation: Simulation, meshes: MeshSamples
    ) -> list[tuple[Readings, SimulatedOutput]]:
        columns = [*self.inputs, _column_for(name, self.output, simulation)]
        table = self.output.tables[0]
        simulated = simulation.output(columns, self.clocks, self.readings, table, meshes)
        if self.by is None or self.labelled is None or self.grouping is None:
            warn_if_labels(self.inputs, self.readings, simulated)
            return [(self.readings, simulated)]
        if simulation.is_mesh:  # It serves every label.
            codes = [[self.labelled.codes[self.readings.rows]]] * len(simulated.grids)
        else:
            codes = self.labelled.codes_of(simulated, simulation.columns_of(self.by, table))
        return list(zip(self.grouping.readings, self.grouping.split(simulated, codes), strict=True))


def _column_for(name: str, output: Output, simulation: Simulation) -> str:
    return name if name in simulation.columns else output.column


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


def _by_owner(
    for_all: Sequence[Source], for_one: Sequence[Source]
) -> tuple[list[Source], list[Source]]:
    """The measurements' sources and the simulation's. An ensemble and a grid error are always the
    simulation's, and noise that is to be estimated is always the measurements'.
    """
    own: list[Source] = [source for source in for_all if isinstance(source, Ensemble | GridError)]
    measured = [source for source in for_all if source not in own]
    for source in for_one:
        (measured if is_estimated(source) else own).append(source)
    return measured, own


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
    return Pairs(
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
    )
