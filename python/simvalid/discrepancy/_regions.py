"""The domain, its subdomains, and the points that each holds."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from simvalid._inputs import Floats, Indices, Mask, as_count, as_finite, as_real, first_row

Bounds: TypeAlias = tuple[float, float] | tuple[tuple[float, float], ...]

_MAX_SUBDOMAINS = 100_000


@dataclass(frozen=True)
class Box:
    low: Floats
    high: Floats

    @classmethod
    def around(cls, points: Floats) -> "Box":
        return cls(points.min(axis=0), points.max(axis=0))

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

    def digits(self) -> list[int]:
        """Significant digits that tell places in this box apart, for each axis."""
        return [
            3 + max(math.ceil(math.log10(max(-low, high) / (high - low))), 0)
            if 0 < high - low < math.inf
            else 6
            for low, high in zip(self.low, self.high, strict=True)
        ]

    def label(self, domain: "Box") -> str:
        """Such as "[0, 0.5) x [0.5, 1]"."""
        closed = (self.high >= domain.high) | (self.high == self.low)
        return " x ".join(
            f"[{low:.{digits + 1}g}, {high:.{digits + 1}g}{']' if shut else ')'}"
            for low, high, digits, shut in zip(
                self.low, self.high, self.digits(), closed, strict=True
            )
        )


@dataclass(frozen=True)
class UnitMap:
    """Maps a box to the unit box, leaving out the inputs that do not vary in the data."""

    box: Box
    axes: Indices

    @classmethod
    def of(cls, box: Box, points: Floats) -> "UnitMap":
        varying = (np.ptp(points, axis=0) > box.slack) & (box.high > box.low)
        return cls(box, np.flatnonzero(varying))

    def __call__(self, points: Floats) -> Floats:
        if len(self.axes) == 0:
            return np.full((len(points), 1), 0.5)
        low, high = self.box.low[self.axes], self.box.high[self.axes]
        return (points.take(self.axes, axis=1) - low) / (high - low)


@dataclass(frozen=True)
class Region:
    name: str
    box: Box | None  # For an irregular region, the box around its points; None if it has none.
    rows: Indices
    is_box: bool = True
    contains: Callable[[Floats], Mask] | None = None  # For an irregular region.


def parse_domain(domain: Any, points: Floats) -> Box:
    box = Box.around(points) if domain is None else _parse_box(domain, "domain", points.shape[1])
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


def _parse_box(bounds: Any, name: str, dims: int, *, open_ended: bool = False) -> Box:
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


def parse_subdomains(subdomains: Any, domain: Box, points: Floats, flat: bool) -> list[Region]:
    """`flat` says that the user's x was 1-D, which is how mask functions then get their points."""
    if subdomains is None:
        return []
    if isinstance(subdomains, Integral):
        return _equal_parts([subdomains] * points.shape[1], domain, points)
    if isinstance(subdomains, Mapping):
        named = [(str(name), part) for name, part in subdomains.items()]
    elif isinstance(subdomains, list | tuple | np.ndarray):
        if len(subdomains) > 0 and all(isinstance(part, Integral) for part in subdomains):
            return _equal_parts(list(subdomains), domain, points)
        named = [("", part) for part in subdomains]
    else:
        raise TypeError(
            "subdomains must be a number of parts, a tuple of them, a list of boxes or a dict; "
            f"got {type(subdomains).__name__}"
        )
    return [
        _irregular(name or f"region {index}", part, points, flat)
        if callable(part)
        else _rectangular(name, index, part, domain, points)
        for index, (name, part) in enumerate(named)
    ]


def _equal_parts(parts: list[Any], domain: Box, points: Floats) -> list[Region]:
    if len(parts) != points.shape[1]:
        raise ValueError(
            f"subdomains gives {len(parts)} numbers of parts for {points.shape[1]} input(s); "
            "one box is written [(low, high)]"
        )
    counts = [as_count(count, "subdomains") for count in parts]
    counts = [
        count if wide else 1
        for count, wide in zip(counts, domain.high - domain.low > domain.slack, strict=True)
    ]
    total = math.prod(counts)
    if total > _MAX_SUBDOMAINS:
        raise ValueError(f"subdomains asks for {total:,} parts; the limit is {_MAX_SUBDOMAINS:,}")

    edges = [
        np.linspace(domain.low[k], domain.high[k], count + 1) for k, count in enumerate(counts)
    ]
    part_of = np.zeros(len(points), np.int64)
    for k, count in enumerate(counts):
        position = np.searchsorted(edges[k][1:-1] - domain.slack[k], points[:, k], side="right")
        part_of = part_of * count + position
    ends = np.cumsum(np.bincount(part_of, minlength=total))
    rows = np.split(np.argsort(part_of, kind="stable"), ends[:-1])
    boxes = (
        Box(*np.array(sides).T) for sides in itertools.product(*map(itertools.pairwise, edges))
    )
    return [Region(box.label(domain), box, own) for box, own in zip(boxes, rows, strict=True)]


def _rectangular(name: str, index: int, bounds: Any, domain: Box, points: Floats) -> Region:
    """[low, high) along each axis, but closed where it reaches the top of the domain."""
    box = _parse_box(bounds, f"subdomains[{name or index!r}]", points.shape[1], open_ended=True)
    closed = (box.high >= domain.high - domain.slack) | (box.high == box.low)
    ceiling = np.where(
        closed, np.nextafter(box.high + domain.slack, np.inf), box.high - domain.slack
    )
    rows = np.flatnonzero(((points >= box.low - domain.slack) & (points < ceiling)).all(axis=1))
    if (box.low <= domain.high).all() and (box.high >= domain.low).all():
        box = Box(np.maximum(box.low, domain.low), np.minimum(box.high, domain.high))
    return Region(name or box.label(domain), box, rows)


def _irregular(name: str, function: Callable[[Floats], Any], points: Floats, flat: bool) -> Region:
    def contains(where: Floats) -> Mask:
        try:
            mask = np.asarray(function((where[:, 0] if flat else where).copy()))
        except Exception as error:
            raise ValueError(f"the mask of subdomain {name!r} raised {error!r}") from error
        if mask.dtype != bool or mask.shape not in ((len(where),), (len(where), 1)):
            raise ValueError(
                f"the mask of subdomain {name!r} must return {len(where)} booleans; "
                f"got {mask.dtype} of shape {mask.shape}"
            )
        return mask.reshape(-1)

    rows = np.flatnonzero(contains(points))
    return Region(name, Box.around(points[rows]) if len(rows) else None, rows, False, contains)
