"""The rows of a table. The core reads the plain ones, and the others are read cell by cell."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid._support.reporting import option, quoted, warn
from simvalid._support.runtime import require_memory, threads
from simvalid.tables import _notes
from simvalid.tables._cells import WHITESPACE, is_content, split
from simvalid.tables._headers import uncommented
from simvalid.tables._layout import Layout, is_value, sample_of
from simvalid.tables._lines import Lines
from simvalid.tables._missing import MissingMarkers
from simvalid.tables._numbers import MARKS, is_number, is_numeral, other_than, parse, shows_mark

_SUMMARY = re.compile(r"(?i)(mean|average|median|sd|std?\.? ?(dev)?|min|max|sum|total)[.:]?")
_WORDS = re.compile(r"(?i)(?!inf)[a-z][a-z ]+")
_ANOTHER_TABLE = "another zone or table begins; give each a file of its own"
_BYTES_PER_NUMBER = 16  # Two copies of a double.
_BYTES_PER_TEXT = 100  # A short Python string, its place in a list, and its span in the file.


class Cell(NamedTuple):
    line: int
    column: int
    text: str


@dataclass(frozen=True)
class Cells:
    """What some columns hold, in each line of data."""

    lines: Indices
    numbers: Floats  # A row for each column of numbers; NaN where missing, or at fault.
    texts: list[list[str]]  # A list for each column of text.
    faults: dict[int, list[Cell]] = field(default_factory=dict)  # By column: what is no number.


@dataclass(frozen=True)
class Body:
    lines: Lines
    layout: Layout
    names: list[str]  # For messages.
    decimal: str | None  # "point" or "comma", if the user has said.
    markers: MissingMarkers

    def read(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> Cells:
        """These columns as numbers, and those as text. Neither list may repeat a column."""
        self._warn_of_summaries()
        first, n_lines = self.layout.first_line, len(self.lines) - self.layout.first_line
        size = _BYTES_PER_NUMBER * len(numbers) + _BYTES_PER_TEXT * len(texts)
        require_memory(size * n_lines, f"reading {self.lines.path}")
        mark = MARKS[self.decimal] if self.decimal else self._likely_mark(numbers)
        values, spans, is_row = _core.plain_rows(
            self.lines.data,
            self.lines.starts[first:],
            self.layout.separator,
            mark,
            self._places(numbers),
            self._places(texts),
            threads(),
        )
        words = [self._texts_at(spans[:, 2 * i : 2 * i + 2]) for i in range(len(texts))]
        faults: dict[int, list[Cell]] = {}
        for line, row in self._rows((first + np.flatnonzero(~is_row)).tolist()):
            cells = [Cell(line, column, row[column]) for column in numbers]
            if self.decimal is None and any(_has_mark(c.text, other_than(mark)) for c in cells):
                return self.read_cell_by_cell(numbers, texts)  # The mark is in doubt after all.
            values[:, line - first] = [self._number(cell, mark, faults) for cell in cells]
            for column, column_words in zip(texts, words, strict=True):
                column_words[line - first] = row[column]
            is_row[line - first] = True
        words = [list(compress(column_words, is_row.tolist())) for column_words in words]
        rows = np.flatnonzero(is_row)
        whole = len(rows) == 0 or rows[-1] == len(rows) - 1  # Then nothing need be copied.
        kept = values[:, : len(rows)] if whole else values.compress(is_row, axis=1)
        return Cells(first + rows, self._unmarked(kept), words, faults)

    def read_cell_by_cell(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> Cells:
        """The same without the core."""
        rows = dict(self._rows(range(self.layout.first_line, len(self.lines))))
        cells = [Cell(line, c, row[c]) for line, row in rows.items() for c in numbers]
        mark = MARKS[self.decimal] if self.decimal else self._certain_mark(cells)
        faults: dict[int, list[Cell]] = {}
        values = np.array([self._number(cell, mark, faults) for cell in cells], float)
        values = np.ascontiguousarray(values.reshape(len(rows), len(numbers)).T)
        words = [[row[column] for row in rows.values()] for column in texts]
        return Cells(np.array(list(rows), np.int64), self._unmarked(values), words, faults)

    def cell(self, line: int, column: int) -> Cell:
        return Cell(line, column, "".join(self._row(line)[column : column + 1]))

    def place(self, cell: Cell) -> str:
        return f"{self.lines.place(cell.line)}, {quoted(self.names[cell.column])}"

    def complaint(self, cell: Cell, expected: str = "a finite number") -> str:
        """About a cell that holds something else than was expected."""
        is_data = any(map(is_value, split(self.lines[cell.line], self.layout.separator)))
        as_missing = f"if it marks a missing value, pass it as {option('missing')}"
        remedy = as_missing if is_data else _notes.ASK_FOR_COMMENT
        return f"{self.place(cell)}: {quoted(cell.text)} is not {expected}; {remedy}"

    def _places(self, columns: Sequence[int]) -> Indices:
        places = np.full(self.layout.width, -1)
        places[list(columns)] = np.arange(len(columns))
        return places

    def _texts_at(self, spans: Indices) -> list[str]:
        data = self.lines.data
        return [data[a:b].decode().strip() for a, b in zip(*spans.T.tolist(), strict=True)]

    def _unmarked(self, values: Floats) -> Floats:
        if self.markers.numbers:
            low, high = (end.reduce(values, None, initial=0) for end in (np.fmin, np.fmax))
            for marker in (number for number in self.markers.numbers if low <= number <= high):
                values[values == marker] = np.nan
        return values

    def _rows(self, numbers: Iterable[int]) -> Iterator[tuple[int, list[str]]]:
        """Of those lines that are data. Comments just above the first row are checked too."""
        above = self.layout.first_line - 1
        while above >= 0 and not is_content(self.lines[above]):
            self._require_comment(above)
            above -= 1
        width, short = self.layout.width, []
        needed = max(compress(range(1, width + 1), self.layout.numeric), default=0)
        for number in numbers:
            if is_content(line := self.lines[number]):
                cells = self._row(number)
                if len(cells) < needed and any(map(is_value, cells)):
                    short.append((self.lines.place(number), len(cells)))
                yield number, cells + [""] * (width - len(cells))
            elif self._repeats_header(split(uncommented(line), self.layout.separator)):
                raise ValueError(f"{self.lines.place(number)}: {_ANOTHER_TABLE}")
            else:
                self._require_comment(number)
        if short:
            warn(_notes.rows_too_short(*short[0], needed, len(short)))

    def _repeats_header(self, cells: list[str]) -> bool:
        return self.layout.width > 1 and cells == self.layout.names

    def _warn_of_summaries(self) -> None:
        """And of a first row that has a word where its neighbours have numbers."""
        first = self.layout.first_line
        label = "".join(split(self.lines[first][:100], self.layout.separator)[:1])
        if self.layout.numeric[0] and _WORDS.fullmatch(label) and not self.markers.cover(label):
            warn(_notes.row_may_not_be_data(self.lines.place(first), label))
        for number in range(max(len(self.lines) - 10, self.layout.first_line), len(self.lines)):
            label = "".join(split(self.lines[number][:100], self.layout.separator)[:1])
            if _SUMMARY.fullmatch(label):
                warn(_notes.row_may_not_be_data(self.lines.place(number), label))

    def _row(self, number: int) -> list[str]:
        layout, place = self.layout, self.lines.place(number)
        cells = split(self.lines[number], layout.separator)
        if self._repeats_header(cells):
            raise ValueError(f"{place}: {_ANOTHER_TABLE}")
        # A last column of notes may be missing, or hold separators.
        fixed = layout.width - (not layout.numeric[-1])
        has_notes = layout.notes_follow or not layout.numeric[-1]
        too_long = any(cells[layout.width :]) and (not has_notes or is_number(cells[fixed]))
        if too_long or (layout.separator == WHITESPACE and len(cells) < fixed):
            raise ValueError(
                f"{place}: {len(cells)} cell(s), where other rows have {layout.width}; "
                + _notes.ASK_FOR_COMMENT
            )
        return cells

    def _require_comment(self, number: int) -> None:
        """Under a first column of labels, "#1" may begin a row as well as a comment."""
        cells, numeric = split(self.lines[number], self.layout.separator), self.layout.numeric
        fits = len(cells) == len(numeric) and all(map(is_number, compress(cells, numeric)))
        if fits and not numeric[0] and re.fullmatch(r"#\S+", cells[0]):
            raise ValueError(
                f"{self.lines.place(number)}: {quoted(cells[0])} may be a label or a comment; "
                "remove the # or the row"
            )

    def _likely_mark(self, columns: Sequence[int]) -> str:
        sample = sample_of(self.lines, self.layout.first_line)
        rows = [split(line, self.layout.separator) for line in sample]
        texts = [[row[column] for row in rows if column < len(row)] for column in columns]
        if any(shows_mark(cell, ",") for cell in chain(*texts)):
            return ","
        if self.layout.separator == ";":  # Where that is the custom, 1.250 is often a thousand.
            commas = any(shows_mark(cell, ",") for cell in chain(*rows))
            for column, cells in zip(columns, texts, strict=True):
                pointed = [cell for cell in cells if _has_mark(cell, ".")]
                decimals = any(shows_mark(cell, ".") for cell in pointed)
                hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)
                if pointed and not decimals and (commas or hundreds):
                    place = f"{self.lines.path}, {quoted(self.names[column])}"
                    raise _ambiguous_mark(place, "point", pointed[0])
        return "."

    def _certain_mark(self, cells: list[Cell]) -> str:
        commas = [cell for cell in cells if _has_mark(cell.text, ",")]
        points = [cell for cell in cells if _has_mark(cell.text, ".")]
        if not commas:
            return "."
        decimal_commas = any(shows_mark(cell.text, ",") for cell in commas)
        if decimal_commas and not points:
            return ","
        word, cell = ("point", points[0]) if decimal_commas else ("comma", commas[0])
        raise _ambiguous_mark(self.place(cell), word, cell.text)

    def _number(self, cell: Cell, mark: str, faults: dict[int, list[Cell]]) -> float:
        value = parse(cell.text, mark, allow_groups=self.decimal is not None)
        if math.isnan(value) and not self.markers.cover(cell.text):
            faults.setdefault(cell.column, []).append(cell)
        return value


def _has_mark(cell: str, mark: str) -> bool:
    return mark in cell and is_numeral(cell)


def _ambiguous_mark(place: str, mark: str, cell: str) -> ValueError:
    return ValueError(
        f"{place}: the {mark} in {quoted(cell)} may mark decimals or thousands; "
        f"pass {option('decimal', 'comma')} or {option('decimal', 'point')}"
    )
