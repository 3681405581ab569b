"""Readings and a simulation's rows, grouped once by their labels: as curves, or as cases."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid._support.reporting import warn
from simvalid.tables import NamedColumns, without_unit
from simvalid.validation.pairing import _label_notes
from simvalid.validation.pairing._labels import ABSENT, Labels
from simvalid.validation.pairing._prediction import Prediction, SimulatedOutput
from simvalid.validation.pairing._readings import Readings

_LABEL_WORDS = re.compile(
    r"(?i)(?:^|[\W_])(?:test|case|run|row|id|no|nr|number|station|specimen|sample|trial|probe|"
    r"sensor|gauge|experiment|label)(?:$|[\W_])|#"
)


@dataclass(frozen=True)
class SimulatedCases(SimulatedOutput):
    """Each grid has one table, with a row for each reading: its case, and its value or NaN."""

    def at(self, readings: Readings) -> Prediction:
        found = ~np.any([np.isnan(rows[:, -1]) for (rows,) in self.grids], axis=0)
        values, error = np.full(len(found), np.nan), np.zeros(len(found))
        if not found.any():
            return Prediction(values, error, None)
        # Each reading gets a place of its own, at which the simulation has a row.
        places = np.arange(found.sum(), dtype=float)[:, None]
        grids = [[np.c_[places, rows[found, -1]]] for (rows,) in self.grids]
        exact = SimulatedOutput(grids, self.h, self.formal_order)
        prediction = exact.at(replace(readings.subset(found), x=places))
        values[found] = prediction.values
        return replace(prediction, values=values, error=error)


@dataclass(frozen=True)
class LabelledReadings:
    """The readings of one output that have a label."""

    readings: Readings
    labels: Labels
    codes: Indices  # For each row of the tables, through all of them.

    @classmethod
    def of(cls, readings: Readings, tables: Sequence[NamedColumns], by: str) -> Self:
        labels, each = Labels.of(tables, by)
        for table, codes, length in zip(tables, each, readings.lengths, strict=True):
            _require_length(table, table.place(by), len(codes), length)
        codes = np.concatenate(each)
        has_label = codes[readings.rows] != ABSENT
        n_missing = readings.n_missing
        if not readings.x.shape[1]:  # With no input beside it, an empty cell looked like padding.
            n_missing = int(np.sum(codes != ABSENT) - has_label.sum())
        n_missing += int(np.sum(~has_label))
        return cls(replace(readings.subset(has_label), n_missing=n_missing), labels, codes)

    def codes_of(
        self, simulated: SimulatedOutput, columns: Sequence[Sequence[tuple[NamedColumns, int]]]
    ) -> list[list[Indices]]:
        """For each table of each grid, whose labels are in these columns."""
        codes = [[self.labels.codes_in(*column) for column in grid] for grid in columns]
        for grid in zip(columns, codes, simulated.grids, strict=True):
            for column, own, rows in zip(*grid, strict=True):
                _require_length(*column, len(own), len(rows))
        present = np.zeros(len(self.labels.values) + 1, bool)
        present[np.concatenate(codes[0])] = True
        measured = np.unique(self.codes[self.readings.rows])
        if lacking := tuple(self.labels.values[code] for code in measured[~present[measured]]):
            warn(_label_notes.labels_not_simulated(len(lacking), lacking))
        return codes


class LabelValues(NamedTuple):
    name: str
    unit: str
    values: tuple[Hashable, ...]  # Of each curve; or, of cases, each different one.
    cases: Indices | None = None  # For each case, the place of its label among those.


class Curves:
    """A curve for each label that has a reading."""

    def __init__(self, labelled: LabelledReadings) -> None:
        readings, self._count = labelled.readings, len(labelled.labels.values)
        groups = _grouped(labelled.codes[readings.rows], self._count)
        self._used = [code for code, rows in enumerate(groups) if len(rows)]
        self.labels: tuple[Hashable, ...] = tuple(labelled.labels.values[k] for k in self._used)
        missing = np.bincount(labelled.codes[readings.missing_rows] + 1, minlength=self._count + 1)[
            1:
        ]
        self.readings = [
            replace(readings.taken(groups[code]), n_missing=int(missing[code]))
            for code in self._used
        ]

    def split(
        self, simulated: SimulatedOutput, codes: list[list[Indices]]
    ) -> list[SimulatedOutput]:
        grids = [
            [(rows, _grouped(own, self._count)) for rows, own in zip(*grid, strict=True)]
            for grid in zip(simulated.grids, codes, strict=True)
        ]
        return [
            replace(
                simulated,
                grids=[[rows[own[code]] for rows, own in grid] for grid in grids],
                errors=None if simulated.errors is None else simulated.errors[grids[0][0][1][code]],
            )
            for code in self._used
        ]


class CaseList:
    """The cases in the order of their labels. The k-th row with a label is its k-th case."""

    def __init__(self, labelled: LabelledReadings) -> None:
        readings, self._count = labelled.readings, len(labelled.labels.values)
        tables = np.split(labelled.codes, np.cumsum(readings.lengths)[:-1])
        turns = np.concatenate([_turns(codes) for codes in tables])[readings.rows]
        codes, self._values = labelled.codes[readings.rows], labelled.labels.values
        self._rows_per_label = [np.bincount(own + 1, minlength=self._count + 1) for own in tables]
        order = np.lexsort([turns, codes, readings.runs])
        self.codes, self._turns = codes[order], turns[order]
        keys = self.codes * (turns.max(initial=0) + 1) + self._turns
        _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
        self.case_codes = self.codes[first]
        self.readings = [replace(readings.taken(order), x=numbers[:, None].astype(float))]

    def split(
        self, simulated: SimulatedOutput, codes: list[list[Indices]]
    ) -> list[SimulatedOutput]:
        """Into one piece, as the cases are judged together."""
        grids = [
            [np.c_[self.readings[0].x, self._values_in(*grid)]]
            for grid in zip(simulated.grids, codes, strict=True)
        ]
        return [SimulatedCases(grids, simulated.h, simulated.formal_order)]

    def _values_in(self, tables: Sequence[Floats], codes: Sequence[Indices]) -> Floats:
        values, uneven = np.full(len(self.codes), np.nan), np.zeros(self._count, bool)
        for run, ours in enumerate(self._rows_per_label):
            rows, own = (each[run % len(each)] for each in (tables, codes))
            theirs = np.bincount(own + 1, minlength=self._count + 1)
            uneven |= ((ours != theirs) & (ours > 0) & (theirs > 0))[1:]
            found = (self.readings[0].runs == run) & (self._turns < theirs[self.codes + 1])
            places = np.cumsum(theirs)[self.codes[found]] + self._turns[found]
            values[found] = rows[np.argsort(own, kind="stable")[places], -1]
        if labels := tuple(self._values[code] for code in np.flatnonzero(uneven)):
            warn(_label_notes.repeats_differ(len(labels), labels))
        return values


def warn_if_labels(inputs: Sequence[str], readings: Readings, simulated: SimulatedOutput) -> None:
    """An input that is named and numbered as labels are, and that has to be interpolated."""
    for k, name in enumerate(inputs):
        if _LABEL_WORDS.search(without_unit(name)) and not readings.units[k]:
            ours, theirs = readings.x[:, k], np.concatenate([t[:, k] for t in simulated.grids[0]])
            theirs = theirs[~np.isnan(theirs)]
            if len(theirs) and not (ours % 1).any() and not (theirs % 1).any():
                between = (ours > theirs.min()) & (ours < theirs.max()) & ~np.isin(ours, theirs)
                if between.any():
                    warn(_label_notes.may_be_labels(name, int(ours[between].min())))


def _require_length(table: NamedColumns, place: int, count: int, length: int) -> None:
    if count != length:
        raise ValueError(
            f"{table.called(place)} has {count:,} labels, but the table has {length:,} rows"
        )


def _grouped(codes: Indices, count: int) -> list[Indices]:
    """The rows of each code from 0 up, in their own order."""
    ends = np.cumsum(np.bincount(codes + 1, minlength=count + 1))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])[1:]


def _turns(codes: Indices) -> Indices:
    """For each row, how many earlier ones have its label."""
    order, turns = np.argsort(codes, kind="stable"), np.empty(len(codes), np.intp)
    turns[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return turns
