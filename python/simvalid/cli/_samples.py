"""`simvalid compare` and `simvalid wasserstein`: two files of samples."""

import argparse

from simvalid._inputs import Floats
from simvalid.cli import _output
from simvalid.cli._matching import matching_columns
from simvalid.cli._table import Table
from simvalid.distributions import compare_distributions
from simvalid.transport import wasserstein


def add_to(commands: _output.Commands) -> None:
    summary = "compare a predicted sample with an observed one"
    compare = commands.add_parser("compare", help=summary, description=summary)
    _add_files(compare, "PREDICTED", "OBSERVED")
    _output.add_test_options(compare)
    compare.set_defaults(run=run_compare)

    summary = "the exact Wasserstein distance between two samples"
    distance = commands.add_parser("wasserstein", help=summary, description=summary)
    _add_files(distance, "A", "B")
    distance.add_argument("--weights", metavar="COL", help="column of weights in both files")
    distance.add_argument("--order", type=float, default=2, help="at least 1 (2)")
    distance.add_argument("--norm", type=float, default=2, help="1, 2 or inf (2)")
    distance.add_argument("--check", action="store_true", help="solve again with POT")
    _output.add_json(distance)
    distance.set_defaults(run=run_wasserstein)


def _add_files(parser: argparse.ArgumentParser, first: str, second: str) -> None:
    parser.add_argument("first", metavar=first, help="table with one row for each draw")
    parser.add_argument("second", metavar=second, help="table with the same columns")
    parser.add_argument(
        "--columns",
        action="append",
        metavar="COLS",
        help="by name or number from 1, with commas between (all)",
    )
    _output.add_decimal(parser)


def _read(
    options: argparse.Namespace, weights: str | None = None
) -> tuple[Floats, Floats, list[str]]:
    """Both files' values, with any weights last, and the columns' names."""
    first, second = (Table.read(path, options.decimal) for path in (options.first, options.second))
    last = [] if weights is None else first.select(weights)
    chosen = first.columns if options.columns is None else first.select_all(options.columns)
    columns = [column for column in chosen if column not in last]
    if not columns or len(last) > 1:
        raise ValueError(f"{first.path}: expected columns of values, and at most one of weights")
    if options.columns is None and len(second.columns) != len(first.columns):
        raise ValueError(
            f"{first.path} has {first.listed(first.columns)}, but {second.path} has "
            f"{second.listed(second.columns)}; choose the columns with --columns"
        )
    if options.columns is None:
        first.warn_of_text()
    counterparts = matching_columns(first, columns + last, second)
    names = [first.names[column] for column in columns]
    return first.body.values(columns + last), second.body.values(counterparts), names


def run_compare(options: argparse.Namespace) -> int:
    predicted, observed, names = _read(options)
    result = compare_distributions(
        predicted, observed, alpha=options.alpha, n_resamples=options.resamples, rng=options.seed
    )
    _output.show(result, options)
    _output.save_plot(result, options, names=names)
    return _output.REJECTED if options.fail_on_reject and result.pvalue <= result.alpha else 0


def run_wasserstein(options: argparse.Namespace) -> int:
    a, b, names = _read(options, options.weights)
    weights = (None, None) if options.weights is None else (a[:, -1], b[:, -1])
    x, y = a[:, : len(names)], b[:, : len(names)]
    metric = {"order": options.order, "norm": options.norm}
    _output.show(wasserstein(x, y, *weights, check=options.check, **metric), options)
    return 0
