"""A simulation's output at the readings."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Box, Floats
from simvalid._support.reporting import collecting_warnings, warn
from simvalid.convergence import GridConvergence, grid_convergence
from simvalid.fields import interpolate
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._angles import nearest_turn
from simvalid.validation.pairing._reach import is_reached, lie_inside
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
            return np.clip(_predict(beside, readings)[0], values.min(), values.max())


def _predict(tables: list[Floats], readings: Readings) -> tuple[Floats, Floats]:
    values, errors = np.full(len(readings.y), np.nan), np.zeros(len(readings.y))
    for run, rows in enumerate(tables):
        own = np.flatnonzero(readings.runs == run) if len(tables) > 1 else np.arange(len(values))
        if len(own):
            values[own], errors[own] = (
                _interpolated(rows, readings.x[own])
                if readings.period is None
                else _interpolated_angles(rows, readings.x[own], readings.y[own], readings.period)
            )
    return values, errors


def _interpolated_angles(
    rows: Floats, points: Floats, measured: Floats, period: float
) -> tuple[Floats, float]:
    radian = period / (2 * np.pi)
    (sine, first), (cosine, second) = (
        _interpolated(np.c_[rows[:, :-1], part(rows[:, -1] / radian)], points)
        for part in (np.sin, np.cos)
    )
    angles = radian * np.arctan2(sine, cosine)
    return nearest_turn(angles, measured, period), radian * float(np.hypot(first, second))


def _interpolated(rows: Floats, points: Floats) -> tuple[Floats, float]:
    """NaN outside the hull of the simulation's complete rows."""
    values, absent = np.full(len(points), np.nan), np.isnan(rows).any(axis=1)
    if absent.all():
        return values, 0.0
    x, y = rows[~absent, :-1], rows[~absent, -1]
    box = Box.around(x)
    if gaps := int(lie_inside(rows[absent, :-1], box).sum()):
        warn(_notes.gap_bridged(gaps))
    if (own := _at_own_inputs(x, y, points)) is not None:
        return own, 0.0
    inside, error = is_reached(points, x), 0.0
    if (box.low == box.high).all():
        values[inside] = y.mean()
    elif inside.any():
        values[inside], error = interpolate(x, y, points[inside])
    return values, error


def _at_own_inputs(x: Floats, y: Floats, points: Floats) -> Floats | None:
    """The quick way, for a simulation that was run at the measured inputs."""
    if np.array_equal(x, points):
        return y
    if x.shape[1] > 1 or not (np.diff(x[:, 0]) > 0).all():
        return None
    places = np.minimum(np.searchsorted(x[:, 0], points[:, 0]), len(x) - 1)
    return y[places] if np.array_equal(x[places], points) else None
