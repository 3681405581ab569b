"""Boxes in the space of the inputs, and points that fill the unit one."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from simvalid._support.inputs._checks import Floats, Indices, Mask, as_finite, as_real, first_row
from simvalid._support.inputs._times import Clock, Clocks
from simvalid._support.reporting import format_number

# Of floats, or of datetime64 or timedelta64 along an input of times.
Bounds: TypeAlias = tuple[Any, Any] | tuple[tuple[Any, Any], ...]


@dataclass(frozen=True)
class Box:
    low: Floats
    high: Floats
    clocks: Clocks = None

    @classmethod
    def around(cls, points: Floats, clocks: Clocks = None) -> "Box":
        # A column at a time is several times as fast as NumPy's reduction over narrow rows.
        low, high = np.array([(column.min(), column.max()) for column in points.T]).T
        return cls(low, high, clocks)

    @property
    def bounds(self) -> Bounds:
        pairs = tuple(
            (low, high) if clock is None else (clock.times(low), clock.times(high))
            for low, high, clock in zip(
                self.low.tolist(), self.high.tolist(), self._each_clock(), strict=True
            )
        )
        return pairs[0] if len(pairs) == 1 else pairs

    @property
    def slack(self) -> Floats:
        """A point this close to an edge is on it, whatever a change of units did to either."""
        return 4 * np.finfo(float).eps * np.maximum(np.abs(self.low), np.abs(self.high))

    def excludes(self, points: Floats) -> Mask:
        """The points beyond its slack. A missing coordinate is not known to be outside."""
        slack = np.where(np.isfinite(self.slack), self.slack, 0)
        return np.asarray(((points < self.low - slack) | (points > self.high + slack)).any(axis=1))

    def holds(self, other: "Box") -> bool:
        return bool((self.low <= other.low).all() and (other.high <= self.high).all())

    def _each_clock(self) -> tuple[Clock | None, ...]:
        return self.clocks or (None,) * len(self.low)

    def _texts(self, point: Floats, more_digits: int = 0) -> list[str]:
        """With the digits that tell places in this box apart."""
        return [
            format_number(value, _digits_for(low, high) + more_digits)
            if clock is None
            else clock.text(value, high - low)
            for value, low, high, clock in zip(
                point, self.low, self.high, self._each_clock(), strict=True
            )
        ]

    def place(self, point: Floats) -> str:
        """Such as "0.25", or "(0.25, 7)"."""
        text = ", ".join(self._texts(point))
        return f"({text})" if len(point) > 1 else text

    def label(self, domain: "Box") -> str:
        """Such as "[0, 0.5) x [0.5, 1]"."""
        ends = np.where((self.high >= domain.high) | (self.high == self.low), "]", ")")
        sides = zip(self._texts(self.low, 1), self._texts(self.high, 1), ends, strict=True)
        return " x ".join(f"[{low}, {high}{end}" for low, high, end in sides)


def _digits_for(low: float, high: float) -> int:
    if not 0 < high - low < math.inf:
        return 6
    return 3 + max(math.ceil(math.log10(max(-low, high) / (high - low))), 0)


def as_domain(domain: Any, points: Floats, clocks: Clocks = None) -> Box:
    if domain is None:
        box = Box.around(points, clocks)
    else:
        box = as_box(domain, "domain", points.shape[1], clocks=clocks)
    with np.errstate(over="ignore"):
        if not np.isfinite(box.high - box.low).all():
            raise ValueError(f"the domain {box.bounds} is too wide to measure in a double")
    if (outside := box.excludes(points)).any():
        row = first_row(outside)
        extent, place = box.bounds, points[row].squeeze().tolist()
        raise ValueError(
            f"x lies outside the domain {box.label(box) if clocks else extent} in "
            f"{outside.sum():,} row(s), "
            f"first in row {row}: {box.place(points[row]) if clocks else place}"
        )
    return box


def as_box(
    bounds: Any, name: str, dims: int, *, open_ended: bool = False, clocks: Clocks = None
) -> Box:
    if clocks is not None:
        bounds = _in_seconds(bounds, name, clocks)
    pairs = as_real(bounds, name) if open_ended else as_finite(bounds, name)
    if pairs.shape not in ((2,), (dims, 2)):
        raise ValueError(
            f"{name} must be (low, high), or one such pair for each of the {dims} input(s); "
            f"got shape {pairs.shape}"
        )
    low, high = np.broadcast_to(pairs, (dims, 2)).T.copy()
    if not (low <= high).all():
        raise ValueError(f"{name} must have low <= high in each pair; got {pairs.tolist()}")
    return Box(low, high, clocks)


def _in_seconds(bounds: Any, name: str, clocks: tuple[Clock | None, ...]) -> list[list[Any]]:
    """An end of a range of times may be left open with an infinity."""
    shape = np.array(bounds, object).shape
    if shape not in ((2,), (len(clocks), 2)):
        raise ValueError(
            f"{name} must be (low, high), or one such pair for each of the {len(clocks)} input(s); "
            f"got shape {shape}"
        )
    pairs = [bounds] * len(clocks) if shape == (2,) else bounds
    return [
        [
            end
            if clock is None or (isinstance(end, float) and math.isinf(end))
            else clock.seconds(end, name)
            for end in pair
        ]
        for pair, clock in zip(pairs, clocks, strict=True)
    ]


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


def distinct_rows(points: Floats) -> tuple[Indices, Indices]:
    """As `np.unique(axis=0)` gives its index and its inverse, but many times sooner."""
    keys: np.ndarray = points[:, 0]
    for column in points.T[1:]:
        ranks = np.unique(keys, return_inverse=True)[1]
        if ranks.max(initial=0) == len(points) - 1:
            break
        keys = ranks * len(points) + np.unique(column, return_inverse=True)[1]
    return np.unique(keys, return_index=True, return_inverse=True)[1:]
