"""The arguments of `grid_convergence`, from numbers, one table of grids, or a file for each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_count, as_values
from simvalid._support.reporting import counted, option
from simvalid.convergence._profiles import on_coarsest_grid
from simvalid.tables import TableFile, TableReader, matching_columns

_NAME_OF_A_COUNT = re.compile(r"(?i)cells|elements|nodes|points|dofs?\b|^n$")


class GridValues(NamedTuple):
    h: Floats
    values: ArrayLike  # For each grid, a number or a profile.
    x: Floats | None = None  # The points of a profile.


@dataclass(frozen=True)
class GridOptions:
    """Sizes are `h`, or `cells` with `dimensions`; or else a column of the only file."""

    files: Sequence[str] = ()
    values: Sequence[float] | None = None  # In place of files.
    h: Sequence[float] | None = None
    cells: Sequence[float] | None = None
    dimensions: int | None = None
    x: Sequence[str] | None = None  # The columns of the inputs, or of the sizes.
    y: str | None = None


def read_grids(given: GridOptions, reader: TableReader) -> GridValues:
    h = _stated_sizes(given)
    if bool(given.values) == bool(given.files):
        raise ValueError(f"give either files or {option('values')}")
    if h is None and len(given.files) != 1:
        raise ValueError(
            f"give each grid's size, with {option('h')} or with {option('cells')} and "
            f"{option('dimensions')}"
        )
    tables = [reader.open(path) for path in given.files]
    if h is None:
        return _from_one_table(tables[0], given, reader)
    if len(h) != (n_grids := len(given.values or tables)):
        raise ValueError(f"there are {counted(len(h), 'size')} for {counted(n_grids, 'grid')}")
    if given.values:
        return GridValues(h, given.values)
    columns = _inputs_and_output(tables[0], given)
    matched = [(table, matching_columns(tables[0], columns, table)) for table in tables]
    units = [tables[0].units[column] for column in columns]
    x, values = on_coarsest_grid([reader.matrix("grids", *each, units) for each in matched], h)
    return GridValues(h, values, x)


def _from_one_table(table: TableFile, given: GridOptions, reader: TableReader) -> GridValues:
    columns = _inputs_and_output(table, given)
    if len(columns) != 2:
        raise ValueError(f"{table.path}: {option('x')} must name the one column of grid sizes")
    sizes, values = reader.matrix("grids", table, columns).T
    if given.dimensions is not None:
        return GridValues(_cell_sizes(sizes, given.dimensions), values)
    if _NAME_OF_A_COUNT.search(table.names[columns[0]]):
        raise ValueError(
            f"{table.listed(columns[:1])} looks like numbers of cells; pass {option('dimensions')}"
        )
    return GridValues(sizes, values)


def _stated_sizes(given: GridOptions) -> Floats | None:
    if given.cells is None:
        return None if given.h is None else np.array(given.h)
    if given.dimensions is None:
        raise ValueError(f"{option('cells')} needs {option('dimensions')}")
    return _cell_sizes(as_values(given.cells, option("cells")), given.dimensions)


def _cell_sizes(counts: Floats, dims: int) -> Floats:
    """h = N^(-1/d), for N cells in d dimensions."""
    if counts.min() <= 0:
        raise ValueError(f"numbers of cells must be positive; got {counts.min():g}")
    return np.asarray(counts ** (-1 / as_count(dims, option("dimensions"))))


def _inputs_and_output(table: TableFile, given: GridOptions) -> list[int]:
    inputs = table.select_all(given.x) if given.x else table.columns[:1]
    output = table.select(given.y) if given.y else table.columns[-1:]
    if len(output) != 1 or not inputs or output[0] in inputs:
        raise ValueError(
            f"{table.path}: choose {option('x')}, and one other as {option('y')}, of "
            f"{table.listed(table.columns)}"
        )
    table.require_numbers(inputs + output)
    return inputs + output
