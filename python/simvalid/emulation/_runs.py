"""Simulator runs, grouped by their inputs and scaled to the unit box."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._inputs import Floats, Indices, as_finite, as_points, as_values


@dataclass(frozen=True)
class Runs:
    inputs: Floats  # The distinct ones.
    location_of: Indices  # For each run.
    outputs: Floats  # For each run.
    width: int  # Runs in each of the user's rows.

    @classmethod
    def of(cls, x: ArrayLike, y: ArrayLike) -> "Runs":
        """`y` has one value for each row of `x`, or one row of replicates for each."""
        points, values = as_points(x, "x"), as_finite(y, "y")
        width = values.shape[1] if values.ndim == 2 and len(values) == len(points) else 1
        if width > 1:
            points, values = np.repeat(points, width, axis=0), values.reshape(-1)
        values = as_values(values, "y", len(points)).copy()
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
        return np.bincount(
            self.location_of, (values - self.means(values)[self.location_of]) ** 2
        ).astype(float)

    def replicates(self) -> list[Floats]:
        ordered = self.outputs[np.argsort(self.location_of, kind="stable")]
        return np.split(ordered, np.cumsum(np.bincount(self.location_of))[:-1])


@dataclass(frozen=True)
class Scaling:
    """(value - origin) / unit. An input that never varied gets an infinite unit, and so no say."""

    origin: Any  # A number for outputs, and one for each column of inputs.
    unit: Any

    @classmethod
    def of_inputs(cls, points: Floats) -> "Scaling":
        extent = np.ptp(points, axis=0)
        return cls(points.min(axis=0), np.where(extent > 0, extent, np.inf))

    @classmethod
    def of_outputs(cls, values: Floats) -> "Scaling":
        origin, extent = np.median(values), np.ptp(values)
        return cls(
            origin,
            extent * np.std((values - origin) / extent)
            if extent > 0
            else np.abs(origin) + (origin == 0),
        )

    def __call__(self, values: Floats) -> Floats:
        return (values - self.origin) / self.unit
