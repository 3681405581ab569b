"""The error of the runs' mean, pooled over neighbouring places as far as that is sound.

Two runs give one degree of freedom at a place, and so a t of 12.7. But what varies quickly between
the runs can be pooled. What may be one draw for each run cannot: its level in a part of the domain,
its gain, its lag, and a place where the runs differ far more than elsewhere. Those keep the m - 1
degrees of freedom of the m runs.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special
from scipy.spatial import KDTree

from simvalid._support.inputs import Floats, Indices, cells_of
from simvalid.discrepancy import parts_along_each, shapes_of
from simvalid.uncertainty import Lattice
from simvalid.validation.inference._run_means import RunMeans
from simvalid.validation.inference._sample import in_unit_box

_PLACES_PER_PART = 6  # A short record gets fewer parts.
_PLACES_PER_TERM = 2.5  # With fewer, next to nothing is left to pool.
_NEW_SHARE = 1e-6  # Of a shape. With less beyond the other terms, it is one of them.
_SHORTEST_WINDOW = 21  # Places over which a variance is pooled.
_LOCAL_WINDOWS = 1, 4, 16  # Places over which the runs may differ far more than elsewhere.
_CHANCE = 1e-3  # With which quick noise alone shows as a run's own draw at a place.
_CHANCE_ANYWHERE = 0.01  # The same for an outstanding place, among all of them.


class PooledScatter(NamedTuple):
    """Standard errors of the mean at each place."""

    per_run: Floats
    quick: Floats
    counts: Indices  # Of the runs.

    @classmethod
    def of(
        cls, x: Floats, predictions: Floats, residuals: Floats, along: RunMeans, scatter: float
    ) -> "PooledScatter | None":
        """`residuals` are (places, runs), and `scatter` is their sd about their mean `along` x.
        None if the places are too few.
        """
        unit = in_unit_box(x)
        terms = _PerRunTerms.of(unit, predictions)
        if len(unit) < _PLACES_PER_TERM * terms.rank or not 0 < scatter < math.inf:
            return None
        deviations = np.nan_to_num(residuals - along.mean[:, None]) / scatter
        slow = np.array([terms.fit(run) for run in deviations.T]).T
        leverages, pairs = terms.leverages, np.maximum(along.count * (along.count - 1), 1)
        deviations -= slow
        squares = np.sum(deviations**2, axis=1) / pairs / (1 - leverages.mean())
        order = np.argsort(unit[:, 0]) if unit.shape[1] == 1 else np.asarray(KDTree(unit).indices)
        window = max(_SHORTEST_WINDOW, 2 * math.isqrt(len(unit)) + 1)
        quick, freedom = (
            np.maximum(_local_means(squares, order, window), 0),
            np.maximum(along.count - 1, 1),
        )
        limits = special.chdtri(np.arange(1, freedom.max() + 1), _CHANCE)[freedom - 1] / freedom
        per_run = np.maximum(np.sum(slow**2, axis=1) / pairs - limits * leverages * quick, 0)
        rarest = special.chdtri(freedom.max(), _CHANCE_ANYWHERE / len(unit))
        for window in _LOCAL_WINDOWS:
            local = np.sum(_local_means(deviations, order, window) ** 2, axis=1) / pairs
            limit = np.median(local) * max(rarest / special.chdtri(freedom.max(), 0.5), 1)
            per_run = np.maximum(per_run, local - limit)
        sds = (np.where(along.count > 1, scatter * np.sqrt(v), np.inf) for v in (per_run, quick))
        return cls(next(sds), next(sds), along.count)

    def reach(self, tail: float, shared: Floats, averaged: Floats | float = 0.0) -> Floats:
        """What the mean's error exceeds on one side with this probability. It includes errors of sd
        `shared` that all runs have, and leaves out independent noise of sd `averaged`.
        """
        t = special.stdtrit(np.maximum(np.arange(self.counts.max()), 1), tail)[self.counts - 1]
        quick = self.quick * np.sqrt(
            np.maximum(1 - (averaged / np.maximum(self.quick, 1e-300)) ** 2, 0)
        )
        return np.asarray(np.hypot(t * self.per_run, special.ndtri(tail) * np.hypot(quick, shared)))


class _PerRunTerms(NamedTuple):
    """A level in each part of the domain, and the model's own shapes."""

    parts: Indices
    sizes: Indices
    shapes: Floats  # Orthonormal rows, whose mean is 0 in each part.

    @classmethod
    def of(cls, unit: Floats, predictions: Floats) -> "_PerRunTerms":
        n, dims = unit.shape
        side = min(parts_along_each(dims), max(int((n / _PLACES_PER_PART) ** (1 / dims)), 1))
        parts, lattice = cells_of(unit, side), Lattice.of(unit)
        terms = cls(parts, np.bincount(parts), np.empty((0, n)))
        for _, _, on_lattice in shapes_of(lattice, predictions, ()):
            shape = lattice.at_points(on_lattice - on_lattice.mean())
            rest = shape - terms.fit(shape)
            if (length := np.linalg.norm(rest)) > _NEW_SHARE * np.linalg.norm(shape):
                terms = terms._replace(shapes=np.vstack([terms.shapes, rest / length]))
        return terms

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(self.sizes)) + len(self.shapes)

    @property
    def leverages(self) -> Floats:
        return 1 / self.sizes[self.parts] + np.sum(self.shapes**2, axis=0)

    def fit(self, values: Floats) -> Floats:
        levels = np.bincount(self.parts, values) / np.maximum(self.sizes, 1)
        return levels[self.parts] + (self.shapes @ values) @ self.shapes


def _local_means(values: Floats, order: Indices, window: int) -> Floats:
    means = np.empty_like(values)
    means[order] = ndimage.uniform_filter1d(values[order], window, axis=0)
    return means
