"""Simulator runs, grouped by their inputs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Indices, as_finite, as_points, as_values, names_of
from simvalid._support.reporting import warned
from simvalid.emulation._replicates import doubt_about_replicates


@dataclass(frozen=True)
class GroupedRuns:
    inputs: Floats  # The distinct ones.
    location_of: Indices  # For each run.
    outputs: Floats  # For each run.
    width: int  # Runs in each of the user's rows.

    @classmethod
    def of(cls, x: ArrayLike, y: ArrayLike) -> "GroupedRuns":
        """`y` has one value for each row of `x`, or one row of replicates for each."""
        points, values = as_points(x, "x"), as_finite(y, "y")
        width = values.shape[1] if values.ndim == 2 and len(values) == len(points) else 1
        if width > 1:
            warned([doubt_about_replicates(names_of(y), values)])
            points, values = np.repeat(points, width, axis=0), values.reshape(-1)
        values = as_values(values, "y", len(points)).copy()
        if len(np.unique(points[:, 0])) == len(points):  # Far quicker than sorting whole rows.
            return cls(points.copy(), np.arange(len(points)), values, width)
        distinct, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
        order = np.argsort(first)  # Keeps the order of first appearance.
        return cls(distinct[order], np.argsort(order)[group.reshape(-1)], values, width)

    @property
    def counts(self) -> Floats:
        return np.bincount(self.location_of).astype(float)

    def means(self, values: Floats) -> Floats:
        """Of one value for each run, at each location."""
        return np.bincount(self.location_of, values) / self.counts

    def scatter(self, values: Floats) -> Floats:
        """The sum of squares about the mean at each location."""
        deviations = values - self.means(values)[self.location_of]
        return np.bincount(self.location_of, deviations**2).astype(float)

    def rows(self) -> list[Floats]:
        """The replicates at each location."""
        ordered = self.outputs[np.argsort(self.location_of, kind="stable")]
        return np.split(ordered, np.cumsum(np.bincount(self.location_of))[:-1])


def as_locations(x: ArrayLike | None, n: int) -> Floats | None:
    points = None if x is None else as_points(x, "x").copy()
    if points is not None and len(points) != n:
        raise ValueError(f"x must have {n} rows, one for each location; got shape {points.shape}")
    return points
