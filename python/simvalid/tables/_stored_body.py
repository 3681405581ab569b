"""The rows of a binary file, which hold their values already."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simvalid._support.reporting import quoted
from simvalid.tables._body import Body, Cell
from simvalid.tables._layout import ColumnKind, Layout
from simvalid.tables._lines import Lines
from simvalid.tables._missing import MissingMarkers


@dataclass(frozen=True)
class StoredBody(Body):
    """It has no lines of text, so a cell's `line` is its row."""

    columns: Sequence[NDArray[Any]]

    @classmethod
    def of(
        cls, lines: Lines, names: list[str], columns: list[NDArray[Any]], markers: MissingMarkers
    ) -> Self:
        if not columns or len(columns[0]) == 0:
            raise ValueError(f"{lines.path}: found no rows of numbers")
        kinds = list(map(_kind_of, columns))
        layout = Layout(",", 0, kinds, [kind is not ColumnKind.WORDS for kind in kinds], names, [])
        return cls(lines, layout, names, None, markers, columns)

    def values(self, column: int) -> NDArray[Any]:
        values, kind = self.columns[column], self.layout.kinds[column]
        if kind is ColumnKind.WORDS:
            raise ValueError(
                f"{self.lines.path}: {quoted(self.names[column])} holds no numbers or times"
            )
        if kind is ColumnKind.TIMES:
            return values
        numbers = values.astype(float)
        markers = np.array(
            self.markers.numbers, values.dtype if values.dtype.kind == "f" else float
        )
        numbers[np.isin(values, markers)] = np.nan
        return numbers

    def texts(self, column: int) -> list[str]:
        return list(map(_text, self.columns[column]))

    def cell(self, line: int, column: int) -> Cell:
        return Cell(line, column, _text(self.columns[column][line]))

    def place(self, cell: Cell) -> str:
        return f"{self.lines.path}, row {cell.line + 1:,}, {quoted(self.names[cell.column])}"

    def complaint(self, cell: Cell, expected: str = "a finite number") -> str:
        return f"{self.place(cell)}: {quoted(cell.text)} is not {expected}"


def _kind_of(values: NDArray[Any]) -> ColumnKind:
    if values.dtype.kind in "biuf":
        return ColumnKind.NUMBERS
    return ColumnKind.TIMES if values.dtype.kind in "mM" else ColumnKind.WORDS


def _text(value: Any) -> str:
    if value is None or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
