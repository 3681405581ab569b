"""The options of `simvalid validate` and `simvalid convergence`."""

import argparse
from typing import Any

from simvalid.cli._options import REJECTED, add_json, add_reading, add_sizes, seed


def add_validate(commands: Any) -> argparse.ArgumentParser:
    summary = "judge rival simulations against measured runs, and write the report"
    usage = "%(prog)s STUDY.toml [options]\n       %(prog)s MEASURED SIMULATED... [options]"
    parser: argparse.ArgumentParser = commands.add_parser(
        "validate", help=summary, description=summary, usage=usage
    )
    parser.add_argument(
        "study",
        metavar="STUDY.toml | MEASURED",
        help="a study file; or a table of measurements, or a quoted wildcard for several runs",
    )
    parser.add_argument(
        "simulated",
        nargs="*",
        metavar="SIMULATED",
        help="for each rival, a table or a mesh as FILE or NAME=FILE; a quoted wildcard gives a "
        "file for each run",
    )
    parser.add_argument("--report", metavar="FILE", help="save the report (.html)")
    parser.add_argument("--csv", metavar="FILE", help="save a row for each simulation and output")
    parser.add_argument("--vv20", action="store_true", help="also print ASME V&V 20's E and u_val")
    add_json(parser)
    parser.add_argument(
        "--fail-on-reject",
        action="store_true",
        help=f"exit with status {REJECTED} unless every cell is judged and passes",
    )
    parser.add_argument("--seed", type=seed, metavar="N", help="makes the p-values repeatable")

    group = parser.add_argument_group("without a study file")
    group.add_argument("--runs", nargs="+", metavar="FILE", help="more measured runs")
    columns = {
        "--x": "input columns, by name or by number from 1, with commas between (the first)",
        "--y": "output columns (those that every file has)",
        "--simulated-x": "the inputs' names in SIMULATED, if they differ",
        "--simulated-y": "the outputs', likewise",
    }
    for flag, meaning in columns.items():
        group.add_argument(flag, action="append", metavar="COLS", help=meaning)
    group.add_argument(
        "--by",
        metavar="COL",
        help="labels: with --x, a curve for each; without, a case in each row",
    )
    group.add_argument(
        "--simulated-by", metavar="COL", help="their name in SIMULATED, if it differs"
    )
    group.add_argument(
        "--domain",
        "--range",
        nargs=2,
        action="append",
        metavar=("LOW", "HIGH"),
        help="use only the readings inside it: once for all inputs, or once for each",
    )
    group.add_argument("--tolerance", metavar="T", help="a number, a percentage or a column")
    group.add_argument("--period", type=float, metavar="P", help="a full turn, for angles")
    group.add_argument(
        "--rigid-body",
        action="append",
        metavar="COLS",
        help="displacements along --x, from which a shift and a small rotation are taken",
    )
    group.add_argument(
        "--max-distance", type=float, metavar="D", help="of a reading from a simulation's surface"
    )
    group.add_argument(
        "--score",
        "--scores",
        action="append",
        metavar="NAME[=LOW:HIGH]",
        help="a score such as kge, or with its limits, nse=0.5:",
    )
    group.add_argument("--alpha", type=float, help="level of the tests (0.05)")
    add_sizes(parser)
    add_reading(parser, skips=False)
    return parser


def add_convergence(commands: Any) -> argparse.ArgumentParser:
    summary = "bound the error of the finest of three or more grids"
    parser: argparse.ArgumentParser = commands.add_parser(
        "convergence", help=summary, description=summary
    )
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="a profile for each grid; or one table, with a size and a value in each row",
    )
    parser.add_argument("--values", nargs="+", type=float, metavar="V", help="in place of files")
    sizes = parser.add_mutually_exclusive_group()
    sizes.add_argument("--h", nargs="+", type=float, help="each grid's cell size")
    sizes.add_argument("--cells", nargs="+", type=float, metavar="N", help="or its number of cells")
    parser.add_argument("--dimensions", type=int, metavar="D", help="if sizes are numbers of cells")
    parser.add_argument("--x", action="append", metavar="COLS", help="inputs, or sizes (the first)")
    parser.add_argument("--y", metavar="COL", help="column of values (the last)")
    parser.add_argument("--formal-order", type=float, metavar="P", help="the scheme's own order")
    parser.add_argument(
        "--max-order", type=float, default=4.5, metavar="P", help="the highest plausible (4.5)"
    )
    add_json(parser)
    add_reading(parser)
    return parser
