"""Sizes on the command line: a number, a percentage, or a column of the measurements."""

import argparse
from dataclasses import dataclass

from simvalid._inputs import Floats
from simvalid.tables._table import Table
from simvalid.uncertainty import CorrelatedNoise, Covariance, ErrorBars, Noise, Systematic
from simvalid.uncertainty._sources import Source, is_estimated

_UNKNOWN = "unknown"


@dataclass(frozen=True)
class Size:
    value: float | Floats
    relative: bool
    column: int | None = None

    @classmethod
    def of(cls, text: str, flag: str, table: Table) -> "Size":
        try:
            number = float(text.strip().removesuffix("%"))
        except ValueError:
            if (column := table.find(text)) is None:
                raise ValueError(
                    f"{flag} takes a number, a percentage or a column's name, but {table.path} has "
                    f"no column {text!r}, only {table.listed(table.visible)}"
                ) from None
            values = table.body.values([column])[:, 0]
            in_percent = table.unit(column) == "%"
            return cls(values / 100 if in_percent else values, in_percent, column)
        relative = text.strip().endswith("%")
        return cls(number / 100 if relative else number, relative)


def read_sources(options: argparse.Namespace, table: Table) -> tuple[list[Source], list[int]]:
    """All but an ensemble, and the columns of the table that they use."""
    sources: list[Source] = []
    columns, coverage = [], 1 if options.coverage is None else options.coverage
    flags = {"--noise": Noise, "--systematic": Systematic, "--error-bars": ErrorBars}
    for flag, kind in flags.items():
        for text in getattr(options, flag[2:].replace("-", "_")) or []:
            if kind is Noise and text == _UNKNOWN:
                sources.append(Noise())
                continue
            size = Size.of(text, flag, table)
            name = None if size.column is None else table.names[size.column]
            columns += [] if size.column is None else [size.column]
            try:
                sources.append(
                    kind(size.value, relative=size.relative, coverage=coverage, name=name)
                )
            except ValueError as error:
                raise ValueError(f"{flag} {text}: {error}") from None
    if options.coverage is not None and all(map(is_estimated, sources)):
        raise ValueError("--coverage needs a size: --noise, --systematic or --error-bars")
    if options.correlated or options.memory:
        sources.append(CorrelatedNoise(options.memory))
    if options.covariance is not None:
        matrix = Table.read(options.covariance, options.decimal)
        sources.append(Covariance(matrix.body.values(matrix.columns)))
    return sources, columns
