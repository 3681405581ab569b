"""`simvalid compare` and `simvalid wasserstein`: two files of samples."""

import argparse

from simvalid.cli import _output
from simvalid.cli._options import REJECTED
from simvalid.cli._reading import table_reader
from simvalid.distributions import compare_distributions
from simvalid.tables import SampleColumns, read_samples
from simvalid.transport import wasserstein


def run_compare(options: argparse.Namespace) -> int:
    reader = table_reader(options, "second")
    choice = SampleColumns(options.columns, options.second_columns)
    predicted, observed = read_samples(options.first, options.second, choice, reader)
    result = compare_distributions(
        predicted.values,
        observed.values,
        correlated=options.correlated,
        alpha=options.alpha,
        n_resamples=options.resamples,
        rng=options.seed,
    )
    _output.show(result, options, reader)
    _output.save_plot(result, options, names=predicted.names)
    return REJECTED if options.fail_on_reject and result.pvalue <= result.alpha else 0


def run_wasserstein(options: argparse.Namespace) -> int:
    reader = table_reader(options, "second")
    choice = SampleColumns(
        options.columns, options.second_columns, options.weights, options.second_weights
    )
    a, b = read_samples(options.first, options.second, choice, reader)
    metric = {"order": options.order, "norm": options.norm}
    result = wasserstein(a.values, b.values, a.weights, b.weights, check=options.check, **metric)
    _output.show(result, options, reader)
    return 0
