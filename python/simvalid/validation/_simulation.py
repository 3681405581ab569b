"""A simulation's tables, and its output at the measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from simvalid._support.inputs import Box, Clock, Floats, Mask
from simvalid._support.reporting import collecting_warnings, counted, quoted, warn
from simvalid._support.runtime import chunks
from simvalid.convergence import grid_convergence
from simvalid.fields import interpolate
from simvalid.tables import NamedColumns, without_unit
from simvalid.validation._readings import Readings, warn_of_units

_MOST_HULL_DIMS = 4  # In more, a hull has too many faces, and the box around the runs serves.
_FACES_AT_ONCE = 64
_SLACK = 1e-9  # Of the range, as in the interpolation: the ends may have been rounded.


@dataclass(frozen=True)
class Prediction:
    values: Floats  # NaN where the simulation does not reach.
    error: float  # Of the interpolation, as a root mean square.
    grid_error: Floats | None  # The bound from `grid_convergence`.


@dataclass(frozen=True)
class Curves:
    """One output of a simulation: for each grid, the rows of its one table or of each run's."""

    grids: list[list[Floats]]  # The finest first. The output is the last column.
    h: tuple[float, ...]

    def at(self, readings: Readings) -> Prediction:
        found = [_predict(tables, readings) for tables in self.grids]
        values, error = found[0]
        if len(found) == 1:
            return Prediction(values, error, None)
        profiles = np.array([values for values, _ in found])
        reached, bounds = ~np.isnan(profiles).any(axis=0), np.zeros(len(values))
        if reached.any():
            bounds[reached] = grid_convergence(self.h, profiles[:, reached]).error_bound
        return Prediction(np.where(reached, values, np.nan), error, bounds)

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


@dataclass(frozen=True)
class Simulation:
    grids: list[
        list[NamedColumns]
    ]  # The finest first. Each is one table, or one for each measured run.
    h: tuple[float, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # By the name among the measured.

    def offers(self, name: str, measured: NamedColumns) -> bool:
        return name in self.columns or self.grids[0][0].counterpart(name, measured) is not None

    def curves(
        self,
        names: Sequence[str],
        clocks: Sequence[Clock | None],
        readings: Readings,
        measured: NamedColumns,
    ) -> Curves:
        """`names` are the inputs and then the output."""
        grids: list[list[Floats]] = []
        for tables in self.grids:
            if len(tables) not in (1, len(readings.lengths)):
                raise ValueError(
                    f"it has {counted(len(tables), 'table')}, but needs one, or one for each of "
                    f"the {counted(len(readings.lengths), 'measured run')}"
                )
            grids.append([])
            for table in tables:
                places = [self._place(name, table, measured) for name in names]
                if places[-1] in places[:-1]:
                    raise ValueError(
                        f"{quoted(table.names[places[-1]])} is both an input and an output"
                    )
                warn_of_units(
                    names, readings.units, list(map(table.unit, places)), "the simulation"
                )
                grids[-1].append(table.matrix(places, [*clocks, None]))
        return Curves(grids, self.h)

    def _place(self, name: str, table: NamedColumns, measured: NamedColumns) -> int:
        if name in self.columns:
            return table.place(self.columns[name])
        if (column := table.counterpart(name, measured)) is None:
            raise ValueError(f"{table.lacks(name)}; give its name for it under columns")
        if {without_unit(name), without_unit(table.names[column])} == {"t", "T"}:
            warn(
                f"taking its {quoted(table.names[column])} for {quoted(name)}; "
                "if they differ, say so under columns"
            )
        return column


def _predict(tables: list[Floats], readings: Readings) -> tuple[Floats, float]:
    values, errors = np.full(len(readings.y), np.nan), [0.0]
    for run, rows in enumerate(tables):
        own = np.flatnonzero(readings.runs == run) if len(tables) > 1 else np.arange(len(values))
        if len(own):
            values[own], error = _interpolated(rows, readings.x[own])
            errors.append(error)
    return values, max(errors)


def _interpolated(rows: Floats, points: Floats) -> tuple[Floats, float]:
    """NaN outside the hull of the simulation's complete rows."""
    values, absent = np.full(len(points), np.nan), np.isnan(rows).any(axis=1)
    if absent.all():
        return values, 0.0
    x, y = rows[~absent, :-1], rows[~absent, -1]
    box = Box.around(x)
    if gaps := int(_lie_inside(rows[absent, :-1], box).sum()):
        warn(f"the simulation has no value in {counted(gaps, 'row')}, and is interpolated across")
    if (own := _at_own_inputs(x, y, points)) is not None:
        return own, 0.0
    inside, error = _lie_inside(points, box) & _lie_in_hull(points, x), 0.0
    if (box.low == box.high).all():
        values[inside] = y.mean()
    elif inside.any():
        values[inside], error = interpolate(x, y, points[inside])
    return values, error


def _lie_inside(points: Floats, box: Box) -> Mask:
    slack = _SLACK * (box.high - box.low)
    return np.asarray(((points >= box.low - slack) & (points <= box.high + slack)).all(axis=1))


def _lie_in_hull(points: Floats, x: Floats) -> Mask:
    varying, inside = np.ptp(x, axis=0) > 0, np.ones(len(points), bool)
    if not 1 < varying.sum() <= _MOST_HULL_DIMS:
        return inside
    runs, places = (
        (a - x.min(axis=0))[:, varying] / np.ptp(x, axis=0)[varying] for a in (x, points)
    )
    try:
        faces = ConvexHull(runs).equations
    except QhullError:  # The runs lie along a line or in a plane.
        return inside
    for part in chunks(len(faces), _FACES_AT_ONCE):
        inside &= (places @ faces[part, :-1].T + faces[part, -1] <= _SLACK).all(axis=1)
    return inside


def _at_own_inputs(x: Floats, y: Floats, points: Floats) -> Floats | None:
    """The quick way, for a simulation that was run at the measured inputs."""
    if np.array_equal(x, points):
        return y
    if x.shape[1] > 1 or not (np.diff(x[:, 0]) > 0).all():
        return None
    places = np.minimum(np.searchsorted(x[:, 0], points[:, 0]), len(x) - 1)
    return y[places] if np.array_equal(x[places], points) else None
