"""The one reader of the command line's files. Only the columns that are used need be numbers."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress, product

import numpy as np

from simvalid._inputs import Floats
from simvalid._results import warn
from simvalid.cli._layout import ZONE, Layout, find_layout
from simvalid.cli._text import WHITESPACE, is_content, is_number, read_lines, split

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")  # 1,234 may be a thousand times 1.234.


@dataclass(frozen=True)
class Table:
    path: str
    lines: list[str]
    layout: Layout
    decimal: str | None

    @classmethod
    def read(cls, path: str, decimal: str | None = None) -> "Table":
        lines = read_lines(path)
        return cls(path, lines, find_layout(path, lines, decimal), decimal)

    @property
    def names(self) -> list[str]:
        given = self.layout.names or [""] * self.layout.width
        return [name or f"column {i + 1}" for i, name in enumerate(given)]

    @property
    def columns(self) -> list[int]:
        """Those in use by default: not an unnamed index, nor the gap after a last separator."""
        return [i for i, present in enumerate(self.layout.names or self.layout.filled) if present]

    def listed(self, columns: Sequence[int]) -> str:
        return ", ".join(repr(self.names[column]) for column in columns)

    def find(self, name: str) -> int | None:
        """The column of this name, whatever its case and spacing, and then whatever its unit."""
        for row, simplify in product(
            [self.names, *self.layout.other_names], (_plain_name, _bare_name)
        ):
            found = [i for i in self.columns if row[i] and simplify(row[i]) == simplify(name)]
            if len(found) > 1 and row not in self.layout.other_names:
                raise ValueError(f"{self.path}: {len(found)} columns are called {name!r}")
            if len(found) == 1:
                return found[0]
        return None

    def select(self, choice: str) -> list[int]:
        """The columns that a user names or numbers from 1, with commas between."""
        if (column := self.find(choice)) is not None:
            return [column]
        if "," in choice:
            return [column for part in choice.split(",") for column in self.select(part)]
        if choice.strip().isdecimal() and 1 <= int(choice) <= self.layout.width:
            return [int(choice) - 1]
        raise ValueError(f"{self.path} has no column {choice!r}, only {self.listed(self.columns)}")

    def values(self, columns: Sequence[int]) -> Floats:
        """One row for each line of data."""
        with suppress(ValueError):
            return self._read_regular(columns)
        return self._read_cell_by_cell(columns)

    def labels(self, columns: Sequence[int]) -> list[str]:
        """The text of these columns in each line of data, joined."""
        rows = [(place, [row[column] for column in columns]) for place, row in self._rows()]
        for place, cells in rows:
            if not all(cells):
                raise ValueError(f"{place}, {self.listed(columns)}: the cell is empty")
        return ["\n".join(cells) for _, cells in rows]

    def _read_regular(self, columns: Sequence[int]) -> Floats:
        """NumPy's reader, which is fast, and which raises at anything out of the ordinary."""
        layout, body = self.layout, self.lines[self.layout.first_line :]
        if layout.separator != "," and self._has_decimal_commas(body[:1000], columns):
            if any("." in line for line in body):
                raise ValueError
            body = [line.replace(",", ".") for line in body]
        fields = [(str(i), "f8" if i in columns else "U0") for i in range(layout.width)]
        delimiter = None if layout.separator == WHITESPACE else layout.separator
        table = np.loadtxt(body, fields, None, delimiter, ndmin=1)
        values = np.column_stack([table[str(column)] for column in columns])
        # A comment may look like data where the first column is not read.
        if not np.isfinite(values).all() or (0 not in columns and self._has_comments()):
            raise ValueError
        return values

    def _has_comments(self) -> bool:
        lines = self.lines[max(self.layout.first_line - 1, 0) :]
        return not all(is_content(line) for line in lines if line)

    def _has_decimal_commas(self, lines: list[str], columns: Sequence[int]) -> bool:
        rows = (split(line, self.layout.separator) for line in lines if "," in line)
        cells = (row[column] for row in rows for column in columns if column < len(row))
        return self.decimal != "point" and any(
            "," in cell and not _GROUPED.fullmatch(cell) for cell in cells
        )

    def _rows(self) -> Iterator[tuple[str, list[str]]]:
        """Each row's place, for messages, and its cells."""
        layout = self.layout
        spaced = layout.separator == WHITESPACE
        start = layout.first_line
        while start > 0 and not is_content(self.lines[start - 1]):
            start -= 1
        for number in range(start, len(self.lines)):
            line, place = self.lines[number], f"{self.path}, line {number + 1}"
            if not is_content(line):
                self._require_comment(line, place)
                continue
            cells = split(line, layout.separator)
            if ZONE.match(line) or (len(cells) > 1 and cells == layout.names):
                raise ValueError(
                    f"{place}: another zone or table begins; give each a file of its own"
                )
            # A last column of notes may be missing, or hold separators.
            fixed = layout.width - (not layout.numeric[-1])
            overflows = any(cells[layout.width :]) and (
                layout.numeric[-1] or is_number(cells[fixed])
            )
            if overflows or (spaced and len(cells) < fixed):
                raise ValueError(
                    f"{place}: {len(cells)} cell(s), where other rows have {layout.width}"
                )
            yield place, cells + [""] * (layout.width - len(cells))

    def _require_comment(self, line: str, place: str) -> None:
        """Under a first column of labels, "#1" may begin a row as well as a comment."""
        cells, numeric = split(line, self.layout.separator), self.layout.numeric
        fits = len(cells) == len(numeric) and all(map(is_number, compress(cells, numeric)))
        if fits and not numeric[0] and re.fullmatch(r"#\S+", cells[0]):
            raise ValueError(
                f"{place}: {cells[0]!r} may be a label or a comment; remove the # or the row"
            )

    def _read_cell_by_cell(self, columns: Sequence[int]) -> Floats:
        names = self.names
        cells = [(f"{place}, {names[i]!r}", row[i]) for place, row in self._rows() for i in columns]
        comma = self._decimal_is_comma(cells)
        values = np.empty(len(cells))
        for i, (place, cell) in enumerate(cells):
            values[i] = _parse(cell, comma, self.decimal is not None)
            if not math.isfinite(values[i]):
                problem = f"{cell!r} is not a finite number" if cell else "the cell is empty"
                raise ValueError(f"{place}: {problem}")
        return values.reshape(-1, len(columns))

    def _decimal_is_comma(self, cells: list[tuple[str, str]]) -> bool:
        if self.decimal is not None:
            return self.decimal == "comma"
        commas = [
            (place, cell)
            for place, cell in cells
            if "," in cell and re.fullmatch(r"[-+\d.,eEdD]+", cell)
        ]
        points = any("." in cell and is_number(cell) for _, cell in cells)
        if commas and (
            points or all(_GROUPED.fullmatch(cell) or not is_number(cell) for _, cell in commas)
        ):
            place, cell = commas[0]
            raise ValueError(
                f"{place}: the comma in {cell!r} may mark decimals or thousands; "
                "pass --decimal comma or --decimal point"
            )
        return bool(commas)


def _parse(cell: str, comma: bool, grouping: bool) -> float:
    """The number, or NaN. `grouping` lets the other mark stand between groups of three digits."""
    decimal, other = ",." if comma else ".,"
    if grouping and re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{decimal}]\d*)?", cell):
        cell = cell.replace(other, "")
    if other in cell or not is_number(cell):
        return math.nan
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def _plain_name(name: str) -> str:
    return " ".join(name.strip("'\" ").casefold().replace("_", " ").split())


def _bare_name(name: str) -> str:
    return _plain_name(re.sub(r"[\[(][^\[(]*[\])]\s*$", "", name))


def matching_columns(first: Table, columns: list[int], second: Table, options: str) -> list[int]:
    """The columns of `second` for those of `first`: by name, or by place if that cannot mislead."""
    named = first.layout.names is not None and second.layout.names is not None
    # A row of units would pair any two columns of one unit, so only the names of `second` count.
    theirs = replace(second, layout=replace(second.layout, other_names=[]))
    attempts = [[second.find(first.names[column]) if named else None for column in columns]]
    attempts += [
        [theirs.find(row[column]) for column in columns] for row in first.layout.other_names
    ]
    found = min(attempts, key=lambda each: len(each) - len(set(each) - {None}))
    if None not in found:
        matched = [column for column in found if column is not None]
        for ours, other in zip(columns, matched, strict=True):
            a, b = first.names[ours], second.names[other]
            if _bare_name(a) == _bare_name(b) and _plain_name(a) not in (
                _plain_name(b),
                _bare_name(a),
            ):
                warn(f"taking {b!r} in {second.path} for {a!r}; no units are converted")
        return matched

    if len(first.columns) == len(second.columns) and set(columns) <= set(first.columns):
        by_place = [second.columns[first.columns.index(column)] for column in columns]
        if all(column in (None, place) for column, place in zip(found, by_place, strict=True)):
            if named:
                warn(
                    f"the names differ: taking {second.listed(by_place)} in {second.path} "
                    f"for {first.listed(columns)}"
                )
            return by_place
    missing = [column for column, match in zip(columns, found, strict=True) if match is None]
    raise ValueError(
        f"{second.path} has {second.listed(second.columns)}, and nothing to match "
        f"{first.listed(missing)} in {first.path}; choose the columns with {options}"
    )
