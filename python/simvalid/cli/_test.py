"""`simvalid test`: measurements against a simulator's runs."""

import argparse
import math
from typing import Any

from simvalid._results import warn
from simvalid.cli import _output
from simvalid.cli._arguments import REJECTED
from simvalid.cli._sizes import Size, read_sources
from simvalid.discrepancy import fmmt
from simvalid.tables._matching import matching_columns
from simvalid.tables._table import Table
from simvalid.uncertainty import Ensemble
from simvalid.validation._interpolation import interpolate, warn_if_coarse


def run(options: argparse.Namespace) -> int:
    measured = Table.read(options.measured, options.decimal)
    simulated = Table.read(options.simulated, options.decimal)
    labels = [] if options.groups is None else measured.select(options.groups)
    sources, set_aside = read_sources(options, measured)
    tolerance: dict[str, Any] = {}
    if options.tolerance is not None:
        size = Size.of(options.tolerance, "--tolerance", measured)
        tolerance = {"tolerance": size.value, "relative": size.relative}
        set_aside += [] if size.column is None else [size.column]
    columns = _choose_columns(measured, options.x, options.y, labels + set_aside)
    counterparts = matching_columns(measured, columns, simulated)
    if options.x is None and (unused := set(simulated.columns) - set(counterparts)):
        warn(f"{simulated.path}: not using {simulated.listed(sorted(unused))} as an input")
    if options.x is None and options.y is None and counterparts[-1] != max(counterparts):
        output = measured.listed(columns[-1:])
        warn(f"the files end in different columns: taking {output} as the output; choose with --y")
    data, runs = measured.body.values(columns), simulated.body.values(counterparts)
    x, y = data[:, :-1], data[:, -1]

    predictions, error = interpolate(runs[:, :-1], runs[:, -1], x)
    if options.ensemble:
        if len(options.ensemble) < 3:
            raise ValueError(f"--ensemble needs at least 3 files; got {len(options.ensemble)}")
        members = (Table.read(path, options.decimal) for path in options.ensemble)
        tables = (t.body.values(matching_columns(measured, columns, t)) for t in members)
        sources.append(Ensemble([interpolate(t[:, :-1], t[:, -1], x)[0] for t in tables]))
    domain = options.domain
    result = fmmt(
        x,
        y,
        predictions,
        uncertainty=sources,
        domain=domain[0] if domain and len(domain) == 1 else domain,
        subdomains=options.subdomains,
        groups=measured.body.labels(labels) if labels else None,
        alpha=options.alpha,
        n_resamples=options.resamples,
        rng=options.seed,
    )
    stated = math.hypot(*(source.sd for source in result.budget))
    warn_if_coarse(error, y, max(result.noise_std, stated))
    if options.tolerance is None:
        failed = "rejected" in {result.verdict, *(part.verdict for part in result.subdomains)}
        _output.show(result, options)
    else:
        adequacy = result.adequacy(**tolerance, confidence_level=1 - options.alpha)
        failed = adequacy.verdict != "adequate"
        _output.show(result, options, adequacy=adequacy)
    names = [measured.names[column] for column in columns]
    _output.save_plot(result, options, **tolerance, input_names=names[:-1], output_name=names[-1])
    return REJECTED if options.fail_on_reject and failed else 0


def _choose_columns(
    table: Table, x: list[str] | None, y: str | None, labels: list[int]
) -> list[int]:
    """The inputs, then the output."""
    inputs = table.select_all(x or [])
    others = [column for column in table.columns if column not in inputs + labels]
    outputs = table.select(y) if y is not None else others[-1:]
    inputs = inputs or [column for column in others if column not in outputs]
    if not inputs or len(outputs) != 1 or outputs[0] in inputs:
        raise ValueError(
            f"{table.path}: one output column and at least one other, the input, are needed; "
            f"it has {table.listed(table.columns)}"
        )
    if x is None or y is None:
        table.warn_of_text(known=labels + inputs + outputs)
    return inputs + outputs
