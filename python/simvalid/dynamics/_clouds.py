"""The distribution of the outputs at one time: a sample, a weighted sample or a histogram."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Floats,
    Names,
    as_entries,
    as_finite,
    as_points,
    as_values,
    column_order,
    names_of,
    transposed_note,
)
from simvalid._support.reporting import Note
from simvalid._support.runtime import chunks
from simvalid.dynamics._propagate import Ensemble
from simvalid.transport import as_masses, bare_distance

_MIN_POINTS_TO_HALVE = 50  # Halves of fewer say little, so the floor comes from the other cloud.
_FLOOR_POINTS = 128  # Drawn in all, which gives the mean distance to about 5%.
_MAX_COMPARED_POINTS = 1000  # Of the larger cloud. Its own sampling error is then slight.

# For each time a sample, a tuple (points, weights), or a histogram's counts and edges.
CloudSeries: TypeAlias = Ensemble | ArrayLike | Sequence[ArrayLike | tuple[object, ...]]


@dataclass(frozen=True)
class Cloud:
    points: Floats
    weights: Floats
    binned: bool = False
    names: Names = None

    @property
    def mean(self) -> Floats:
        return np.average(self.points, 0, self.weights)

    @property
    def covariance(self) -> Floats:
        return np.atleast_2d(np.cov((self.points - self.mean).T, aweights=self.weights, ddof=0))

    def sampling_distance(self, order: float, rng: np.random.Generator) -> float:
        """About how far this cloud is from another of its size, drawn from the same distribution.

        Two random halves are measured, and scaled by the rate n^(-1/d), or n^(-1/2) on a line.
        """
        if self.binned or len(self.points) < 2:
            return 0.0
        first, second = np.array_split(rng.permutation(len(self.points)), 2)
        halves = self.points[first], self.points[second], self.weights[first], self.weights[second]
        shrinkage = 0.5 ** (1 / max(self.points.shape[1], 2))
        return shrinkage * bare_distance(*halves, order)[0]

    def distance_to_a_sample(
        self, weights: Floats, order: float, rng: np.random.Generator
    ) -> float:
        """The mean distance to a few points with these weights, which are drawn from this cloud."""
        size, shares, distances = len(weights), self.weights / self.weights.sum(), []
        for _ in range(max(_FLOOR_POINTS // max(size, 4), 4)):
            points, masses = self.points, self.weights
            if len(points) > _MAX_COMPARED_POINTS:
                points, masses = (
                    rng.choice(points, _MAX_COMPARED_POINTS, p=shares),
                    np.ones(_MAX_COMPARED_POINTS),
                )
            problem = points, rng.choice(self.points, size, p=shares), masses, weights
            distances.append(bare_distance(*problem, order)[0])
        return float(np.mean(distances))


def sampling_floor(first: Cloud, second: Cloud, order: float, rng: np.random.Generator) -> float:
    """The distance that the two would show if they were independent samples of one distribution."""
    small, large = sorted(
        (first, second), key=lambda cloud: np.inf if cloud.binned else len(cloud.points)
    )
    size = len(small.points)
    if (
        not small.binned
        and size < _MIN_POINTS_TO_HALVE
        and (large.binned or len(large.points) >= 3 * size)
    ):
        return large.distance_to_a_sample(small.weights, order, rng)
    own = first.sampling_distance(order, rng), second.sampling_distance(order, rng)
    return math.hypot(*own) / math.sqrt(2)


def diameter(first: Cloud, second: Cloud) -> float:
    """The greatest distance between any two points of the two clouds together."""
    from scipy.spatial.distance import cdist  # Slow to import.

    points = np.concatenate([first.points, second.points])
    points = points - (points.min(axis=0) + points.max(axis=0)) / 2
    radii = np.linalg.norm(points, axis=1)
    longest = float(np.linalg.norm(points - points[radii.argmax()], axis=1).max())
    outer = points[radii + radii.max() > longest]  # Only these can be farther apart.
    parts = chunks(len(outer), (1 << 22) // (len(outer) + 1))
    return max([longest, *(float(cdist(outer[part], outer[part.start :]).max()) for part in parts)])


def require_times(series: Any, name: str, times: Floats) -> None:
    if isinstance(series, Ensemble) and not np.allclose(series.times, times, atol=0):
        raise ValueError(f"{name} is at the times {series.times}, not {times}")


def as_clouds(series: Any, name: str, count: int | None = None) -> list[Cloud]:
    outputs = series.outputs if isinstance(series, Ensemble) else series
    entries = as_entries(outputs, name, "a sample or a histogram", "time", count)
    clouds = [_as_cloud(entry, f"{name}[{k}]") for k, entry in enumerate(entries)]
    if isinstance(series, Ensemble):
        return [replace(cloud, names=series._names) for cloud in clouds]
    return matched(clouds, clouds[0].names, name, f"{name}[0]")


def matched(clouds: list[Cloud], names: Names, name: str, other: str) -> list[Cloud]:
    """With their columns in the order of these names."""
    orders = {own: column_order(own, names, name, other) for own in {c.names for c in clouds}}
    return [replace(c, points=c.points[:, orders[c.names]], names=names or c.names) for c in clouds]


def _as_cloud(entry: Any, name: str) -> Cloud:
    """A tuple is (points, weights), or what np.histogram, histogram2d or histogramdd returned."""
    if not isinstance(entry, tuple) or len(entry) not in (2, 3) or np.isscalar(entry[0]):
        points = as_points(entry, name)
        return Cloud(points, np.ones(len(points)), names=names_of(entry))
    values = as_finite(entry[0], name)
    nested = isinstance(entry[1], list | tuple) and not any(map(np.isscalar, entry[1]))
    parts = entry[1] if nested and len(entry) == 2 else entry[1:]
    edges = [as_values(axis, f"the second part of {name}") for axis in parts]
    binned = [len(axis) - 1 for axis in edges] == list(values.shape)
    if binned and any((np.diff(axis) < 0).any() for axis in edges):
        raise ValueError(f"the bin edges of {name} must increase")
    if binned:
        points, weights = _bins(values, edges)
    elif len(edges) == 1 and len(edges[0]) == len(values):
        points, weights = as_points(values, name), edges[0]
    else:
        raise ValueError(
            f"{name} must be (points, weights) or (counts, edges); got shape {values.shape} "
            f"beside lengths {[len(axis) for axis in edges]}"
        )
    held = as_masses(weights, f"the weight of {name}", len(points)) > 0
    return Cloud(points[held], weights[held], binned, None if binned else names_of(entry[0]))


def _bins(counts: Floats, edges: list[Floats]) -> tuple[Floats, Floats]:
    """The centres of a histogram's bins, and their masses."""
    masses = counts * math.prod(np.ix_(*map(np.diff, edges)))
    is_density = (counts % 1).any() and np.isclose(masses.sum(), 1, rtol=1e-9)
    centres = np.meshgrid(*((axis[:-1] + axis[1:]) / 2 for axis in edges), indexing="ij")
    points = np.stack(centres, axis=-1).reshape(-1, len(edges))
    return points, (masses if is_density else counts).reshape(-1)


def require_same_outputs(predicted: list[Cloud], measured: list[Cloud]) -> None:
    for k, (ours, theirs) in enumerate(zip(predicted, measured, strict=True)):
        if ours.points.shape[1] != theirs.points.shape[1]:
            raise ValueError(
                f"measured[{k}] has {theirs.points.shape[1]} output(s), "
                f"but the prediction has {ours.points.shape[1]}. A sample has a row for each point"
            )


def orientation_note(predicted: list[Cloud], measured: list[Cloud]) -> Note | None:
    """Whether the samples look transposed at every time. Names, bins or weights show otherwise."""
    if any(c.names or c.binned or np.ptp(c.weights) for c in predicted + measured):
        return None
    pairs = zip(predicted, measured, strict=True)
    notes = [transposed_note(predicted=a.points, measured=b.points) for a, b in pairs]
    return notes[0] if all(notes) else None
