"""A simulation's output at the readings."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simvalid._support.inputs import Box, Floats
from simvalid._support.reporting import Note, collecting_warnings, warn, warned
from simvalid._support.runtime import shared
from simvalid.convergence import GridConvergence, grid_convergence
from simvalid.fields import FieldSampler, Space, interpolate, onto_rounded_ends
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._angles import likely_period, nearest_turn
from simvalid.validation.pairing._line import Targets, along_line
from simvalid.validation.pairing._readings import Readings

if TYPE_CHECKING:
    from simvalid.validation.pairing._pairs import Pairs


class GridFamily(NamedTuple):
    """A simulation on each of its grids, the finest first, at the readings that all reach."""

    values: Floats
    convergence: GridConvergence


@dataclass(frozen=True)
class Prediction:
    values: Floats  # NaN where the simulation does not reach.
    error: Floats  # Of the interpolation. Along one input it is the root mean square over them.
    family: GridFamily | None
    members: Floats | None = None  # Of an ensemble, in columns.


class RivalOutput(ABC):
    """One output of any kind of simulation, with no table in it."""

    @abstractmethod
    def at(self, readings: Readings) -> Prediction: ...

    def moved(self, values: Floats, readings: Readings) -> Floats | None:
        """Values for the simulation's own rows, at the readings; None if they are not that many."""
        return None

    def completed(self, pairs: "Pairs", readings: Readings) -> "Pairs":
        """With whatever else it knows of these readings, which are those of the pairs."""
        return pairs


@dataclass(frozen=True)
class SimulatedOutput(RivalOutput):
    """One output of a simulation: for each grid, the rows of its one table or of each run's."""

    grids: list[list[Floats]]  # The finest first. The output is the last column.
    h: tuple[float, ...]
    formal_order: float | None = None
    errors: Floats | None = None  # Of the finest, if its rows were sampled at the readings.

    def at(self, readings: Readings) -> Prediction:
        found = [_predict(tables, readings) for tables in self.grids]
        values, error = found[0][0], found[0][1] if self.errors is None else self.errors
        _warn_of_angles(values, readings)
        if len(found) == 1:
            return Prediction(values, error, None)
        profiles = np.array([values for values, _ in found])
        reached, family = ~np.isnan(profiles).any(axis=0), None
        if reached.any():
            common = profiles[:, reached]
            family = GridFamily(
                common, grid_convergence(self.h, common, formal_order=self.formal_order)
            )
        return Prediction(np.where(reached, values, np.nan), error, family)

    def moved(self, values: Floats, readings: Readings) -> Floats | None:
        tables = self.grids[0]
        if any(len(rows) != len(values) for rows in tables):
            return None
        with collecting_warnings():  # They were given for the output itself.
            beside = [
                np.c_[rows[:, :-1], np.where(np.isnan(rows[:, -1]), np.nan, values)]
                for rows in tables
            ]
            return np.clip(
                _predict(beside, replace(readings, period=None))[0], values.min(), values.max()
            )


def extrapolated(rows: Floats, readings: Readings) -> tuple[Floats, float]:
    """At every reading, with a warning for those beyond the rows; and the rms error."""
    targets = Targets(readings.x, readings.y, readings.period, extrapolates=True)
    values, error = _interpolated(rows[:, :-1], rows[:, -1], targets)
    _warn_of_angles(values, readings)
    return values, float(error)


def _warn_of_angles(values: Floats, readings: Readings) -> None:
    if not readings.period and (
        period := likely_period(readings.x, readings.y, values, readings.units[-1])
    ):
        warn(_notes.may_be_angles(period))


def _predict(tables: list[Floats], readings: Readings) -> tuple[Floats, Floats]:
    values, errors = np.full(len(readings.y), np.nan), np.zeros(len(readings.y))
    if len(tables) == 1 and _are_on_one_field(readings, tables[0]):
        tables = tables * len(readings.lengths)  # The runs then share the search for their nodes.
    for run, rows in enumerate(tables):
        own = readings.runs == run if len(tables) > 1 else slice(None)
        if len(x := readings.x[own]):
            targets = Targets(x, readings.y[own], readings.period, space=readings.space)
            values[own], errors[own] = _interpolated(rows[:, :-1], rows[:, -1], targets)
    return values, errors


def _are_on_one_field(readings: Readings, rows: Floats) -> bool:
    """Whether all the runs were read at the same points, at which the rows must be interpolated."""
    count, x = len(readings.lengths), readings.x
    if x.shape[1] < 2 or count < 2 or len(x) % count or np.array_equal(rows[:, :-1], x):
        return False
    return bool((x.reshape(count, -1) == x.reshape(count, -1)[0]).all())


def _interpolated(x: Floats, y: Floats, targets: Targets) -> tuple[Floats, Floats | float]:
    """NaN where the simulation does not reach."""
    period = targets.period
    if np.array_equal(x, targets.x):
        return (y if period is None else nearest_turn(y, targets.y, period)), 0.0
    if x.shape[1] == 1:
        return along_line(x[:, 0], y, replace(targets, x=targets.x[:, 0]))
    predict = _anywhere if targets.extrapolates else _scattered
    if period is None:
        return predict(x, y, targets)
    radian = period / (2 * np.pi)
    (sine, first), (cosine, second) = (
        predict(x, part(y / radian), targets) for part in (np.sin, np.cos)
    )
    angles = nearest_turn(radian * np.arctan2(sine, cosine), targets.y, period)
    return angles, radian * np.hypot(first, second)


def _anywhere(x: Floats, y: Floats, targets: Targets) -> tuple[Floats, Floats | float]:
    return interpolate(x, y, onto_rounded_ends(targets.x, map(np.unique, x.T)))


def _scattered(x: Floats, y: Floats, targets: Targets) -> tuple[Floats, Floats | float]:
    if np.isnan(x).any():
        is_placed = ~np.isnan(x).any(axis=1)
        if lost := int(np.sum(~np.isnan(y[~is_placed]))):
            warn(_notes.rows_without_input(lost))
        x, y = x[is_placed], y[is_placed]
    if (absent := np.isnan(y)).all():
        return np.full(len(targets.x), np.nan), 0.0
    if absent.any() and (count := int(np.sum(~Box.around(x[~absent]).excludes(x[absent])))):
        warn(_notes.gap(count))
    sampler, notes = shared(_sampler_with_notes, x, targets.x, targets.space)
    warned(notes)
    return sampler(y)


def _sampler_with_notes(x: Floats, points: Floats, space: Space) -> tuple[FieldSampler, list[Note]]:
    with collecting_warnings() as notes:
        return FieldSampler(x, points, space), notes
