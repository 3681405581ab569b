"""A table in a file. Only the columns asked for are read, so the rest may hold anything."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import Indices
from simvalid._support.reporting import collecting_warnings, listed, option, quoted, warn
from simvalid.tables import _notes
from simvalid.tables._block import Block
from simvalid.tables._body import Body, Cell
from simvalid.tables._cells import split
from simvalid.tables._headers import is_mostly_units
from simvalid.tables._layout import ColumnKind, Layout, find_layout, sample_of
from simvalid.tables._lines import Lines
from simvalid.tables._missing import likely_markers
from simvalid.tables._names import UTC, NameIndex, unit_in
from simvalid.tables._opening import ReadOptions, open_block, open_stored
from simvalid.tables._stamps import (
    AmbiguousDateError,
    has_zone,
    is_date_alone,
    read_stamps,
    shows_minutes_first,
)
from simvalid.tables._stored_body import StoredBody

_MINUTES_FIRST = re.compile(r"(?<![:\w])(mm?|min):(ss?|sec)", re.IGNORECASE)
_MOST_ROWS_PER_KEPT = 100  # In a frame that was filtered, and whose rows kept their numbers.


@dataclass(frozen=True)
class Columns:
    lines: Indices  # Of each row.
    values: dict[int, NDArray[Any]]  # Numbers or times; NaN or NaT where missing or at fault.
    labels: dict[int, list[str]]
    faults: dict[int, list[Cell]]


@dataclass(frozen=True)
class TableFile:
    block: Block
    body: Body
    dates: str | None
    heeded: set[str]  # Which of "sheet" and "zone" applied to this file.

    @classmethod
    def open(cls, path: str, reading: ReadOptions | None = None) -> Self:
        reading = reading or ReadOptions()
        if (stored := open_stored(path, reading)) is not None:
            (columns, heeded), lines = stored, Lines.of(path, b"")
            block = Block(lines, names=list(columns), units=[unit for _, unit in columns.values()])
            arrays = [values for values, _ in columns.values()]
            return cls(
                block, StoredBody.of(lines, list(columns), arrays, reading.missing), None, heeded
            )
        block, heeded = open_block(path, reading)
        decimal, markers = reading.decimal or block.decimal, reading.missing | block.missing
        layout = find_layout(block, decimal, markers)
        if block.warning:
            warn(block.warning)
        given = layout.names or [""] * layout.width
        names = [name or f"column {i + 1}" for i, name in enumerate(given)]
        return cls(block, Body(block.lines, layout, names, decimal, markers), reading.dates, heeded)

    @property
    def path(self) -> str:
        return self.body.lines.path

    @property
    def layout(self) -> Layout:
        return self.body.layout

    @property
    def names(self) -> list[str]:
        return self.body.names

    @property
    def headers(self) -> list[list[str]]:
        """The names, and then the rows beside them that might be the true ones."""
        aliases = [self._padded(self.block.aliases)] if self.block.aliases else []
        return [self.names, *aliases, *self.layout.other_names]

    @cached_property
    def units(self) -> list[str]:
        """As the file declares them, or from a row of units, or from brackets after the name."""
        row = self.block.units or next(filter(is_mostly_units, self.layout.other_names), [])
        stated = [_without_brackets(unit) for unit in self._padded(row)]
        for line in sample_of(self.body.lines, self.layout.first_line)[:5] if self.times else ():
            for column, cell in enumerate(self._padded(split(line, self.layout.separator))):
                stated[column] = UTC if has_zone(cell) else stated[column]
        if self.block.units:
            return [unit or unit_in(name) for unit, name in zip(stated, self.names, strict=True)]
        return [unit_in(name) or unit for unit, name in zip(stated, self.names, strict=True)]

    @cached_property
    def visible(self) -> list[int]:
        """Not an unnamed index that counts the rows, nor a later unnamed column of no values."""
        filled = [kind is not ColumnKind.EMPTY for kind in self.layout.kinds]
        if (names := self.layout.names) is None:
            return [i for i, present in enumerate(filled) if present]
        keeps_first = names[0] or (filled[0] and not self._counts_rows())
        others = [i for i in range(1, len(names)) if names[i] or self.layout.numeric[i]]
        return [0, *others] if keeps_first else others

    @cached_property
    def columns(self) -> list[int]:
        """Those in use by default, which leaves out labels, notes and times; and a column that
        the header passes over, unless it is the first.
        """
        names = self.layout.names
        return [
            i
            for i in self.visible
            if self.layout.kinds[i] not in (ColumnKind.WORDS, ColumnKind.TIMES)
            and (i == 0 or names is None or names[i])
        ]

    @cached_property
    def times(self) -> list[int]:
        return [i for i in self.visible if self.layout.kinds[i] is ColumnKind.TIMES]

    @cached_property
    def indexes(self) -> list[NameIndex]:
        """One for each of the `headers`."""
        shown = set(self.visible)
        rows = ([name * (i in shown) for i, name in enumerate(row)] for row in self.headers)
        return [NameIndex(row, self.units) for row in rows]

    def warn_of_text(self, known: Sequence[int] = ()) -> None:
        """For a caller that takes the default `columns`, beside some that it knows of."""
        unused = set(self.visible) - {*self.columns, *known}
        if skipped := sorted(i for i in unused if self.layout.kinds[i] is not ColumnKind.NUMBERS):
            warn(_notes.text_skipped(self.path, self.names_of(skipped)))

    def listed(self, columns: Sequence[int], like: str | None = None) -> str:
        return listed(self.names_of(columns), like)

    def names_of(self, columns: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.names[column] for column in columns)

    def require_numbers(self, columns: Sequence[int]) -> None:
        if times := sorted(set(columns).intersection(self.times)):
            raise ValueError(
                f"{self.path}: {self.listed(times)} holds times, where numbers are needed"
            )

    def find(self, name: str, any_unit: bool = False) -> int | None:
        """The column of just this name; else in any case and spacing; else without its unit."""
        for index in self.indexes:
            found = index.matches(name) or (index.matches_in_any_unit(name) if any_unit else [])
            if len(found) == 1:
                return found[0]
            if found and index is self.indexes[0]:
                raise ValueError(f"{self.path}: {len(found)} columns are called {quoted(name)}")
        return None

    def select_all(self, choices: Sequence[str]) -> list[int]:
        return [column for choice in choices for column in self.select(choice)]

    def select(self, choice: str) -> list[int]:
        """The columns that a user names or numbers from 1, with commas between."""
        if (column := self.find(choice)) is not None:
            return [column]
        if "," in choice:
            return self.select_all(choice.split(","))
        if choice.strip().isdecimal() and 1 <= int(choice) <= self.layout.width:
            return [int(choice) - 1]
        if clash := self.indexes[0].clash(choice):
            raise ValueError(f"{self.path}: {clash}")
        others = self.listed(self.visible, choice)
        raise ValueError(f"{self.path} has no column {quoted(choice)}, only {others}")

    def read(self, columns: Sequence[int], labels: Sequence[int] = ()) -> Columns:
        """The values of some columns, and the text of others."""
        kinds, columns = self.layout.kinds, list(dict.fromkeys(columns))
        numbers = [column for column in columns if kinds[column] is not ColumnKind.TIMES]
        times = [column for column in columns if kinds[column] is ColumnKind.TIMES]
        if isinstance(body := self.body, StoredBody):
            stored = {column: body.values(column) for column in columns}
            if numbers:
                self._warn_of_markers(
                    numbers, likely_markers(np.array([stored[c] for c in numbers]))
                )
            rows = np.arange(len(body.columns[0]))
            return Columns(rows, stored, {column: body.texts(column) for column in labels}, {})
        before = [
            column - 1 for column in times if column and kinds[column - 1] is ColumnKind.TIMES
        ]
        as_text = list(dict.fromkeys([*times, *before, *labels]))
        cells = self.body.read(numbers, as_text)
        texts = dict(zip(as_text, cells.texts, strict=True))
        self._warn_of_markers(numbers, likely_markers(cells.numbers))
        values: dict[int, NDArray[Any]] = dict(zip(numbers, cells.numbers, strict=True))
        if self.block.steps and 0 in values:
            values[0] = self.block.steps[0] + self.block.steps[1] * np.arange(len(cells.lines))
        found = Columns(cells.lines, values, {c: texts[c] for c in labels}, cells.faults)
        for column in times:
            values[column] = self._times(column, texts, found)
        return found

    def complaint(self, cell: Cell) -> str:
        is_time = self.layout.kinds[cell.column] is ColumnKind.TIMES
        return self.body.complaint(cell, "a time like the others" if is_time else "a finite number")

    def _counts_rows(self) -> bool:
        """Whether the first column does, from 0 as in pandas or from 1 as in R."""
        if self.layout.kinds[0] is not ColumnKind.NUMBERS:
            return False
        with collecting_warnings():  # They are given when the columns are read.
            labels = self.body.read([0]).numbers[0]
        steps = np.diff(labels)
        if np.isin(labels[:1], (0, 1)).all() and (steps == 1).all():
            return True
        is_label = (labels >= 0) & (labels < _MOST_ROWS_PER_KEPT * len(labels))
        if is_label.all() and not (labels % 1).any() and len(np.unique(steps)) > 1:
            warn(_notes.may_be_row_labels(self.path, self.names[0]))
        return False

    def _padded(self, row: list[str]) -> list[str]:
        return (row + [""] * self.layout.width)[: self.layout.width]

    def _warn_of_markers(self, columns: list[int], found: dict[int, float]) -> None:
        for marker in sorted(set(found.values())):
            marked = self.names_of([columns[i] for i in sorted(found) if found[i] == marker])
            warn(_notes.likely_missing_marker(self.path, marker, marked))

    def _times(self, column: int, texts: dict[int, list[str]], found: Columns) -> NDArray[Any]:
        """Times of day take their dates from a column of dates just before them."""
        times = self._stamps(column, texts[column], found)
        if times.dtype.kind == "M":
            return times
        steps = np.diff(times[~np.isnat(times)])
        if self._has_minutes_first(column) or any(map(shows_minutes_first, texts[column][:100])):
            if (steps < -np.timedelta64(30, "m")).any():
                warn(_notes.passes_the_hour(self.path, self.names[column]))
            return times
        if column and self.layout.kinds[column - 1] is ColumnKind.TIMES:
            dates = self._stamps(column - 1, texts[column - 1], found)
            if is_date_alone(dates):
                if column - 1 in found.faults:
                    found.faults.setdefault(column, found.faults[column - 1])
                return np.asarray(dates + times)
        if (steps < -np.timedelta64(12, "h")).any():
            warn(_notes.passes_midnight(self.path, self.names[column]))
        return times

    def _has_minutes_first(self, column: int) -> bool:
        return bool(_MINUTES_FIRST.search(f"{self.names[column]} {self.units[column]}"))

    def _stamps(self, column: int, texts: list[str], found: Columns) -> NDArray[Any]:
        def cell(row: int) -> Cell:
            return Cell(int(found.lines[row]), column, texts[row])

        try:
            times, is_read = read_stamps(texts, self.dates, self._has_minutes_first(column))
        except AmbiguousDateError as error:
            options = " or ".join(option("dates", order) for order in error.orders)
            raise ValueError(
                f"{self.body.place(cell(error.row))}: {quoted(texts[error.row])} could be "
                f"{' or '.join(error.orders)}; pass {options}"
            ) from None
        unread = np.flatnonzero(~is_read).tolist()
        if faults := [cell(row) for row in unread if not self.body.markers.cover(texts[row])]:
            found.faults[column] = faults
        return times


def _without_brackets(unit: str) -> str:
    is_wrapped = unit[:1] + unit[-1:] in ("[]", "()") and unit.count(unit[0]) == 1
    return unit[1:-1].strip() if is_wrapped else unit
