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
from simvalid.tables import (
    ColumnChoice,
    NamedColumns,
    Rows,
    Table,
    TableFile,
    TableReader,
    distinct,
    outside_ranges,
    parse_ranges,
    range_box,
)
from simvalid.uncertainty import Ensemble, Source
from simvalid.validation.pairing._conventions import Conventions, conventions_of
from simvalid.validation.pairing._dropouts import warn_of_dropouts
from simvalid.validation.pairing._file_sizes import (
    SizeInFile,
    StatedErrors,
    StatedSize,
    file_sources,
)
from simvalid.validation.pairing._prediction import extrapolated
from simvalid.validation.pairing._readings import Readings
from simvalid.validation.pairing._stated import Tolerance
from simvalid.validation.pairing._units import in_units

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
    period: float | None = None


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
    period = conventions_of([], ["y"], given.period, None)["y"].period
    said = Conventions(period, temperatures=(reader.temperatures,) * len(columns))
    table = _as_table(file, rows, columns)
    readings = Readings.of([table], table.names, clocks, None, said)
    x = readings.x
    sources = file_sources(sizes, given.errors, file, rows, reader)

    predictor = _RunsPredictor(reader, ranges, clocks, readings)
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
        measured=readings.y,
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
    """Interpolates a file of runs to the readings' points."""

    reader: TableReader
    ranges: list[Any] | None
    clocks: tuple[Clock | None, ...]
    readings: Readings

    def predict(self, file: TableFile, columns: list[int]) -> tuple[Floats, float]:
        """The predictions, and their estimated error."""
        *inputs, output = columns
        file.require_numbers([output])

        def is_needless(values: dict[int, NDArray[Any]]) -> Mask:
            """Runs outside the range help the interpolation, unless they are incomplete."""
            return _outside(self.ranges, values, inputs) & ~np.isfinite(values[output])

        rows = self.reader.rows("simulated", file, columns, is_outside=is_needless)
        table, readings = _as_table(file, rows, columns), self.readings
        stated = readings.units, readings.temperatures, readings.called
        runs = in_units(
            table, range(len(columns)), self.clocks, *stated, readings.units, readings.x
        )
        if readings.period is None and rows.kept.all():
            warn_of_dropouts(runs, readings.x, readings.y, table.called(len(inputs)))
        return extrapolated(runs, readings)


def _outside(ranges: list[Any] | None, values: dict[int, NDArray[Any]], inputs: list[int]) -> Mask:
    if ranges is None:
        return np.zeros(len(values[inputs[0]]), bool)
    return outside_ranges(ranges, option("range"), [values[column] for column in inputs])


def _as_table(file: TableFile, rows: Rows, columns: list[int]) -> NamedColumns:
    names = distinct(file.names_of(columns))
    values = {name: rows.values[column] for name, column in zip(names, columns, strict=True)}
    units = {name: file.units[column] for name, column in zip(names, columns, strict=True)}
    return NamedColumns(Table(values, units, file.path), file.path)
