"""Options that several commands share."""

import argparse

REJECTED = 3  # An exit status. Python uses 1 for a crash, and 2 is for bad input.


def seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 up; got {text!r}")
    return int(text)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON in place of the report")


def add_plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FILE", help="save a figure (.png, .pdf or .svg)")


def add_test_options(parser: argparse.ArgumentParser, failure: str = "on rejection") -> None:
    parser.add_argument("--alpha", type=float, default=0.05, help="level of the test (0.05)")
    parser.add_argument("--resamples", type=int, default=999, metavar="N", help="resamples (999)")
    parser.add_argument("--seed", type=seed, metavar="N", help="makes the p-values repeatable")
    parser.add_argument(
        "--fail-on-reject", action="store_true", help=f"exit with status {REJECTED} {failure}"
    )
    add_json(parser)
    add_plot(parser)


def add_reading(
    parser: argparse.ArgumentParser, prefix: str = "", second: str = "", skips: bool = True
) -> None:
    """Options with the `prefix` are for the `second` file alone."""
    group = parser.add_argument_group("reading files")
    for part, holder in ("sheet", "a workbook"), ("zone", "a file of several tables"):
        group.add_argument(f"--{part}", metavar="NAME", help=f"of {holder}; or its number from 1")
        if prefix:
            group.add_argument(f"--{prefix}-{part}", metavar="NAME", help=f"for {second} alone")
    group.add_argument(
        "--missing", action="append", metavar="MARK", help="a number or word for a missing value"
    )
    if skips:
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
    group.add_argument(
        "--temperatures",
        choices=["absolute", "differences"],
        help="what the columns hold, to convert between C, F and K",
    )


def add_sizes(
    parser: argparse.ArgumentParser, has_groups: bool = False
) -> "argparse._ArgumentGroup":
    about = (
        "What is known of the errors. A SIZE is a standard deviation: a number, a percentage of "
        "the prediction such as 2%, one of the reading such as '2% of reading', or a column of "
        "MEASURED. Those with a SIZE may be repeated."
    )
    group = parser.add_argument_group("uncertainty", about)
    sized = {
        "--noise": "independent noise; or the word 'unknown', to estimate it",
        "--systematic": "one offset (as a percentage, one gain) for all rows",
        "--error-bars": "errors of any correlation",
    }
    sized["--systematic"] += ", or for each group" * has_groups
    for flag, meaning in sized.items():
        group.add_argument(flag, action="append", metavar="SIZE", help=meaning)
    group.add_argument(
        "--coverage", type=float, metavar="K", help="the factor by which each SIZE was expanded (1)"
    )
    group.add_argument(
        "--correlated", action="store_true", help="neighbours share noise, which is estimated"
    )
    return group
