"""The measurements of one output, over all its runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from simvalid._support.inputs import Box, Clock, Floats, Indices, Mask
from simvalid._support.reporting import warn
from simvalid.fields import Space
from simvalid.tables import NamedColumns
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._angles import on_one_turn
from simvalid.validation.pairing._branches import branches_differ, passes_of, turns_of
from simvalid.validation.pairing._conventions import Conventions
from simvalid.validation.pairing._units import first_stated_units, in_units, working_units

_ROUNDING = 4e-15  # Relative: what a change of unit and back can do to a number.


@dataclass(frozen=True)
class Readings:
    """Those that are present and inside the domain, one run after another."""

    x: Floats
    y: Floats
    runs: Indices  # The table that each is from.
    rows: Indices  # Its row, counted through all the tables.
    lengths: tuple[int, ...]  # Of the tables.
    n_missing: int
    units: tuple[str, ...]  # Of each input, and then of the output.
    temperatures: tuple[str | None, ...]  # Likewise: what they hold, if the user has said.
    period: float | None
    called: tuple[str, ...] = ()  # The columns, for messages.
    stated_units: tuple[str, ...] = ()  # The tables' own, if others were asked for.
    missing_rows: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    space: Space = field(default_factory=Space)

    @classmethod
    def of(
        cls,
        tables: Sequence[NamedColumns],
        names: Sequence[str],
        clocks: Sequence[Clock | None],
        domain: Box | None,
        conventions: Conventions,
    ) -> Self:
        """`names` are the inputs and then the output. Rows with none of them are padding."""
        places = [[table.place(name) for name in names] for table in tables]
        stated = first_stated_units(tables, names)
        units = working_units(tables[0], names, clocks, stated)
        kinds = conventions.temperatures or (None,) * len(names)
        called = tuple(map(tables[0].called, places[0]))
        parts = [
            in_units(table, found, clocks, units, kinds, called, stated)
            for table, found in zip(tables, places, strict=True)
        ]
        for table, part in zip(tables, parts, strict=True):
            _warn_of_loop(part, table.role)
        values = np.concatenate(parts)
        if len({tuple(map(t.unit, found)) for t, found in zip(tables, places, strict=True)}) > 1:
            values[:, :-1] = np.transpose([_without_rounding(each) for each in values.T[:-1]])
        x, y, absent = values[:, :-1], values[:, -1], np.isnan(values).T.copy()
        wanted, is_incomplete = ~absent.all(axis=0), absent.any(axis=0)
        if domain is not None:
            wanted &= ~_widened(domain).excludes(x)
        rows = np.flatnonzero(wanted & ~is_incomplete)
        lengths = tuple(map(len, parts))
        runs = np.repeat(np.arange(len(parts)), lengths)[rows]
        period, n_missing = conventions.period_in(units[-1]), int(wanted.sum()) - len(rows)
        y = y[rows] if period is None else on_one_turn(y[rows], period)
        found = cls(
            x.take(rows, axis=0),
            y,
            runs,
            rows,
            lengths,
            n_missing,
            units,
            kinds,
            period,
            called,
            stated,
        )
        return replace(found, missing_rows=np.flatnonzero(wanted & is_incomplete))

    def subset(self, kept: Mask) -> Self:
        return self if kept.all() else self.taken(np.flatnonzero(kept))

    def taken(self, places: Indices) -> Self:
        x, y, runs = self.x.take(places, axis=0), self.y[places], self.runs[places]
        return replace(self, x=x, y=y, runs=runs, rows=self.rows[places])

    def places_in(self, count: int, name: str) -> Indices:
        """Where the readings stand among `count` values that a user gave for the tables' rows."""
        if count == sum(self.lengths):
            return self.rows
        if set(self.lengths) == {count}:
            return self.rows % count
        each = f", or {self.lengths[0]:,} for every run alike" * (len(set(self.lengths)) == 1)
        raise ValueError(
            f"{name} has {count:,} values, but needs one for each measured row: "
            f"{sum(self.lengths):,}{each * (len(self.lengths) > 1)}"
        )


def _warn_of_loop(values: Floats, table: str) -> None:
    if values.shape[1] != 2:
        return
    rows = np.flatnonzero(~np.isnan(values).any(axis=1))
    if not branches_differ(x := values[rows, 0], values[rows, 1]):
        return
    if passes_of(x) is None and passes_of(-x) is None:
        warn(_notes.readings_loop(table, int(rows[turns_of(x)[0]]) + 1))


def _without_rounding(x: Floats) -> Floats:
    """Runs in different units may still share their inputs."""
    levels, index = np.unique(x, return_inverse=True)
    is_new = ~(np.diff(levels, prepend=-np.inf) <= _ROUNDING * np.abs(levels))
    return np.asarray(levels[is_new][np.cumsum(is_new) - 1][index])


def _widened(box: Box) -> Box:
    low, high = box.low - _ROUNDING * np.abs(box.low), box.high + _ROUNDING * np.abs(box.high)
    return replace(box, low=low, high=high)
