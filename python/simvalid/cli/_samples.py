"""`simvalid compare` and `simvalid wasserstein`: two files of samples."""

import argparse

from simvalid._inputs import Floats
from simvalid.cli import _output
from simvalid.cli._arguments import REJECTED
from simvalid.distributions import compare_distributions
from simvalid.tables._matching import matching_columns
from simvalid.tables._table import Table
from simvalid.transport import wasserstein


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
        predicted,
        observed,
        correlated=options.correlated,
        alpha=options.alpha,
        n_resamples=options.resamples,
        rng=options.seed,
    )
    _output.show(result, options)
    _output.save_plot(result, options, names=names)
    return REJECTED if options.fail_on_reject and result.pvalue <= result.alpha else 0


def run_wasserstein(options: argparse.Namespace) -> int:
    a, b, names = _read(options, options.weights)
    weights = (None, None) if options.weights is None else (a[:, -1], b[:, -1])
    x, y = a[:, : len(names)], b[:, : len(names)]
    metric = {"order": options.order, "norm": options.norm}
    _output.show(wasserstein(x, y, *weights, check=options.check, **metric), options)
    return 0
