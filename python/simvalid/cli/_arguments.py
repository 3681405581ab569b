"""The commands and their options. This imports no numerical code, so `--help` is quick."""

import argparse
import re
from collections.abc import Callable
from importlib import import_module
from typing import Any, NoReturn, TypeAlias

from simvalid import __version__

_Commands: TypeAlias = "argparse._SubParsersAction[Any]"

BAD_INPUT = 2
REJECTED = 3
_FLAG_FOR = {
    "uncertainty=simvalid.CorrelatedNoise()": "--correlated",
    "correlated=True": "--correlated",
    "groups=": "--groups",
    " Noise()": " --noise unknown",
}
_READING_OPTION = re.compile(
    r"(?<= )(decimal|dates|missing|zone|sheet)=(?:'([a-z-]+)'|([-+.\de]+))?"
)


def in_flags(advice: str) -> str:
    """The library's advice on what to pass, in the words of the command line."""
    for argument, flag in _FLAG_FOR.items():
        advice = advice.replace(argument, flag)
    return _READING_OPTION.sub(lambda m: f"--{m[1]} {m[2] or m[3] or ''}".rstrip(), advice)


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
    for add in (_add_demo, _add_test, _add_samples):
        add(commands)
    return parser


def _runner(module: str, function: str = "run") -> Callable[[argparse.Namespace], int]:
    return lambda options: getattr(import_module(f"{__package__}.{module}"), function)(options)


def _add_demo(commands: _Commands) -> None:
    summary = "test the small-angle pendulum formula on generated data"
    parser = commands.add_parser("demo", help=summary, description=summary)
    parser.add_argument(
        "--seed", type=seed, default=0, metavar="N", help="of the data and the test (0)"
    )
    _add_plot(parser)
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
    _add_test_options(parser)
    _add_reading(parser, "simulated", "SIMULATED")
    _add_sources(parser)
    parser.set_defaults(run=_runner("_test"))


def _add_sources(parser: argparse.ArgumentParser) -> None:
    about = (
        "What is known of the errors. A SIZE is a standard deviation: a number, a percentage of "
        "the prediction such as 2%, or a column of MEASURED. Those with a SIZE may be repeated."
    )
    group = parser.add_argument_group("uncertainty", about)
    sized = {
        "--noise": "independent noise; or the word 'unknown', to estimate it",
        "--systematic": "one offset (as a percentage, one gain) for all rows, or for each group",
        "--error-bars": "errors of any correlation",
    }
    for flag, meaning in sized.items():
        group.add_argument(flag, action="append", metavar="SIZE", help=meaning)
    group.add_argument(
        "--coverage", type=float, metavar="K", help="the factor by which each SIZE was expanded (1)"
    )
    group.add_argument(
        "--correlated", action="store_true", help="neighbours share noise, which is estimated"
    )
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
    _add_test_options(compare)
    compare.set_defaults(run=_runner("_samples", "run_compare"))

    summary = "the exact Wasserstein distance between two samples"
    distance = commands.add_parser("wasserstein", help=summary, description=summary)
    _add_files(distance, "A", "B")
    distance.add_argument("--weights", metavar="COL", help="column of weights in both files")
    distance.add_argument("--second-weights", metavar="COL", help="its name in B, if another")
    distance.add_argument("--order", type=float, default=2, help="at least 1 (2)")
    distance.add_argument("--norm", type=float, default=2, help="1, 2 or inf (2)")
    distance.add_argument("--check", action="store_true", help="solve again with POT")
    _add_json(distance)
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
    _add_reading(parser, "second", second)


def seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 up; got {text!r}")
    return int(text)


def _add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON in place of the report")


def _add_plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FILE", help="save a figure (.png, .pdf or .svg)")


def _add_test_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--alpha", type=float, default=0.05, help="level of the test (0.05)")
    parser.add_argument("--resamples", type=int, default=999, metavar="N", help="resamples (999)")
    parser.add_argument("--seed", type=seed, metavar="N", help="makes the p-values repeatable")
    parser.add_argument(
        "--fail-on-reject", action="store_true", help=f"exit with status {REJECTED} on rejection"
    )
    _add_json(parser)
    _add_plot(parser)


def _add_reading(parser: argparse.ArgumentParser, prefix: str, second: str) -> None:
    group = parser.add_argument_group("reading files")
    for part, holder in ("sheet", "a workbook"), ("zone", "a file of several tables"):
        group.add_argument(f"--{part}", metavar="NAME", help=f"of {holder}; or its number from 1")
        group.add_argument(
            f"--{prefix}-{part}", metavar="NAME", help=f"the same for {second} alone"
        )
    group.add_argument(
        "--missing", action="append", metavar="MARK", help="a number or word for a missing value"
    )
    group.add_argument(
        "--skip-missing", action="store_true", help="leave out rows with a missing value"
    )
    group.add_argument(
        "--decimal",
        choices=["point", "comma"],
        help="the decimal mark, where a file leaves it open",
    )
    group.add_argument(
        "--dates",
        choices=["day-first", "month-first", "year-first"],
        help="the order of a date's parts, likewise",
    )
