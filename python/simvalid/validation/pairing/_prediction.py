"""A simulation's output at the readings."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Box, Floats
from simvalid._support.reporting import collecting_warnings, warn
from simvalid.convergence import GridConvergence, grid_convergence
from simvalid.fields import interpolate
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._angles import likely_period, nearest_turn
from simvalid.validation.pairing._line import Targets, along_line
from simvalid.validation.pairing._reach import is_reached, onto_rounded_ends
from simvalid.validation.pairing._readings import Readings


class GridFamily(NamedTuple):
    """A simulation on each of its grids, the finest first, at the readings that all reach."""

    values: Floats
    convergence: GridConvergence


@dataclass(frozen=True)
class Prediction:
    values: Floats  # NaN where the simulation does not reach.
    error: Floats  # Of the interpolation: the root mean square for the table that gave each value.
    family: GridFamily | None


@dataclass(frozen=True)
class SimulatedOutput:
    """One output of a simulation: for each grid, the rows of its one table or of each run's."""

    grids: list[list[Floats]]  # The finest first. The output is the last column.
    h: tuple[float, ...]
    formal_order: float | None = None

    def at(self, readings: Readings) -> Prediction:
        found = [_predict(tables, readings) for tables in self.grids]
        values, error = found[0]
        _warn_of_angles(values, readings)
        if len(found) == 1:
            return Prediction(values, error, None)
        profiles = np.array([values for values, _ in found])
        reached, family = ~np.isnan(profiles).any(axis=0), None
        if reached.any():
            shared = profiles[:, reached]
            family = GridFamily(
                shared, grid_convergence(self.h, shared, formal_order=self.formal_order)
            )
        return Prediction(np.where(reached, values, np.nan), error, family)

    def moved(self, values: Floats, readings: Readings) -> Floats | None:
        """Values for the simulation's own rows, at the readings; None if they are not that many."""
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
    return values, error


def _warn_of_angles(values: Floats, readings: Readings) -> None:
    if not readings.period and (
        period := likely_period(readings.x, readings.y, values, readings.units[-1])
    ):
        warn(_notes.may_be_angles(period))


def _predict(tables: list[Floats], readings: Readings) -> tuple[Floats, Floats]:
    values, errors = np.full(len(readings.y), np.nan), np.zeros(len(readings.y))
    for run, rows in enumerate(tables):
        own = np.flatnonzero(readings.runs == run) if len(tables) > 1 else np.arange(len(values))
        if len(own):
            targets = Targets(readings.x[own], readings.y[own], readings.period)
            values[own], errors[own] = _interpolated(rows[:, :-1], rows[:, -1], targets)
    return values, errors


def _interpolated(x: Floats, y: Floats, targets: Targets) -> tuple[Floats, float]:
    """NaN where the simulation does not reach."""
    period = targets.period
    if np.array_equal(x, targets.x):
        return (y if period is None else nearest_turn(y, targets.y, period)), 0.0
    if x.shape[1] == 1:
        return along_line(x[:, 0], y, replace(targets, x=targets.x[:, 0]))
    predict = _anywhere if targets.extrapolates else _scattered
    if period is None:
        return predict(x, y, targets.x)
    radian = period / (2 * np.pi)
    (sine, first), (cosine, second) = (
        predict(x, part(y / radian), targets.x) for part in (np.sin, np.cos)
    )
    angles = nearest_turn(radian * np.arctan2(sine, cosine), targets.y, period)
    return angles, radian * float(np.hypot(first, second))


def _anywhere(x: Floats, y: Floats, points: Floats) -> tuple[Floats, float]:
    return interpolate(x, y, onto_rounded_ends(points, x))


def _scattered(x: Floats, y: Floats, points: Floats) -> tuple[Floats, float]:
    values, error = np.full(len(points), np.nan), 0.0
    is_placed, is_known = ~np.isnan(x).any(axis=1), ~np.isnan(y)
    if lost := int(np.sum(is_known & ~is_placed)):
        warn(_notes.rows_without_input(lost))
    gaps, x, y = x[is_placed & ~is_known], x[is_placed & is_known], y[is_placed & is_known]
    if len(x) == 0:
        return values, error
    box, points = Box.around(x), onto_rounded_ends(points, x)
    if count := int(np.sum(~box.excludes(gaps))):
        warn(_notes.gap(count))
    inside = is_reached(points, x, gaps)
    if (box.low == box.high).all():
        values[inside] = y.mean()
    elif inside.any():
        values[inside], error = interpolate(x, y, points[inside])
    return values, error
