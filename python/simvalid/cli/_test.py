"""`simvalid test`: measurements against a simulator's runs."""

import argparse
from typing import Any

from simvalid._support.reporting import advising
from simvalid.cli import _output
from simvalid.cli._options import REJECTED
from simvalid.cli._reading import table_reader
from simvalid.cli._sizes import stated_sizes
from simvalid.tables import ColumnChoice
from simvalid.validation import FilePairOptions, StatedErrors, pair_files, single_test


def run(options: argparse.Namespace) -> int:
    reader = table_reader(options, "simulated")
    with advising(by="simvalid validate --by"):
        paired = pair_files(_pair_options(options), reader)
    test = single_test(
        paired,
        subdomains=options.subdomains,
        alpha=options.alpha,
        n_resamples=options.resamples,
        rng=options.seed,
    )
    adequacy = {} if test.adequacy is None else {"adequacy": test.adequacy}
    _output.show(test.result, options, reader, **adequacy)
    labels: dict[str, Any] = {"input_names": paired.names[:-1], "output_name": paired.names[-1]}
    if paired.tolerance is not None:
        labels |= {"tolerance": paired.tolerance.size, "relative": paired.tolerance.relative}
    _output.save_plot(test.result, options, **labels)
    return REJECTED if options.fail_on_reject and not test.passed else 0


def _pair_options(options: argparse.Namespace) -> FilePairOptions:
    errors = StatedErrors(
        sizes=stated_sizes(options),
        coverage=1 if options.coverage is None else options.coverage,
        correlated=options.correlated,
        memory=options.memory,
        covariance=options.covariance,
        ensemble=options.ensemble or (),
    )
    return FilePairOptions(
        options.measured,
        options.simulated,
        columns=ColumnChoice(options.x, options.y, options.simulated_x, options.simulated_y),
        errors=errors,
        tolerance=options.tolerance,
        groups=options.groups,
        ranges=options.range,
        domain=options.domain,
        period=options.period,
    )
