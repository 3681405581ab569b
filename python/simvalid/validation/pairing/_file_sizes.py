"""The errors and the tolerance that are stated as text for one file of measurements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from simvalid._support.inputs import Relative, parse_size, size_factor
from simvalid._support.reporting import option, quoted
from simvalid.tables import Rows, TableFile, TableReader, complete_rows
from simvalid.uncertainty import CorrelatedNoise, Covariance, ErrorBars, Noise, Source, Systematic
from simvalid.validation.pairing._units import holds_percentages

SIZED_KINDS = {"noise": Noise, "systematic": Systematic, "error bars": ErrorBars}


class StatedSize(NamedTuple):
    kind: str  # One of `SIZED_KINDS`, or "tolerance".
    text: str | None  # As `parse_size` takes it. None for noise that is to be estimated.

    @property
    def option(self) -> str:
        return option(self.kind.replace(" ", "_"))


@dataclass(frozen=True)
class StatedErrors:
    sizes: Sequence[StatedSize] = ()
    coverage: float = 1
    correlated: bool = False
    memory: Sequence[float] | None = None
    covariance: str | None = None  # The path of a matrix.
    ensemble: Sequence[str] = ()  # The paths of simulated files.


@dataclass(frozen=True)
class SizeInFile:
    """A stated size, which is a number or a column of the file; or neither, if it is unknown."""

    stated: StatedSize
    number: float | None = None
    relative: Relative = False
    column: int | None = None
    factor: float = 1  # From the column's unit to the output's, or to a share.

    @classmethod
    def of(cls, stated: StatedSize, file: TableFile) -> Self:
        if stated.text is None:
            return cls(stated)
        number, relative = parse_size(stated.text)
        if number is not None:
            return cls(stated, number, relative)
        if (column := file.find(stated.text)) is None:
            others = file.listed(file.visible, stated.text)
            raise ValueError(
                f"{stated.option} takes a number, a percentage or a column's name, but {file.path} "
                f"has no column {quoted(stated.text)}, only {others}"
            )
        return cls(stated, column=column)

    def beside(self, output: int, file: TableFile) -> Self:
        """With a column's unit converted to the output's."""
        if self.column is None:
            return self
        unit, wanted = file.units[self.column], file.units[output]
        if holds_percentages(unit, wanted):
            return replace(self, relative=True, factor=0.01)
        what = f"the size {file.listed([self.column])}"
        return replace(self, factor=size_factor(what, unit, wanted))

    def at(self, rows: Rows) -> Any:
        if self.column is None:
            return self.number
        return rows.values[self.column] * self.factor


def file_sources(
    sizes: Sequence[SizeInFile],
    errors: StatedErrors,
    file: TableFile,
    rows: Rows,
    reader: TableReader,
) -> list[Source]:
    """All but an ensemble, whose files must be paired like the simulation's."""
    sources = [_sized_source(size, errors.coverage, file, rows) for size in sizes]
    if errors.correlated or errors.memory:
        sources.append(CorrelatedNoise(errors.memory))
    if errors.covariance is not None:
        table = reader.open_only_table(errors.covariance)
        matrix = complete_rows(table, table.columns).matrix(table.columns)
        if matrix.shape == 2 * rows.kept.shape:  # It covers the rows that were left out, too.
            matrix = matrix[np.ix_(rows.kept, rows.kept)]
        sources.append(Covariance(matrix))
    return sources


def _sized_source(size: SizeInFile, coverage: float, file: TableFile, rows: Rows) -> Source:
    stated = size.stated
    if stated.text is None:
        return Noise()
    name = None if size.column is None else file.names[size.column]
    kind = SIZED_KINDS[stated.kind]
    try:
        return kind(size.at(rows), relative=size.relative, coverage=coverage, name=name)
    except ValueError as error:
        raise ValueError(f"{stated.option} {stated.text}: {error}") from None
