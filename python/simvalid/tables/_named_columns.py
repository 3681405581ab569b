"""Columns of whatever has named ones: a dict of arrays, a data frame, a result of `read_table`."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simvalid._support.inputs import (
    Clock,
    Floats,
    aligned,
    as_frame,
    as_missing,
    first_row,
    frame_column,
    is_dataset,
    magnitude_and_unit,
)
from simvalid._support.reporting import listed, quoted
from simvalid.tables._datasets import coordinates_along, flattened, unit_of, variables_by_dimensions
from simvalid.tables._names import NameIndex, unit_in
from simvalid.tables._table import Table


class _DataFrame(Protocol):
    @property
    def columns(self) -> Any: ...

    def __getitem__(self, name: Any, /) -> Any: ...


# The last is a structured array.
TableLike: TypeAlias = Mapping[str, ArrayLike] | _DataFrame | NDArray[np.void]


class NamedColumns:
    """A user's table. `role` says which one in messages."""

    def __init__(self, table: Any, role: str) -> None:
        if not _is_table(table):
            raise TypeError(
                f"{role} must be a table: a dict of arrays, a data frame or a result of "
                f"read_table; got {type(table).__name__}"
            )
        self._table, self.role = table, role
        self._frame = as_frame(table)
        self._dims: tuple[Any, ...] = ()  # Of a Dataset's widest variable.
        keys, coordinates = self._find_keys()
        self._keys, self.names = keys + coordinates, list(map(str, keys + coordinates))
        self.coordinates = range(len(keys), len(self._keys))  # Never outputs by default.
        self._units = table.units if isinstance(table, Table) else list(map(self._unit, self._keys))
        self._indexes = [NameIndex(self.names, self._units)]
        if isinstance(table, Table):
            self.role = table._source
            self._indexes.append(NameIndex([table._aliases.get(name, "") for name in self.names]))

    def _find_keys(self) -> tuple[list[Any], list[Any]]:
        """Of the columns, and of pandas' named index or a Dataset's coordinates."""
        table = self._table
        if self._frame is not None:
            return list(self._frame.columns), []
        if is_dataset(table):
            groups = variables_by_dimensions(table)
            self._dims = max(groups, key=len, default=())
            keys = [key for names in groups.values() for key in names]
            return keys, coordinates_along(table, [dim for dims in groups for dim in dims])
        fields = getattr(getattr(table, "dtype", None), "names", None)
        keys = list(fields or (table if isinstance(table, Mapping) else table.columns))
        levels = table.index.names if hasattr(table, "iloc") else ()
        return keys, [name for name in levels if name is not None and name not in keys]

    def _unit(self, key: Any) -> str:
        if is_dataset(self._table):
            return unit_of(self._table[key]) or unit_in(str(key))
        own = magnitude_and_unit(self._table[key])[1] if isinstance(self._table, dict) else ""
        return own or unit_in(str(key))

    def find(self, name: str) -> int | None:
        for index in self._indexes:
            if len(found := index.matches(name) or index.matches_in_any_unit(name)) > 1:
                raise ValueError(f"{self.role}: {len(found)} columns are called {quoted(name)}")
            if found:
                return found[0]
        return None

    def counterpart(self, name: str, measured: "NamedColumns") -> int | None:
        """For a column of the measured table; but not one that is more like another of those."""
        if (column := self.find(name)) is None:
            return None
        rivals = measured._indexes[0].matches(self.names[column])
        return column if not rivals or measured.find(name) in rivals else None

    def place(self, name: str, remedy: str = "") -> int:
        if (column := self.find(name)) is None:
            raise ValueError(self.lacks(name) + remedy)
        return column

    def lacks(self, name: str) -> str:
        return f"{self.role} has no column {quoted(name)}, only {listed(self.names, name)}"

    def called(self, column: int) -> str:
        return f"{quoted(self.names[column])} in {self.role}"

    def unit(self, column: int) -> str:
        return self._units[column]

    def with_units(self, units: Mapping[str, Any]) -> Self:
        """With these in place of what the table states. No number changes."""
        if not units:
            return self
        restated = copy(self)
        restated._units = list(self._units)
        for name, unit in units.items():
            if not isinstance(unit, str):
                raise TypeError(f"the unit of {quoted(name)} must be text; got {quoted(unit)}")
            restated._units[self.place(str(name))] = unit
        return restated

    def raw(self, column: int) -> Any:
        key = self._keys[column]
        if is_dataset(self._table):
            own = self._table[key].dims
            return flattened(self._table, key, self._dims if set(own) <= set(self._dims) else own)
        if self._frame is not None:
            return frame_column(self._frame, key)
        if column in self.coordinates:
            return self._table.index.get_level_values(key)
        return magnitude_and_unit(self._table[key])[0]

    def holds_numbers(self, column: int) -> bool:
        if isinstance(self._table, Table) and self.names[column] in self._table._faults:
            return True  # The fault is reported when it is read.
        values = self.raw(column)
        kind = getattr(getattr(values, "dtype", None), "kind", None)
        return (kind or np.asarray(values).dtype.kind) in "iuf"

    def numbers(self, column: int, clock: Clock | None = None) -> Floats:
        """With NaN for what is missing or masked, and seconds for times."""
        return self._as_numbers(self.raw(column), self.called(column), clock)

    @staticmethod
    def _as_numbers(values: Any, name: str, clock: Clock | None) -> Floats:
        if clock is None or (Clock.of(values) is None and clock.origin is None):
            numbers = as_missing(values, name)
        else:
            numbers = clock.seconds(values, name)
        if numbers.ndim > 1:
            raise ValueError(f"{name} must have shape (n,); got {numbers.shape}")
        if (infinite := np.isinf(numbers)).any():
            raise ValueError(f"{name} has an infinite value in row {first_row(infinite)}")
        return np.atleast_1d(numbers)

    def matrix(self, columns: Sequence[int], clocks: Sequence[Clock | None]) -> Floats:
        given = [self.raw(column) for column in columns]
        if is_dataset(self._table):  # Not along dimensions that none of these columns has.
            keys = [self._keys[column] for column in columns]
            used = [dim for key in keys for dim in self._table[key].dims]
            dims = list(dict.fromkeys([*(dim for dim in self._dims if dim in used), *used]))
            given = [flattened(self._table, key, dims) for key in keys]
        aligned(dict(zip(map(self.called, columns), given, strict=True)))
        values = list(map(self._as_numbers, given, map(self.called, columns), clocks))
        if len(set(map(len, values))) > 1:
            names = listed([self.names[column] for column in columns])
            lengths = ", ".join(f"{len(column):,}" for column in values)
            raise ValueError(f"{names} in {self.role} differ in length: {lengths}")
        return np.column_stack(values)


def _is_table(table: Any) -> bool:
    has_fields = isinstance(table, np.ndarray) and table.dtype.names is not None
    return (
        has_fields
        or is_dataset(table)
        or isinstance(table, Mapping)
        or hasattr(type(table), "columns")
        or hasattr(table, "columns")
    )


def as_tables(tables: Any, role: str) -> list[NamedColumns]:
    """From one table, or a list with one for each run."""
    if not isinstance(tables, list | tuple):
        return [NamedColumns(tables, role)]
    if not tables:
        raise ValueError(f"{role} is an empty list")
    return [NamedColumns(table, f"{role}, run {number}") for number, table in enumerate(tables, 1)]
