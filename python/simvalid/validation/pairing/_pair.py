"""Pairs every simulation with every output."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Clock, Clocks, as_box
from simvalid._support.reporting import Note, collecting_warnings, quoted, warn
from simvalid._support.runtime import chunks, run_tasks
from simvalid.tables import NamedColumns
from simvalid.uncertainty import Ensemble, GridError, Noise, Source, as_sources, is_estimated
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._conventions import Conventions
from simvalid.validation.pairing._order import in_standard_order
from simvalid.validation.pairing._pairs import Pairs
from simvalid.validation.pairing._prediction import SimulatedOutput
from simvalid.validation.pairing._readings import Readings
from simvalid.validation.pairing._simulation import Simulation
from simvalid.validation.pairing._stated import Tolerance, own_source_at, source_at


@dataclass(frozen=True)
class Output:
    """A measured quantity, with what was stated of it for the rows of its tables."""

    tables: Sequence[NamedColumns]  # One for each run.
    column: str
    sources: Sequence[Source] = ()
    tolerance: Tolerance | None = None
    own_sources: Mapping[str, Sequence[Source]] = field(default_factory=dict)  # By simulation.
    conventions: Conventions = field(default_factory=Conventions)


class PairedStudy(NamedTuple):
    pairs: list[list[Pairs]]  # By output, and then by simulation.
    units: dict[str, tuple[str, ...]]  # By output: of each input, and then its own.
    clocks: Clocks


@dataclass(frozen=True)
class _PairingTask:
    """All that one pair needs, and no table, as it may travel to another process."""

    label: str
    readings: Readings
    simulated: SimulatedOutput
    sources: Sequence[Source]
    own_sources: Sequence[Source]
    tolerance: Tolerance | None
    notes: Sequence[Note]


def pair(
    inputs: Sequence[str],
    outputs: Mapping[str, Output],
    simulations: Mapping[str, Simulation],
    domain: ArrayLike | None,
    executor: Executor | None,
    progress: bool | None,
) -> PairedStudy:
    """Only the readings inside `domain` are used."""
    first = next(iter(outputs.values())).tables[0]
    each_clock = tuple(Clock.of(first.raw(first.place(name))) for name in inputs)
    clocks, box = each_clock if any(each_clock) else None, None
    if domain is not None:
        box = as_box(domain, "domain", len(inputs), open_ended=True, clocks=clocks)
    tasks, units = [], {}
    for name, output in outputs.items():
        columns = [*inputs, output.column]
        with collecting_warnings() as of_readings:
            readings = Readings.of(output.tables, columns, each_clock, box, output.conventions)
        units[name] = readings.units
        if readings.n_missing:
            warn(_notes.readings_missing(name, readings.n_missing))
        for rival, simulation in simulations.items():
            columns = [*inputs, name if name in simulation.columns else output.column]
            with collecting_warnings() as notes:
                try:
                    simulated = simulation.output(columns, each_clock, readings, output.tables[0])
                except ValueError as error:
                    raise ValueError(f"simulation {quoted(rival)}: {error}") from None
            sources = _by_owner(output.sources, output.own_sources.get(rival, ()))
            label = f"{quoted(rival)}, {quoted(name)}"
            tasks.append(
                _PairingTask(
                    label, readings, simulated, *sources, output.tolerance, [*of_readings, *notes]
                )
            )
    pairs = run_tasks(_run_task, tasks, executor, progress, "Pairing")
    return PairedStudy([pairs[row] for row in chunks(len(pairs), len(simulations))], units, clocks)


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
    return replace(pairs, notes=(*task.notes, *notes))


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
