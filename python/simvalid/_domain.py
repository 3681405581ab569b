"""Boxes in the space of the inputs, and points that fill the unit one."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from simvalid._inputs import Floats, Indices, as_finite, as_real, first_row

Bounds: TypeAlias = tuple[float, float] | tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Box:
    low: Floats
    high: Floats

    @classmethod
    def around(cls, points: Floats) -> "Box":
        # A column at a time is several times as fast as NumPy's reduction over narrow rows.
        low, high = np.array([(column.min(), column.max()) for column in points.T]).T
        return cls(low, high)

    @property
    def bounds(self) -> Bounds:
        pairs = tuple(zip(self.low.tolist(), self.high.tolist(), strict=True))
        return pairs[0] if len(pairs) == 1 else pairs

    @property
    def slack(self) -> Floats:
        """A point this close to an edge is on it, whatever a change of units did to either."""
        return 4 * np.finfo(float).eps * np.maximum(np.abs(self.low), np.abs(self.high))

    def holds(self, other: "Box") -> bool:
        return bool((self.low <= other.low).all() and (other.high <= self.high).all())

    def _digits(self) -> list[int]:
        """Significant digits that tell places in this box apart, for each axis."""
        return [_digits_for(low, high) for low, high in zip(self.low, self.high, strict=True)]

    def place(self, point: Floats) -> str:
        """Such as "0.25", or "(0.25, 7)"."""
        text = ", ".join(f"{value:.{n}g}" for value, n in zip(point, self._digits(), strict=True))
        return f"({text})" if len(point) > 1 else text

    def label(self, domain: "Box") -> str:
        """Such as "[0, 0.5) x [0.5, 1]"."""
        closed = (self.high >= domain.high) | (self.high == self.low)
        sides = zip(self.low, self.high, self._digits(), np.where(closed, "]", ")"), strict=True)
        return " x ".join(f"[{low:.{n + 1}g}, {high:.{n + 1}g}{end}" for low, high, n, end in sides)


def _digits_for(low: float, high: float) -> int:
    if not 0 < high - low < math.inf:
        return 6
    return 3 + max(math.ceil(math.log10(max(-low, high) / (high - low))), 0)


def as_domain(domain: Any, points: Floats) -> Box:
    box = Box.around(points) if domain is None else as_box(domain, "domain", points.shape[1])
    with np.errstate(over="ignore"):
        if not np.isfinite(box.high - box.low).all():
            raise ValueError(f"the domain {box.bounds} is too wide to measure in a double")
    outside = (points < box.low - box.slack) | (points > box.high + box.slack)
    if outside.any():
        row = first_row(outside)
        raise ValueError(
            f"x lies outside the domain {box.bounds} in {outside.any(axis=1).sum():,} row(s), "
            f"first in row {row}: {points[row].squeeze().tolist()}"
        )
    return box


def as_box(bounds: Any, name: str, dims: int, *, open_ended: bool = False) -> Box:
    pairs = as_real(bounds, name) if open_ended else as_finite(bounds, name)
    if pairs.shape not in ((2,), (dims, 2)):
        raise ValueError(
            f"{name} must be (low, high), or one such pair for each of the {dims} input(s); "
            f"got shape {pairs.shape}"
        )
    low, high = np.broadcast_to(pairs, (dims, 2)).T.copy()
    if not (low <= high).all():
        raise ValueError(f"{name} must have low <= high in each pair; got {pairs.tolist()}")
    return Box(low, high)


def cells_of(unit: Floats, side: int) -> Indices:
    """The cell of each point in a grid of side^d, numbered in row-major order."""
    # The odd shift keeps the points of a regular design off the edges, where rounding would decide.
    positions = np.clip((unit * side + 0.01 / math.pi).astype(np.int64), 0, side - 1)
    return positions @ side ** np.arange(unit.shape[1] - 1, -1, -1)


@lru_cache(maxsize=16)
def sobol_points(dims: int, log2_size: int) -> Floats:
    from scipy.stats import qmc  # Slow to import, and seldom needed.

    return qmc.Sobol(dims, rng=0).random_base2(log2_size)


def points_out_to_the_faces(dims: int) -> Floats:
    """Fills the unit box like `sobol_points`, with some on its faces, where fits are least sure."""
    return np.clip(1.1 * sobol_points(dims, 11) - 0.05, 0, 1)
