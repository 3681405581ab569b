"""Points as the nodes of a lattice, on which a cosine transform shows every frequency."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft, ndimage

from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import in_threads, shared

_CELLS_PER_POINT = 2  # So that scattered points seldom share a cell, and a grid is its own lattice.
_MANY_CELLS = 500_000  # From here a transform is slow, and scattered points may share a cell.
_LONG_AXIS = 50_000  # Cells. From here under 4% more give a length that transforms quickly.
_SAMPLED = 20_000  # Points, whose levels in a plane outnumber the cells of any grid that is likely.
_WORTH_THREADS = 100_000  # Points, which take ten milliseconds to sort.
_DIGITS = 9  # Inputs that agree so far in the unit box are one level.


@dataclass(frozen=True)
class Lattice:
    """Along each input its levels are taken in order, as if they were evenly spaced. Scattered
    points are sorted into cells by their ranks, and an empty cell repeats the nearest full one.
    """

    shape: tuple[int, ...]
    levels: tuple[Floats, ...]  # The mean input at each level of each axis.
    cell_of: Indices  # For each point.
    counts: Indices  # Of the points in each cell.
    stand_ins: Indices | None  # For each cell, the nearest that is not empty; None if none is.

    @staticmethod
    def of(unit: Floats) -> "Lattice":
        return shared(_lattice_of, unit)

    @property
    def is_one_to_one(self) -> bool:
        return len(self.cell_of) == len(self.counts) and self.stand_ins is None

    def means(self, values: Floats) -> Floats:
        """Of the points' values in each cell, in the lattice's shape."""
        means = np.bincount(self.cell_of, values, len(self.counts)) / np.maximum(self.counts, 1)
        return (means if self.stand_ins is None else means[self.stand_ins]).reshape(self.shape)

    def weights_at_points(self, weights: Floats) -> Floats:
        """The adjoint of `means`: Σ weights · means(v) = Σ weights_at_points(weights) · v."""
        totals = weights.reshape(-1)
        if self.stand_ins is not None:
            totals = np.bincount(self.stand_ins, totals, len(totals)).astype(float)
        return totals[self.cell_of] / self.counts[self.cell_of]

    def at_points(self, values: Floats) -> Floats:
        return values.reshape(-1)[self.cell_of]

    @property
    def padded_shape(self) -> tuple[int, ...]:
        """That of the cosine coefficients. A length with a large prime factor is far slower."""
        return tuple(n if n < _LONG_AXIS else fft.next_fast_len(n, real=True) for n in self.shape)

    def cosines(self, values: Floats) -> Floats:
        """The orthonormal transform of the cells' values, followed by zeros along a long axis."""
        return np.asarray(fft.dctn(values, s=self.padded_shape, norm="ortho"))

    def from_cosines(self, coefficients: Floats) -> Floats:
        """The adjoint of `cosines`."""
        return np.asarray(fft.idctn(coefficients, norm="ortho")[tuple(map(slice, self.shape))])

    def frequencies(self) -> Floats:
        """Of each cosine coefficient: the highest along any axis, from 0 to 1 at Nyquist's."""
        each = np.ix_(*(np.arange(side) / side for side in self.padded_shape))
        return np.broadcast_to(reduce(np.maximum, each), self.padded_shape)


def is_scattered(unit: Floats) -> bool:
    """Whether a sample of many points already has more levels than a full grid of them could."""
    if len(unit) <= _SAMPLED:
        return False
    sample = unit[:_SAMPLED].round(_DIGITS)
    return math.prod(len(np.unique(axis)) for axis in sample.T) > _CELLS_PER_POINT * len(unit)


def _ranks(axis: Floats) -> Indices:
    return np.unique(axis.round(_DIGITS), return_inverse=True)[1]


def _lattice_of(unit: Floats) -> Lattice:
    n, dims = unit.shape
    ranks = in_threads(_ranks, list(unit.T)) if n > _WORTH_THREADS else list(map(_ranks, unit.T))
    sides, room = [int(rank.max()) + 1 for rank in ranks], float(_CELLS_PER_POINT * n)
    if math.prod(sides) > room > _MANY_CELLS:
        room = max(_MANY_CELLS, n / _CELLS_PER_POINT)
    for done, k in enumerate(np.argsort(sides, kind="stable")):
        side = min(sides[k], max(int(room ** (1 / (dims - done)) + 1e-9), 1))
        ranks[k], sides[k], room = ranks[k] * side // sides[k], side, room / side
    levels = (np.bincount(r, axis) / np.bincount(r) for r, axis in zip(ranks, unit.T, strict=True))
    cell_of = np.asarray(np.ravel_multi_index(ranks, sides))
    counts, stand_ins = np.bincount(cell_of, minlength=math.prod(sides)), None
    if not counts.all():
        empty = (counts == 0).reshape(sides)
        nearest = ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
        stand_ins = np.ravel_multi_index(tuple(nearest), sides).reshape(-1)
    return Lattice(tuple(sides), tuple(levels), cell_of, counts, stand_ins)


def tukey_taper(shape: tuple[int, ...], share: float) -> Floats:
    """Falls to 0 over this share of each axis, so that a strong slow part does not leak."""
    edges = [np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n)) / n for n in shape]
    along = [np.sin(np.pi * np.minimum(edge / share, 0.5)) ** 2 for edge in edges]
    return np.asarray(reduce(np.multiply, np.ix_(*along)))
