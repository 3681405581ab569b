"""Columns of whatever has named ones: a dict of arrays, a data frame, a result of `read_table`."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simvalid._support.inputs import Clock, Floats, as_real, first_row
from simvalid._support.reporting import listed, quoted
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
        fields = getattr(getattr(table, "dtype", None), "names", None)
        self._keys = list(fields or (table if isinstance(table, Mapping) else table.columns))
        self._table, self.role = table, role
        self.names = list(map(str, self._keys))
        self._units = table.units if isinstance(table, Table) else list(map(unit_in, self.names))
        self._indexes = [NameIndex(self.names, self._units)]
        if isinstance(table, Table):
            self.role = table._source
            self._indexes.append(NameIndex([table._aliases.get(name, "") for name in self.names]))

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
        return self._table[self._keys[column]]

    def holds_numbers(self, column: int) -> bool:
        if isinstance(self._table, Table) and self.names[column] in self._table._faults:
            return True  # The fault is reported when it is read.
        values = self.raw(column)
        return (getattr(values, "dtype", None) or np.asarray(values).dtype).kind in "iuf"

    def numbers(self, column: int, clock: Clock | None = None) -> Floats:
        """With NaN for what is missing or masked, and seconds for times."""
        values, name = self.raw(column), f"{quoted(self.names[column])} in {self.role}"
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        elif hasattr(values, "to_numpy") and getattr(values.dtype, "kind", "") in set("iuf"):
            values = values.astype(float)  # pandas' own missing value becomes NaN.
        numbers = as_real(values, name) if clock is None else clock.seconds(values, name)
        if numbers.ndim > 1:
            raise ValueError(f"{name} must have shape (n,); got {numbers.shape}")
        if (infinite := np.isinf(numbers)).any():
            raise ValueError(f"{name} has an infinite value in row {first_row(infinite)}")
        return np.atleast_1d(numbers)

    def matrix(self, columns: Sequence[int], clocks: Sequence[Clock | None]) -> Floats:
        values = [self.numbers(*pair) for pair in zip(columns, clocks, strict=True)]
        if len(set(map(len, values))) > 1:
            names = listed([self.names[column] for column in columns])
            lengths = ", ".join(f"{len(column):,}" for column in values)
            raise ValueError(f"{names} in {self.role} differ in length: {lengths}")
        return np.column_stack(values)


def _is_table(table: Any) -> bool:
    has_fields = isinstance(table, np.ndarray) and table.dtype.names is not None
    return has_fields or isinstance(table, Mapping) or hasattr(table, "columns")


def as_tables(tables: Any, role: str) -> list[NamedColumns]:
    """From one table, or a list with one for each run."""
    if not isinstance(tables, list | tuple):
        return [NamedColumns(tables, role)]
    if not tables:
        raise ValueError(f"{role} is an empty list")
    return [NamedColumns(table, f"{role}, run {number}") for number, table in enumerate(tables, 1)]
