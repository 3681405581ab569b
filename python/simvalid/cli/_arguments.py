"""The commands and their options. This imports no numerical code, so `--help` is quick."""

import argparse
import re
from collections.abc import Callable
from importlib import import_module
from typing import Any, NoReturn, TypeAlias

from simvalid import __version__
from simvalid.cli._options import add_json, add_plot, add_reading, add_sizes, add_test_options, seed
from simvalid.cli._study_arguments import add_convergence, add_validate

_Commands: TypeAlias = "argparse._SubParsersAction[Any]"

BAD_INPUT = 2  # The exit status that argparse gives to bad arguments.


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # Before Python 3.14, argparse takes -1e-3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="simvalid", description="Check a simulation model against reality.")
    parser.add_argument("--version", action="version", version=f"simvalid {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    _add_demo(commands)
    add_validate(commands).set_defaults(run=_runner("_validate"))
    _add_test(commands)
    _add_samples(commands)
    add_convergence(commands).set_defaults(run=_runner("_convergence"))
    return parser


def _runner(module: str, function: str = "run") -> Callable[[argparse.Namespace], int]:
    return lambda options: getattr(import_module(f"{__package__}.{module}"), function)(options)


def _add_demo(commands: _Commands) -> None:
    summary = "test the small-angle pendulum formula on generated data"
    parser = commands.add_parser("demo", help=summary, description=summary)
    parser.add_argument(
        "--seed", type=seed, default=0, metavar="N", help="of the data and the test (0)"
    )
    add_plot(parser)
    parser.add_argument(
        "--report", metavar="FILE", help="also validate three formulas, and save the HTML report"
    )
    parser.set_defaults(run=_runner("_demo"))


def _add_test(commands: _Commands) -> None:
    summary = "test a simulator's runs against measurements, overall and by subdomain"
    parser = commands.add_parser("test", help=summary, description=summary)
    parser.add_argument("measured", metavar="MEASURED", help="table of measurements")
    parser.add_argument("simulated", metavar="SIMULATED", help="table of the simulator's runs")
    parser.add_argument(
        "--x",
        action="append",
        metavar="COLS",
        help="input columns, by name or number from 1, with commas between (all but the output)",
    )
    parser.add_argument("--y", metavar="COL", help="output column (the last)")
    parser.add_argument(
        "--simulated-x", action="append", metavar="COLS", help="the inputs in SIMULATED (as named)"
    )
    parser.add_argument("--simulated-y", metavar="COL", help="the output in SIMULATED (as named)")
    parser.add_argument(
        "--range",
        nargs=2,
        action="append",
        metavar=("LOW", "HIGH"),
        help="use only the measurements inside it: once for all inputs, or once for each",
    )
    parser.add_argument(
        "--domain",
        nargs=2,
        action="append",
        metavar=("LOW", "HIGH"),
        help="once for all inputs, or once for each (the measurements' range)",
    )
    parser.add_argument("--subdomains", type=int, metavar="N", help="equal parts along each input")
    parser.add_argument(
        "--tolerance",
        metavar="T",
        help="also say if the model is within T of reality: a number, a percentage or a column",
    )
    parser.add_argument(
        "--groups",
        metavar="COL",
        help="column of labels for measurements whose errors are dependent",
    )
    parser.add_argument("--period", type=float, metavar="P", help="a full turn, for angles")
    add_test_options(parser, "on rejection; or with --tolerance, unless shown to be adequate")
    add_reading(parser, "simulated", "SIMULATED")
    _add_sources(parser)
    parser.set_defaults(run=_runner("_test"))


def _add_sources(parser: argparse.ArgumentParser) -> None:
    group = add_sizes(parser, has_groups=True)
    group.add_argument(
        "--memory",
        type=float,
        action="append",
        metavar="X",
        help="the same, forgetting within X: once, or once for each input (1/25 of the domain)",
    )
    group.add_argument("--covariance", metavar="FILE", help="table of the n x n covariance matrix")
    group.add_argument(
        "--ensemble",
        nargs="+",
        metavar="FILE",
        help="tables like SIMULATED, one for each draw of the uncertain inputs",
    )


def _add_samples(commands: _Commands) -> None:
    summary = "compare a predicted sample with an observed one"
    compare = commands.add_parser("compare", help=summary, description=summary)
    _add_files(compare, "PREDICTED", "OBSERVED")
    compare.add_argument(
        "--correlated", action="store_true", help="each file is a record in time order"
    )
    add_test_options(compare)
    compare.set_defaults(run=_runner("_samples", "run_compare"))

    summary = "the exact Wasserstein distance between two samples"
    distance = commands.add_parser("wasserstein", help=summary, description=summary)
    _add_files(distance, "A", "B")
    distance.add_argument("--weights", metavar="COL", help="column of weights in both files")
    distance.add_argument("--second-weights", metavar="COL", help="its name in B, if another")
    distance.add_argument("--order", type=float, default=2, help="at least 1 (2)")
    distance.add_argument("--norm", type=float, default=2, help="1, 2 or inf (2)")
    distance.add_argument("--check", action="store_true", help="solve again with POT")
    add_json(distance)
    distance.set_defaults(run=_runner("_samples", "run_wasserstein"))


def _add_files(parser: argparse.ArgumentParser, first: str, second: str) -> None:
    parser.add_argument("first", metavar=first, help="table with one row for each draw")
    parser.add_argument("second", metavar=second, help="table with the same columns")
    parser.add_argument(
        "--columns",
        action="append",
        metavar="COLS",
        help="by name or number from 1, with commas between (all)",
    )
    parser.add_argument(
        "--second-columns", action="append", metavar="COLS", help=f"those in {second} (as named)"
    )
    add_reading(parser, "second", second)
