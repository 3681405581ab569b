"""The rows of a table. The core reads the plain ones, and the others are read cell by cell."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from simvalid import _core
from simvalid._inputs import Floats
from simvalid._results import warn
from simvalid._threads import threads
from simvalid.tables._cells import WHITESPACE, is_content, split
from simvalid.tables._headers import ZONE, uncommented
from simvalid.tables._layout import Layout, sample_of
from simvalid.tables._lines import Lines
from simvalid.tables._numbers import MARKS, is_number, is_numeral, other_than, parse, shows_mark

_SUMMARY = re.compile(r"(?i)(mean|average|median|sd|std?\.? ?(dev)?|min|max|sum|total)[.:]?")
_ANOTHER_TABLE = "another zone or table begins; give each a file of its own"
_ASK_FOR_MARK = "may mark decimals or thousands; pass --decimal comma or --decimal point"
_ASK_FOR_COMMENT = "put # before a line that is not data"


class Cell(NamedTuple):
    line: int
    column: int
    text: str


@dataclass(frozen=True)
class Body:
    lines: Lines
    layout: Layout
    names: list[str]  # For messages.
    decimal: str | None  # "point" or "comma", if the user has said.

    def values(self, columns: Sequence[int]) -> Floats:
        """One row for each line of data."""
        self._warn_of_summaries()
        used, first = list(dict.fromkeys(columns)), self.layout.first_line
        mark = MARKS[self.decimal] if self.decimal else self._likely_mark(used)
        destinations = np.full(self.layout.width, -1)
        destinations[used] = np.arange(len(used))
        text = self.lines.data, self.lines.starts[first:]
        values, is_row = _core.plain_rows(
            *text, self.layout.separator, mark, destinations, threads()
        )

        cells = []
        for cell in self._cells((first + np.flatnonzero(~is_row)).tolist(), used):
            if self.decimal is None and other_than(mark) in cell.text:
                return self.values_cell_by_cell(columns)  # The mark is in doubt after all.
            cells.append(cell)
        for cell in cells:
            values[cell.line - first, destinations[cell.column]] = self._number(cell, mark)
            is_row[cell.line - first] = True
        return values.compress(is_row, axis=0).take(destinations[list(columns)], axis=1)

    def values_cell_by_cell(self, columns: Sequence[int]) -> Floats:
        """The same without the core."""
        cells = list(self._cells(range(self.layout.first_line, len(self.lines)), columns))
        mark = MARKS[self.decimal] if self.decimal else self._certain_mark(cells)
        return np.reshape([self._number(cell, mark) for cell in cells], (-1, len(columns)))

    def labels(self, columns: Sequence[int]) -> list[str]:
        """The text of these columns in each line of data, joined."""
        cells = list(self._cells(range(self.layout.first_line, len(self.lines)), columns))
        for cell in cells:
            if not cell.text:
                raise ValueError(f"{self._place(cell)}: the cell is empty")
        rows = np.array([cell.text for cell in cells], object).reshape(-1, len(columns))
        return ["\n".join(row) for row in rows]

    def _cells(self, numbers: Iterable[int], columns: Sequence[int]) -> Iterator[Cell]:
        """Of those lines that are data. Comments just above the first row are checked too."""
        above = self.layout.first_line - 1
        while above >= 0 and not is_content(self.lines[above]):
            self._require_comment(above)
            above -= 1
        for number in numbers:
            if is_content(self.lines[number]):
                row = self._row(number)
                yield from (Cell(number, column, row[column]) for column in columns)
            elif self._repeats_header(
                split(uncommented(self.lines[number]), self.layout.separator)
            ):
                raise ValueError(f"{self.lines.place(number)}: {_ANOTHER_TABLE}")
            else:
                self._require_comment(number)

    def _repeats_header(self, cells: list[str]) -> bool:
        return self.layout.width > 1 and cells == self.layout.names

    def _warn_of_summaries(self) -> None:
        for number in range(max(len(self.lines) - 10, self.layout.first_line), len(self.lines)):
            label = "".join(split(self.lines[number], self.layout.separator)[:1])
            if _SUMMARY.fullmatch(label):
                place = self.lines.place(number)
                warn(f"{place}: the row {label!r} is read as data; {_ASK_FOR_COMMENT}")

    def _row(self, number: int) -> list[str]:
        layout, line, place = self.layout, self.lines[number], self.lines.place(number)
        cells = split(line, layout.separator)
        if ZONE.match(line) or self._repeats_header(cells):
            raise ValueError(f"{place}: {_ANOTHER_TABLE}")
        # A last column of notes may be missing, or hold separators.
        fixed = layout.width - (not layout.numeric[-1])
        too_long = any(cells[layout.width :]) and (layout.numeric[-1] or is_number(cells[fixed]))
        if too_long or (layout.separator == WHITESPACE and len(cells) < fixed):
            raise ValueError(
                f"{place}: {len(cells)} cell(s), where other rows have {layout.width}; "
                + _ASK_FOR_COMMENT
            )
        return cells + [""] * (layout.width - len(cells))

    def _require_comment(self, number: int) -> None:
        """Under a first column of labels, "#1" may begin a row as well as a comment."""
        cells, numeric = split(self.lines[number], self.layout.separator), self.layout.numeric
        fits = len(cells) == len(numeric) and all(map(is_number, compress(cells, numeric)))
        if fits and not numeric[0] and re.fullmatch(r"#\S+", cells[0]):
            raise ValueError(
                f"{self.lines.place(number)}: {cells[0]!r} may be a label or a comment; "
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
                pointed = [cell for cell in cells if "." in cell and is_numeral(cell)]
                decimals = any(shows_mark(cell, ".") for cell in pointed)
                hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)
                if pointed and not decimals and (commas or hundreds):
                    place = f"{self.lines.path}, {self.names[column]!r}"
                    raise ValueError(f"{place}: the point in {pointed[0]!r} {_ASK_FOR_MARK}")
        return "."

    def _certain_mark(self, cells: list[Cell]) -> str:
        commas = [cell for cell in cells if "," in cell.text and is_numeral(cell.text)]
        points = [cell for cell in cells if "." in cell.text and is_numeral(cell.text)]
        if not commas:
            return "."
        decimal_commas = any(shows_mark(cell.text, ",") for cell in commas)
        if decimal_commas and not points:
            return ","
        word, cell = ("point", points[0]) if decimal_commas else ("comma", commas[0])
        raise ValueError(f"{self._place(cell)}: the {word} in {cell.text!r} {_ASK_FOR_MARK}")

    def _number(self, cell: Cell, mark: str) -> float:
        if math.isfinite(value := parse(cell.text, mark, allow_groups=self.decimal is not None)):
            return value
        problem = f"{cell.text!r} is not a finite number" if cell.text else "the cell is empty"
        if not any(map(is_number, split(self.lines[cell.line], self.layout.separator))):
            problem += f"; {_ASK_FOR_COMMENT}"
        raise ValueError(f"{self._place(cell)}: {problem}")

    def _place(self, cell: Cell) -> str:
        return f"{self.lines.place(cell.line)}, {self.names[cell.column]!r}"
