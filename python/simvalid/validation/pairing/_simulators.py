"""A simulator with parameters, or a table of its runs, in the names and units of a study."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from simvalid._support.inputs import Clock, Floats, Names, distinct_rows
from simvalid._support.reporting import counted, listed, quoted, warn
from simvalid.selection import Emulated, Runner, Simulator, emulated_outputs
from simvalid.tables import NamedColumns, unit_in, without_unit
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._angles import nearest_turn
from simvalid.validation.pairing._readings import Readings
from simvalid.validation.pairing._simulation import Simulation, rows_of
from simvalid.validation.pairing._units import in_units

_FEWEST_THETAS = 3  # Two cannot show how the output bends with a parameter, nor test an emulator.


@dataclass(frozen=True)
class ToStudy:
    """Brings a simulator's values to the readings' unit, and angles to the readings' turn."""

    zero: float
    scale: float
    period: float | None

    def __call__(self, values: Floats, measured: Floats) -> Floats:
        values = self.zero + self.scale * values
        return values if self.period is None else nearest_turn(values, measured, self.period)


@dataclass(frozen=True, kw_only=True)
class SimulatorRival(Simulation):
    """It has no table. Its names are matched, and its units converted, on columns of 0 and 1."""

    simulator: Simulator
    keys: tuple[Hashable, ...] | None = None  # Of the dict that it returns, once that is known.
    units: Mapping[str, str] = field(default_factory=dict)
    is_in_study_terms: bool = False  # Whether it was made from runs that the study has converted.

    def with_units(self, units: Mapping[str, str]) -> Self:
        return replace(self, units={**self.units, **units})

    def offers(self, name: str, measured: NamedColumns) -> bool:
        if not self.keys or name in self.columns:
            return True
        return self._probe(self.keys).counterpart(name, measured) is not None

    def tried_at(self, points: Floats) -> Self:
        """With the names of its outputs; none if it returns only values."""
        if emulated := emulated_outputs(self.simulator):
            return replace(self, keys=tuple(key for key in emulated if key is not None))
        runner = Runner(self.simulator, points.shape[1] == 1)
        returned = runner.returned(points, self.simulator.bounds.mean(axis=1))
        return replace(self, keys=tuple(returned) if isinstance(returned, Mapping) else ())

    def output_for(
        self, name: str, readings: Readings, measured: NamedColumns
    ) -> tuple[Hashable, ToStudy]:
        """Its key for this measured column."""
        if self.is_in_study_terms:
            return None, ToStudy(0, 1, None)
        only = emulated_outputs(self.simulator).get(None)
        bare = without_unit(self.columns.get(name, name))
        bare += f" ({unit})" if only and (unit := unit_in(only.output_name)) else ""
        probe = self._probe(self.keys or [bare])
        place = self.place(name, probe, measured) if self.keys else 0
        key = self.keys[place] if self.keys else None
        return key, ToStudy(*_conversion(probe, place, readings, -1), readings.period)

    def own_points(
        self, points: Floats, inputs: Sequence[str], readings: Readings, measured: NamedColumns
    ) -> tuple[Floats, Names]:
        """In the order and the units of its runs, if those have the inputs' names. Else as they
        are, with their names.
        """
        emulated = next(iter(emulated_outputs(self.simulator).values()), None)
        if emulated is not None and len(emulated.low) != len(inputs):
            raise ValueError(
                f"its runs have {counted(len(emulated.low), 'input')}, but x is {listed(inputs)}"
            )
        if emulated is None or not (names := emulated.input_names or emulated.names):
            return points, tuple(inputs)
        probe, own = self._probe(names), np.empty_like(points)
        if not all(name in self.columns or probe.find(name) is not None for name in inputs):
            return points, tuple(inputs)
        for k, name in enumerate(inputs):
            place = self.place(name, probe, measured)
            zero, scale = _conversion(probe, place, readings, k)
            own[:, place] = (points[:, k] - zero) / scale
        return own, emulated.names

    def _probe(self, names: Sequence[Hashable]) -> NamedColumns:
        table = NamedColumns({str(name): np.arange(2.0) for name in names}, "the simulator")
        return table.with_units({k: u for k, u in self.units.items() if table.find(k) is not None})


def _conversion(probe: NamedColumns, place: int, readings: Readings, k: int) -> tuple[float, float]:
    """What its 0 is in the unit of the readings' column k, and what each 1 adds."""
    units, kinds, called = [readings.units[k]], [readings.temperatures[k]], [readings.called[k]]
    zero, one = in_units(probe, [place], [], units, kinds, called, [readings.stated_units[k]])[:, 0]
    return zero, float(f"{one - zero:.12g}")


class RunRows(NamedTuple):
    """One output of a table of runs, in the study's units."""

    x: Floats
    theta: Floats
    y: Floats
    parameters: tuple[str, ...]

    def emulated(self) -> Emulated:
        return Emulated.of(self.y, self.x, self.theta, None, None, self.parameters)


@dataclass(frozen=True, kw_only=True)
class RunTables(Simulation):
    """Its one grid has the tables that together hold its runs."""

    parameters: tuple[str, ...]

    def rows(
        self,
        names: Sequence[str],
        clocks: Sequence[Clock | None],
        readings: Readings,
        measured: NamedColumns,
    ) -> RunRows:
        """`names` are the inputs and then the output."""
        if readings.period:
            raise ValueError("an emulator cannot follow angles; give their sine and cosine instead")
        parts, first = [], self.grids[0][0]
        called = tuple(first.names[first.place(name)] for name in self.parameters)
        for table in self.grids[0]:
            places = [self.place(name, table, measured) for name in names]
            own = [table.place(name) for name in self.parameters]
            if len(set(own)) < len(own):
                raise ValueError(f"a parameter is named twice in {listed(self.parameters)}")
            if both := [table.names[place] for place in own if place in places]:
                raise ValueError(
                    f"{quoted(both[0])} is a parameter, but also an input or an output"
                )
            units = [first.unit(first.place(name)) for name in self.parameters]
            nothing = [None] * len(own)
            theta = in_units(table, own, nothing[1:], units, nothing, called, units)
            parts.append(np.hstack([theta, rows_of(table, places, clocks, readings)]))
        rows = np.concatenate(parts)
        if (absent := np.isnan(rows).any(axis=1)).any():
            warn(_notes.runs_incomplete(int(absent.sum()), len(rows), names[-1]))
        theta, x, y = np.split(rows[~absent], [len(called), -1], axis=1)
        if (count := len(distinct_rows(theta)[0])) < _FEWEST_THETAS:
            raise ValueError(
                f"an emulator needs runs at {_FEWEST_THETAS} or more values of the parameters; "
                f"{quoted(names[-1])} has {count}"
            )
        if fixed := [name for name, own in zip(called, theta.T, strict=True) if not np.ptp(own)]:
            raise ValueError(f"the parameter {quoted(fixed[0])} is the same in every run")
        return RunRows(x, theta, y[:, 0], called)
