"""A simulation's tables, and which of their columns stand for the measured ones."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from simvalid._support.inputs import Clock, Floats
from simvalid._support.reporting import collecting_warnings, counted, option, quoted, warn
from simvalid.fields import Sampled
from simvalid.tables import NamedColumns, without_unit
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._dropouts import warn_of_dropouts
from simvalid.validation.pairing._meshes import MeshColumns, MeshSamples
from simvalid.validation.pairing._prediction import SimulatedOutput
from simvalid.validation.pairing._readings import Readings
from simvalid.validation.pairing._units import in_units


@dataclass(frozen=True)
class Simulation:
    grids: list[
        list[NamedColumns]
    ]  # The finest first. Each is one table, or one for each measured run.
    h: tuple[float, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # By the name among the measured.
    formal_order: float | None = None
    is_member: bool = False  # Of an ensemble. The readings need not follow it.

    def offers(self, name: str, measured: NamedColumns) -> bool:
        return name in self.columns or self.grids[0][0].counterpart(name, measured) is not None

    def with_units(self, units: Mapping[str, str]) -> Self:
        return replace(self, grids=[[t.with_units(units) for t in grid] for grid in self.grids])

    @property
    def is_mesh(self) -> bool:
        kinds = {isinstance(table, MeshColumns) for tables in self.grids for table in tables}
        if len(kinds) > 1:
            raise ValueError("it has both meshes and tables, but must have only one kind")
        return kinds == {True}

    def announce(self, name: str, measured: NamedColumns, meshes: MeshSamples) -> None:
        """Tells which output will be wanted. What is amiss with it is reported later."""
        for table in (table for tables in self.grids for table in tables):
            if isinstance(table, MeshColumns):
                with suppress(ValueError), collecting_warnings():
                    meshes.expect(table, self.place(name, table, measured))

    def output(
        self,
        names: Sequence[str],
        clocks: Sequence[Clock | None],
        readings: Readings,
        measured: NamedColumns,
        meshes: MeshSamples,
    ) -> SimulatedOutput:
        """`names` are the inputs and then the output. A mesh gives a row for each reading."""
        grids: list[list[Floats]] = []
        errors = []
        for tables in self.grids:
            if len(tables) not in (1, len(readings.lengths)):
                raise ValueError(
                    f"it has {counted(len(tables), 'table')}, but needs one, or one for each of "
                    f"the {counted(len(readings.lengths), 'measured run')}. If they are members, "
                    f"give them as {option('ensemble')}"
                )
            sampled = Sampled.nothing(len(readings.y) * self.is_mesh)
            grids.append([])
            for run, table in enumerate(tables):
                places = [self.place(name, table, measured) for name in names]
                rows = rows_of(table, places, clocks, readings)
                if not (self.is_member or readings.period or isinstance(table, MeshColumns)):
                    warn_of_dropouts(rows, readings.x, readings.y, table.called(places[-1]))
                own = readings.runs == run if len(tables) > 1 else slice(None)
                if not isinstance(table, MeshColumns):
                    grids[-1].append(rows)
                elif len(x := readings.x[own]):
                    found = meshes.at(table, places, rows, x, readings.space)
                    sampled.values[own], sampled.errors[own] = found
            if self.is_mesh:
                grids[-1].append(np.c_[readings.x, sampled.values])
                errors.append(sampled.errors)
        return SimulatedOutput(grids, self.h, self.formal_order, errors[0] if errors else None)

    def columns_of(self, name: str, measured: NamedColumns) -> list[list[tuple[NamedColumns, int]]]:
        """In each table of each grid."""
        return [[(t, self.place(name, t, measured)) for t in tables] for tables in self.grids]

    def place(self, name: str, table: NamedColumns, measured: NamedColumns) -> int:
        if name in self.columns:
            return table.place(self.columns[name])
        if (column := table.counterpart(name, measured)) is None:
            raise ValueError(f"{table.lacks(name)}; give its name for it under columns")
        if {without_unit(name), without_unit(table.names[column])} == {"t", "T"}:
            warn(_notes.differs_in_case(table.names[column], name))
        return column


def rows_of(
    table: NamedColumns, places: Sequence[int], clocks: Sequence[Clock | None], readings: Readings
) -> Floats:
    if places[-1] in places[:-1]:
        raise ValueError(f"{quoted(table.names[places[-1]])} is both an input and an output")
    stated = readings.units, readings.temperatures, readings.called
    return in_units(table, places, clocks, *stated, readings.stated_units, readings.x)
