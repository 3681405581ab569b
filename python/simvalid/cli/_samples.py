"""`simvalid compare` and `simvalid wasserstein`: two files of samples."""

import argparse

from simvalid._support.inputs import Floats
from simvalid.cli import _output
from simvalid.cli._files import Files, paired, require_numbers
from simvalid.cli._options import REJECTED
from simvalid.distributions import compare_distributions
from simvalid.tables import matching_columns
from simvalid.transport import wasserstein


def _read(
    files: Files, weights: str | None = None, second_weights: str | None = None
) -> tuple[Floats, Floats, list[str]]:
    """Both files' values, with any weights last, and the columns' names."""
    options = files.options
    first, second = files.open_both(options.first, options.second)
    last = [] if weights is None else first.select(weights)
    chosen = first.columns if options.columns is None else first.select_all(options.columns)
    columns = [column for column in chosen if column not in last]
    if not columns or len(last) > 1:
        raise ValueError(f"{first.path}: expected columns of values, and at most one of weights")
    if second_weights is not None and weights is None:
        raise ValueError("--second-weights needs --weights")
    theirs = paired(columns, "--second-columns", options.second_columns, second)
    if options.columns is None and not theirs and len(second.columns) != len(first.columns):
        raise ValueError(
            f"{first.path} has {first.listed(first.columns)}, but {second.path} has "
            f"{second.listed(second.columns)}; choose the columns with --columns"
        )
    if options.columns is None:
        first.warn_of_text()
    if second_weights is not None:
        theirs |= paired(last, "--second-weights", [second_weights], second)
    remedy = "choose its columns with --second-columns"
    counterparts = matching_columns(first, columns + last, second, theirs, remedy)
    samples = []
    for role, file, used in ("first", first, columns + last), ("second", second, counterparts):
        require_numbers(file, used)
        samples.append(files.rows(role, file, used).matrix(used))
    return samples[0], samples[1], [first.names[column] for column in columns]


def run_compare(options: argparse.Namespace) -> int:
    files = Files(options, "second")
    predicted, observed, names = _read(files)
    result = compare_distributions(
        predicted,
        observed,
        correlated=options.correlated,
        alpha=options.alpha,
        n_resamples=options.resamples,
        rng=options.seed,
    )
    _output.show(result, options, **files.report())
    _output.save_plot(result, options, names=names)
    return REJECTED if options.fail_on_reject and result.pvalue <= result.alpha else 0


def run_wasserstein(options: argparse.Namespace) -> int:
    files = Files(options, "second")
    a, b, names = _read(files, options.weights, options.second_weights)
    weights = (None, None) if options.weights is None else (a[:, -1], b[:, -1])
    x, y = a[:, : len(names)], b[:, : len(names)]
    metric = {"order": options.order, "norm": options.norm}
    result = wasserstein(x, y, *weights, check=options.check, **metric)
    _output.show(result, options, **files.report())
    return 0
