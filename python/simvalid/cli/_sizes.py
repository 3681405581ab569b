"""Sizes on the command line: a number, a percentage, or a column of the measurements."""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np

from simvalid._support.inputs import parse_size
from simvalid._support.reporting import quoted
from simvalid.cli._files import Files
from simvalid.tables import Rows, TableFile, complete_rows
from simvalid.uncertainty import (
    CorrelatedNoise,
    Covariance,
    ErrorBars,
    Noise,
    Source,
    Systematic,
    is_estimated,
)

_UNKNOWN = "unknown"
_KINDS = {"--noise": Noise, "--systematic": Systematic, "--error-bars": ErrorBars}


@dataclass(frozen=True)
class Size:
    flag: str
    text: str
    relative: bool
    number: float | None = None
    column: int | None = None

    @classmethod
    def of(cls, text: str, flag: str, table: TableFile) -> "Size":
        number, relative = parse_size(text)
        if number is not None:
            return cls(flag, text, relative, number)
        if (column := table.find(text)) is None:
            raise ValueError(
                f"{flag} takes a number, a percentage or a column's name, but {table.path} has "
                f"no column {quoted(text)}, only {table.listed(table.visible, text)}"
            )
        return cls(flag, text, table.units[column] == "%", column=column)

    def value(self, rows: Rows) -> Any:
        if self.column is None:
            return self.number
        return rows.values[self.column] / (100 if self.relative else 1)


def stated_sizes(options: argparse.Namespace, table: TableFile) -> list[Size]:
    return [
        Size(flag, text, False)
        if (flag, text) == ("--noise", _UNKNOWN)
        else Size.of(text, flag, table)
        for flag in _KINDS
        for text in getattr(options, flag[2:].replace("-", "_")) or []
    ]


def sources_of(sizes: list[Size], files: Files, table: TableFile, rows: Rows) -> list[Source]:
    """All but an ensemble."""
    options = files.options
    sources: list[Source] = []
    coverage = 1 if options.coverage is None else options.coverage
    for size in sizes:
        if size.number is None and size.column is None:
            sources.append(Noise())
            continue
        name = None if size.column is None else table.names[size.column]
        try:
            kind = _KINDS[size.flag]
            sources.append(
                kind(size.value(rows), relative=size.relative, coverage=coverage, name=name)
            )
        except ValueError as error:
            raise ValueError(f"{size.flag} {size.text}: {error}") from None
    if options.coverage is not None and all(map(is_estimated, sources)):
        raise ValueError("--coverage needs a size: --noise, --systematic or --error-bars")
    if options.correlated or options.memory:
        sources.append(CorrelatedNoise(options.memory))
    if options.covariance is not None:
        file = files.open_other(options.covariance)
        matrix = complete_rows(file, file.columns).matrix(file.columns)
        if matrix.shape == 2 * rows.kept.shape:  # It covers the rows that were left out, too.
            matrix = matrix[np.ix_(rows.kept, rows.kept)]
        sources.append(Covariance(matrix))
    return sources
