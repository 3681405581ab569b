"""`simvalid test`: measurements against a simulator's runs."""

import argparse
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import Clock, Floats, Mask, in_times
from simvalid._support.reporting import warn
from simvalid.cli import _output
from simvalid.cli._files import Files, paired, require_numbers
from simvalid.cli._inputs import Ranges, as_points
from simvalid.cli._options import REJECTED
from simvalid.cli._sizes import Size, sources_of, stated_sizes
from simvalid.discrepancy import MAX_INPUTS, fmmt
from simvalid.fields import interpolate, warn_if_coarse
from simvalid.tables import TableFile, holds_percentages, matching_columns
from simvalid.uncertainty import Ensemble


def run(options: argparse.Namespace) -> int:
    files = Files(options, "simulated")
    measured, simulated = files.open_both(options.measured, options.simulated)
    labels = [] if options.groups is None else measured.select(options.groups)
    sizes = stated_sizes(options, measured)
    limit = (
        None if options.tolerance is None else Size.of(options.tolerance, "--tolerance", measured)
    )
    sized = [size.column for size in (*sizes, limit) if size and size.column is not None]
    *inputs, output = _choose_columns(measured, simulated, options, labels + sized)
    require_numbers(measured, [output, *sized])
    for column in sized:
        names, units = measured.names, measured.units
        holds_percentages(names[column], units[column], names[output], units[output])

    ranges = options.range and Ranges.of("--range", options.range, len(inputs), options.dates)
    is_outside = ranges and (lambda values: ranges.exclude([values[c] for c in inputs]))
    rows = files.rows(
        "measured", measured, [*inputs, output, *sized], *labels, is_outside=is_outside
    )
    clocks = tuple(Clock.of(rows.values[column]) for column in inputs)
    x = as_points([rows.values[column] for column in inputs], clocks, measured, inputs)
    y, sources = rows.values[output], sources_of(sizes, files, measured, rows)

    simulation = _Simulation(files, measured, inputs, output, clocks, ranges, x)
    predictions, error = simulation.predict(simulated, check_defaults=True)
    if options.ensemble:
        if len(options.ensemble) < 3:
            raise ValueError(f"--ensemble needs at least 3 files; got {len(options.ensemble)}")
        members = map(files.open_second, options.ensemble)
        sources.append(Ensemble([simulation.predict(member)[0] for member in members]))
    domain = None
    if options.domain:
        domain = Ranges.of("--domain", options.domain, len(inputs), options.dates).checked(clocks)
    result = fmmt(
        in_times(x, clocks) if any(clocks) else x,
        y,
        predictions,
        uncertainty=sources,
        domain=domain,
        subdomains=options.subdomains,
        groups=rows.labels if labels else None,
        alpha=options.alpha,
        n_resamples=options.resamples,
        rng=options.seed,
    )
    stated = math.hypot(*(source.sd for source in result.budget))
    warn_if_coarse(error, y, max(result.noise_std, stated))
    tolerance: dict[str, Any] = {}
    if limit is None:
        failed = "rejected" in {result.verdict, *(part.verdict for part in result.subdomains)}
        _output.show(result, options, **files.report())
    else:
        tolerance = {"tolerance": limit.value(rows), "relative": limit.relative}
        adequacy = result.adequacy(**tolerance, confidence_level=1 - options.alpha)
        failed = adequacy.verdict != "adequate"
        _output.show(result, options, adequacy=adequacy, **files.report())
    titles = {"input_names": [measured.names[column] for column in inputs]}
    _output.save_plot(result, options, **tolerance, **titles, output_name=measured.names[output])
    return REJECTED if options.fail_on_reject and failed else 0


@dataclass(frozen=True)
class _Simulation:
    """Takes a file of runs to the measurements."""

    files: Files
    measured: TableFile
    inputs: list[int]
    output: int
    clocks: tuple[Clock | None, ...]
    ranges: Ranges | None
    x: Floats

    def predict(self, file: TableFile, check_defaults: bool = False) -> tuple[Floats, float]:
        *inputs, output = columns = self._counterparts(file, check_defaults)
        require_numbers(file, [output])

        def is_needless(values: dict[int, NDArray[Any]]) -> Mask:
            """Runs outside the range help the interpolation, unless they are incomplete."""
            outside = self.ranges is not None and self.ranges.exclude([values[c] for c in inputs])
            return np.asarray(outside & ~np.isfinite(values[output]))

        rows = self.files.rows("simulated", file, columns, is_outside=is_needless)
        runs = as_points([rows.values[column] for column in inputs], self.clocks, file, inputs)
        return interpolate(runs, rows.values[output], self.x)

    def _counterparts(self, file: TableFile, check_defaults: bool) -> list[int]:
        options, columns = self.files.options, [*self.inputs, self.output]
        chosen = paired(self.inputs, "--simulated-x", options.simulated_x, file)
        if options.simulated_y is not None:
            chosen |= paired([self.output], "--simulated-y", [options.simulated_y], file)
        remedy = "choose its columns with --simulated-x and --simulated-y"
        found = matching_columns(self.measured, columns, file, chosen, remedy)
        if found[-1] in found[:-1]:
            raise ValueError(
                f"{file.path}: {file.listed(found[-1:])} is both an input and the output"
            )
        if check_defaults and options.x is None and not chosen:
            if unused := set(file.columns) - set(found):
                warn(f"{file.path}: not using {file.listed(sorted(unused))} as an input")
            if options.y is None and found[-1] != max(found):
                warn(
                    f"the files end in different columns: taking "
                    f"{self.measured.listed([self.output])} as the output; choose with --y"
                )
        return found


def _choose_columns(
    table: TableFile, simulated: TableFile, options: argparse.Namespace, set_aside: list[int]
) -> list[int]:
    """The inputs, then the output."""
    inputs = table.select_all(options.x or [])
    taken = {*inputs, *set_aside}
    others = [column for column in table.columns if column not in taken]
    outputs = table.select(options.y) if options.y is not None else others[-1:]
    if not inputs:
        inputs = [column for column in others if column not in outputs]
        in_both = [
            c for c in table.times + inputs if simulated.find(table.names[c], True) is not None
        ]
        if options.simulated_y is not None and options.simulated_x is None and in_both:
            inputs = in_both  # Both files have several outputs, under names of their own.
            if len(inputs) > 1:
                warn(f"taking {table.listed(inputs)} as the inputs; choose with --x")
        inputs = inputs or table.times[-1:]  # After a date, a time of day includes it.
    if not inputs or len(outputs) != 1 or outputs[0] in inputs:
        raise ValueError(
            f"{table.path}: one output column and at least one other, the input, are needed; "
            f"it has {table.listed(table.columns)}"
        )
    if len(inputs) > MAX_INPUTS:
        raise ValueError(
            f"{table.path}: the test takes at most {MAX_INPUTS} inputs, not {len(inputs):,}; "
            "choose them with --x"
        )
    if options.x is None or options.y is None:
        table.warn_of_text(known=set_aside + inputs + outputs + table.times * bool(options.x))
    return inputs + outputs
