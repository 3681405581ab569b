"""A simulation's tables, and which of their columns stand for the measured ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from simvalid._support.inputs import Clock, Floats
from simvalid._support.reporting import counted, quoted, warn
from simvalid.tables import NamedColumns, without_unit
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._dropouts import warn_of_dropouts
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

    def offers(self, name: str, measured: NamedColumns) -> bool:
        return name in self.columns or self.grids[0][0].counterpart(name, measured) is not None

    def output(
        self,
        names: Sequence[str],
        clocks: Sequence[Clock | None],
        readings: Readings,
        measured: NamedColumns,
    ) -> SimulatedOutput:
        """`names` are the inputs and then the output."""
        grids: list[list[Floats]] = []
        for tables in self.grids:
            if len(tables) not in (1, len(readings.lengths)):
                raise ValueError(
                    f"it has {counted(len(tables), 'table')}, but needs one, or one for each of "
                    f"the {counted(len(readings.lengths), 'measured run')}"
                )
            grids.append([])
            for table in tables:
                places = [self._place(name, table, measured) for name in names]
                if places[-1] in places[:-1]:
                    raise ValueError(
                        f"{quoted(table.names[places[-1]])} is both an input and an output"
                    )
                stated = readings.units, readings.temperatures, readings.called
                grids[-1].append(
                    in_units(table, places, clocks, *stated, readings.stated_units, readings.x)
                )
                if readings.period is None:
                    rows, column = grids[-1][-1], table.called(places[-1])
                    warn_of_dropouts(rows, readings.x, readings.y, column)
        return SimulatedOutput(grids, self.h, self.formal_order)

    def columns_of(self, name: str, measured: NamedColumns) -> list[list[tuple[NamedColumns, int]]]:
        """In each table of each grid."""
        return [[(t, self._place(name, t, measured)) for t in tables] for tables in self.grids]

    def _place(self, name: str, table: NamedColumns, measured: NamedColumns) -> int:
        if name in self.columns:
            return table.place(self.columns[name])
        if (column := table.counterpart(name, measured)) is None:
            raise ValueError(f"{table.lacks(name)}; give its name for it under columns")
        if {without_unit(name), without_unit(table.names[column])} == {"t", "T"}:
            warn(_notes.differs_in_case(table.names[column], name))
        return column
