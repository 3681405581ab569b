"""The options that the commands share, and the output that they ask for."""

import argparse
import json
from typing import Any, TypeAlias

from simvalid._results import Result

Commands: TypeAlias = "argparse._SubParsersAction[Any]"

REJECTED = 3


def seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 up; got {text!r}")
    return int(text)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON in place of the report")


def add_plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FILE", help="save a figure (.png, .pdf or .svg)")


def add_test_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--alpha", type=float, default=0.05, help="level of the test (0.05)")
    parser.add_argument("--resamples", type=int, default=999, metavar="N", help="resamples (999)")
    parser.add_argument("--seed", type=seed, metavar="N", help="makes the p-values repeatable")
    parser.add_argument(
        "--fail-on-reject", action="store_true", help=f"exit with status {REJECTED} on rejection"
    )
    add_json(parser)
    add_plot(parser)


def add_decimal(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--decimal",
        choices=["point", "comma"],
        help="the decimal mark, where a file leaves it open",
    )


def show(result: Result, options: argparse.Namespace, **extras: Result) -> None:
    if options.json:
        nested = {name: extra.to_dict() for name, extra in extras.items()}
        print(json.dumps(result.to_dict() | nested, indent=2))
    else:
        print(result, *extras.values(), sep="\n\n")


def save_plot(result: Any, options: argparse.Namespace, **labels: Any) -> None:
    if options.plot is None:
        return
    import simvalid.plotting  # noqa: F401  Names the missing extra.

    # isort: split
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = result.plot(**labels)
    try:
        figure.savefig(options.plot, dpi=150)
    finally:
        pyplot.close(figure)
