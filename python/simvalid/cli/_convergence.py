"""`simvalid convergence`: values, or profiles, on several grids."""

import argparse
import re

import numpy as np

from simvalid._support.inputs import Box, Floats, as_count, as_values
from simvalid._support.reporting import (
    collecting_warnings,
    counted,
    format_columns,
    format_number,
    warn,
)
from simvalid.cli import _output
from simvalid.cli._files import Files, require_numbers
from simvalid.convergence import GridConvergence, grid_convergence
from simvalid.fields import interpolate
from simvalid.tables import TableFile, matching_columns

_MOST_LISTED = 40
_COUNTS = re.compile(r"(?i)cells|elements|nodes|points|dofs?\b|^n$")


def run(options: argparse.Namespace) -> int:
    files, h = Files(options, ""), _sizes(options)
    if bool(options.values) == bool(options.files):
        raise ValueError("give either files or --values")
    if h is None and len(options.files) != 1:
        raise ValueError("give each grid's size, with --h or with --cells and --dimensions")
    tables = [files.open_alike(path) for path in options.files]
    x, values = None, options.values
    if h is None:
        columns = _columns(tables[0], options)
        if len(columns) != 2:
            raise ValueError(f"{tables[0].path}: --x must name the one column of grid sizes")
        h, values = files.rows("grids", tables[0], columns).matrix(columns).T
        if options.dimensions is not None:
            h = _from_cells(h, options.dimensions)
        elif _COUNTS.search(tables[0].names[columns[0]]):
            raise ValueError(
                f"{tables[0].listed(columns[:1])} looks like numbers of cells; pass --dimensions"
            )
    elif len(h) != len(tables or values):
        raise ValueError(
            f"there are {counted(len(h), 'size')} for {counted(len(tables or values), 'grid')}"
        )
    elif tables:
        x, values = _profiles(files, tables, int(np.argmax(h)))
    with collecting_warnings():  # The notes are printed with the result.
        result = grid_convergence(h, values, max_order=options.max_order)
    places = {} if x is None else {"x": (x[:, 0] if x.shape[1] == 1 else x).tolist()}
    _output.show(result, options, **places, **files.report())
    if x is not None and not options.json:
        print(f"\n{_table(result, x)}")
    return 0


def _sizes(options: argparse.Namespace) -> Floats | None:
    if options.cells is None:
        return None if options.h is None else np.array(options.h)
    if options.dimensions is None:
        raise ValueError("--cells needs --dimensions")
    return _from_cells(as_values(options.cells, "--cells"), options.dimensions)


def _from_cells(cells: Floats, dims: int) -> Floats:
    if cells.min() <= 0:
        raise ValueError(f"numbers of cells must be positive; got {cells.min():g}")
    return np.asarray(cells ** (-1 / as_count(dims, "--dimensions")))


def _columns(table: TableFile, options: argparse.Namespace) -> list[int]:
    """The inputs, then the output."""
    inputs = table.select_all(options.x) if options.x else table.columns[:1]
    output = table.select(options.y) if options.y else table.columns[-1:]
    if len(output) != 1 or not inputs or output[0] in inputs:
        raise ValueError(
            f"{table.path}: choose --x, and one other as --y, of {table.listed(table.columns)}"
        )
    require_numbers(table, inputs + output)
    return inputs + output


def _profiles(files: Files, tables: list[TableFile], coarsest: int) -> tuple[Floats, Floats]:
    """At those of the coarsest grid's points that all the grids span."""
    columns = _columns(tables[0], files.options)
    matched = [matching_columns(tables[0], columns, table) for table in tables]
    grids = [
        files.rows("grids", t, own).matrix(own) for t, own in zip(tables, matched, strict=True)
    ]
    x = grids[coarsest][:, :-1]
    outside = np.any([Box.around(grid[:, :-1]).excludes(x) for grid in grids], axis=0)
    if outside.all():
        raise ValueError("the grids have no range of the inputs in common")
    if outside.any():
        warn(f"left out {counted(outside.sum(), 'point')} that not every grid spans")
    x = x[~outside]
    values = [
        grid[:, -1]
        if np.array_equal(grid[:, :-1], x)
        else interpolate(grid[:, :-1], grid[:, -1], x)[0]
        for grid in grids
    ]
    return x, np.array(values)


def _table(result: GridConvergence, x: Floats) -> str:
    step = -(-len(x) // _MOST_LISTED)
    columns = {
        "x": [", ".join(f"{value:.4g}" for value in point) for point in x[::step]],
        "Finest": [format_number(value, 5) for value in result.value[::step]],
        "Error bound": [format_number(value, 2) for value in result.error_bound[::step]],
        "Order": [format_number(value, 2) for value in result.order[::step]],
        "Behaviour": result.behaviour[::step].tolist(),
    }
    return format_columns(columns) + f"\nOne point in {step} is shown; --json has all." * (step > 1)
