"""`simvalid convergence`: values, or profiles, on several grids."""

import argparse

from simvalid._support.inputs import Floats
from simvalid._support.reporting import (
    collecting_warnings,
    format_columns,
    format_number,
)
from simvalid.cli import _output
from simvalid.cli._reading import table_reader
from simvalid.convergence import GridConvergence, GridOptions, grid_convergence, read_grids

_MOST_LISTED = 40  # Points of a profile, so that the table fits a screen.


def run(options: argparse.Namespace) -> int:
    reader = table_reader(options)
    given = GridOptions(
        files=options.files,
        values=options.values,
        h=options.h,
        cells=options.cells,
        dimensions=options.dimensions,
        x=options.x,
        y=options.y,
    )
    h, values, x = read_grids(given, reader)
    with collecting_warnings():  # The notes are printed with the result.
        result = grid_convergence(
            h, values, formal_order=options.formal_order, max_order=options.max_order
        )
    places = {} if x is None else {"x": (x[:, 0] if x.shape[1] == 1 else x).tolist()}
    _output.show(result, options, reader, **places)
    if x is not None and not options.json:
        print(f"\n{_table(result, x)}")
    return 0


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
