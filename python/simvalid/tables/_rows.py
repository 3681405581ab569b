"""The rows that a command uses: those in range, with a value in every column that it reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import Floats, Mask
from simvalid._support.reporting import option, quoted
from simvalid.tables._file import Columns, TableFile

RowFilter: TypeAlias = Callable[[dict[int, NDArray[Any]]], Mask]  # Given the values by column.


@dataclass(frozen=True)
class Rows:
    values: dict[int, NDArray[Any]]  # By column.
    labels: list[str]  # For each row, the text of the columns of labels, joined.
    kept: Mask  # Of the table's rows, without any padding at its end.
    n_missing: int  # Rows in range that were left out.

    def matrix(self, columns: Sequence[int]) -> Floats:
        return np.array([self.values[column] for column in columns]).T


def complete_rows(
    file: TableFile,
    columns: Sequence[int],
    labels: Sequence[int] = (),
    *,
    skip_missing: bool = False,
    is_outside: RowFilter | None = None,
) -> Rows:
    """Rows at the end in which all these columns are missing are padding, and do not count."""
    found = file.read(columns, labels)
    gaps = np.array([np.isnan(values) for values in found.values.values()])
    for row, column in zip(gaps, found.values, strict=True):
        if faults := found.faults.get(column):
            row[np.searchsorted(found.lines, [cell.line for cell in faults])] = False
    filled = np.flatnonzero(~gaps.all(axis=0))
    count = filled[-1] + 1 if len(filled) else len(found.lines)
    wanted = np.arange(len(found.lines)) < count
    if is_outside is not None:
        wanted &= ~is_outside(found.values)
    _require_sound(file, found, wanted)

    unlabelled = [np.array([not text for text in found.labels[column]]) for column in labels]
    gaps = np.array([*gaps, *unlabelled]) if labels else gaps
    incomplete = wanted & gaps.any(axis=0)
    if incomplete.any() and not skip_missing:
        row = int(incomplete.argmax())
        cell = file.body.cell(found.lines[row], [*found.values, *labels][gaps[:, row].argmax()])
        problem = f"{quoted(cell.text)} marks a missing value" if cell.text else "the cell is empty"
        raise ValueError(
            f"{file.body.place(cell)}: {problem}; pass {option('skip_missing', True)} to leave "
            f"out the {incomplete.sum():,} row(s) with a missing value"
        )
    kept = wanted & ~incomplete
    if not kept.any():
        reason = "has a value in all of" if wanted.any() else "is inside the range, in"
        raise ValueError(f"{file.path}: no row {reason} {file.listed(list(found.values))}")
    rows = slice(None) if kept.all() else np.flatnonzero(kept)
    joined = np.array(list(map("\n".join, zip(*found.labels.values(), strict=True))), object)
    return Rows(
        {column: values[rows] for column, values in found.values.items()},
        joined[rows].tolist() if labels else [],
        kept[:count],
        int(incomplete.sum()),
    )


def _require_sound(file: TableFile, found: Columns, wanted: Mask) -> None:
    """No wanted row has a cell that is at fault, or infinite."""
    bad = []
    for column, values in found.values.items():
        if faults := found.faults.get(column):
            rows = np.searchsorted(found.lines, [cell.line for cell in faults])
            bad += list(compress(faults, wanted[rows]))[:1]
        if values.dtype.kind == "f" and (infinite := np.isinf(values) & wanted).any():
            bad.append(file.body.cell(found.lines[infinite.argmax()], column))
    if bad:
        raise ValueError(file.complaint(min(bad)))
