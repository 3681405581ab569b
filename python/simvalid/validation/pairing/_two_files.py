"""Pairs one file of measurements with one of a simulator's runs, for a single test.

Unlike a study, this refuses a missing value unless told to skip it, and it extrapolates, with a
warning, to measurements that the runs do not reach.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import Clock, Floats, Mask, in_times
from simvalid._support.reporting import option
from simvalid.discrepancy import MAX_INPUTS
from simvalid.fields import interpolate
from simvalid.tables import (
    ColumnChoice,
    Rows,
    TableFile,
    TableReader,
    outside_ranges,
    parse_ranges,
    range_box,
)
from simvalid.uncertainty import Ensemble, Source
from simvalid.validation.pairing._file_sizes import (
    SizeInFile,
    StatedErrors,
    StatedSize,
    file_sources,
)
from simvalid.validation.pairing._stated import Tolerance

_FEWEST_MEMBERS = 3  # As `Ensemble` needs.


@dataclass(frozen=True)
class FilePairOptions:
    measured: str
    simulated: str
    columns: ColumnChoice = field(default_factory=ColumnChoice)
    errors: StatedErrors = field(default_factory=StatedErrors)
    tolerance: str | None = None
    groups: str | None = None  # The columns of labels.
    ranges: Sequence[Sequence[str]] | None = None  # Only the measurements inside them are used.
    domain: Sequence[Sequence[str]] | None = None


@dataclass(frozen=True)
class PairedFiles:
    x: NDArray[Any]  # With times where the file has them.
    measured: Floats
    predicted: Floats
    interpolation_error: float
    sources: list[Source]
    tolerance: Tolerance | None
    groups: list[str] | None
    domain: list[Any] | None
    names: tuple[str, ...]  # Of each input, and then of the output.


def pair_files(given: FilePairOptions, reader: TableReader) -> PairedFiles:
    file, simulated = reader.open_both(given.measured, given.simulated)
    labels = [] if given.groups is None else file.select(given.groups)
    limits = [] if given.tolerance is None else [StatedSize("tolerance", given.tolerance)]
    sizes = [SizeInFile.of(stated, file) for stated in (*given.errors.sizes, *limits)]
    sized = [size.column for size in sizes if size.column is not None]
    columns = given.columns.in_measured(file, simulated, labels + sized, MAX_INPUTS)
    *inputs, output = columns
    file.require_numbers([output, *sized])
    sizes = [size.beside(output, file) for size in sizes]
    limit = sizes.pop() if limits else None

    dates = reader.reading.dates
    ranges = parse_ranges(given.ranges, option("range"), dates) if given.ranges else None
    rows = reader.rows(
        "measured", file, columns + sized, labels, lambda values: _outside(ranges, values, inputs)
    )
    clocks = tuple(Clock.of(rows.values[column]) for column in inputs)
    x = _points(file, rows, inputs, clocks)
    sources = file_sources(sizes, given.errors, file, rows, reader)

    predictor = _RunsPredictor(reader, ranges, clocks, x)
    counterparts = given.columns.in_simulated(file, columns, simulated)
    given.columns.warn_of_defaults(file.names[output], simulated, counterparts)
    predicted, error = predictor.predict(simulated, counterparts)
    if paths := given.errors.ensemble:
        if len(paths) < _FEWEST_MEMBERS:
            raise ValueError(
                f"{option('ensemble')} needs at least {_FEWEST_MEMBERS} files; got {len(paths)}"
            )
        members = [
            predictor.predict(member, given.columns.in_simulated(file, columns, member))[0]
            for member in map(reader.open_second, paths)
        ]
        sources.append(Ensemble(members))

    domain = parse_ranges(given.domain, option("domain"), dates) if given.domain else None
    if domain is not None:
        range_box(domain, option("domain"), clocks)  # So that a fault names the option.
    return PairedFiles(
        x=in_times(x, clocks) if any(clocks) else x,
        measured=rows.values[output],
        predicted=predicted,
        interpolation_error=error,
        sources=sources,
        tolerance=None if limit is None else Tolerance(limit.at(rows), limit.relative),
        groups=rows.labels if labels else None,
        domain=domain,
        names=file.names_of(columns),
    )


@dataclass(frozen=True)
class _RunsPredictor:
    """Interpolates a file of runs to the measurements' points `x`."""

    reader: TableReader
    ranges: list[Any] | None
    clocks: tuple[Clock | None, ...]
    x: Floats

    def predict(self, file: TableFile, columns: list[int]) -> tuple[Floats, float]:
        """The predictions, and their estimated error."""
        *inputs, output = columns
        file.require_numbers([output])

        def is_needless(values: dict[int, NDArray[Any]]) -> Mask:
            """Runs outside the range help the interpolation, unless they are incomplete."""
            return _outside(self.ranges, values, inputs) & ~np.isfinite(values[output])

        rows = self.reader.rows("simulated", file, columns, is_outside=is_needless)
        return interpolate(_points(file, rows, inputs, self.clocks), rows.values[output], self.x)


def _outside(ranges: list[Any] | None, values: dict[int, NDArray[Any]], inputs: list[int]) -> Mask:
    if ranges is None:
        return np.zeros(len(values[inputs[0]]), bool)
    return outside_ranges(ranges, option("range"), [values[column] for column in inputs])


def _points(
    file: TableFile, rows: Rows, inputs: list[int], clocks: Sequence[Clock | None]
) -> Floats:
    """With times in the seconds of the measurements' clocks. Durations go with plain seconds."""
    numbers = []
    for column, clock in zip(inputs, clocks, strict=True):
        values, is_dated = rows.values[column], clock is not None and clock.origin is not None
        if is_dated != (values.dtype.kind == "M"):
            ours, theirs = ("numbers", "dates") if is_dated else ("dates", "numbers")
            raise ValueError(
                f"{file.path}: {file.listed([column])} holds {ours}, but the measurements' input "
                f"holds {theirs}; give both files the same kind of time"
            )
        numbers.append((clock or Clock(None)).seconds(values, file.path))
    return np.column_stack(numbers)
