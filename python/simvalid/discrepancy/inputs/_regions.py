"""The subdomains that a user asks for, and the points that each holds."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Box, Clocks, Floats, Indices, Mask, as_box, as_count, in_times

_MAX_SUBDOMAINS = 100_000  # Each is a test of its own, so more would take hours.


# Numbers of equal parts, boxes, or functions that give a mask.
_Subdomain: TypeAlias = ArrayLike | Callable[[Any], ArrayLike]
Subdomains: TypeAlias = int | Sequence[_Subdomain] | Mapping[str, _Subdomain] | None


@dataclass(frozen=True)
class UnitMap:
    """Maps a box to the unit box, leaving out the inputs that do not vary in the data."""

    box: Box
    axes: Indices

    @classmethod
    def of(cls, box: Box, points: Floats) -> "UnitMap":
        data = Box.around(points)
        varying = (data.high - data.low > box.slack) & (box.high > box.low)
        return cls(box, np.flatnonzero(varying))

    def __call__(self, points: Floats) -> Floats:
        if len(self.axes) == 0:
            return np.full((len(points), 1), 0.5)
        low, high = self.box.low[self.axes], self.box.high[self.axes]
        unit = points.take(self.axes, axis=1) - low
        unit /= high - low
        return unit


@dataclass(frozen=True)
class Region:
    name: str
    box: Box | None  # For an irregular region, the box around its points; None if it has none.
    rows: Indices
    is_box: bool = True
    contains: Callable[[Floats], Mask] | None = None  # For an irregular region.


def as_regions(subdomains: Any, domain: Box, points: Floats, flat: bool) -> list[Region]:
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
        _irregular(name or f"region {index}", part, domain.clocks, points, flat)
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
    asked = [as_count(count, "subdomains") for count in parts]
    wide = domain.high - domain.low > domain.slack
    counts = [count if wide[k] else 1 for k, count in enumerate(asked)]
    total = math.prod(counts)
    if total > _MAX_SUBDOMAINS:
        raise ValueError(f"subdomains asks for {total:,} parts; the limit is {_MAX_SUBDOMAINS:,}")

    edges = [np.linspace(domain.low[k], domain.high[k], n + 1) for k, n in enumerate(counts)]
    part_of = np.zeros(len(points), np.int64)
    for k, count in enumerate(counts):
        position = np.searchsorted(edges[k][1:-1] - domain.slack[k], points[:, k], side="right")
        part_of = part_of * count + position
    ends = np.cumsum(np.bincount(part_of, minlength=total))
    rows = np.split(np.argsort(part_of, kind="stable"), ends[:-1])
    corners = (np.array(sides).T for sides in product(*map(pairwise, edges)))
    boxes = (Box(low, high, domain.clocks) for low, high in corners)
    return [Region(box.label(domain), box, own) for box, own in zip(boxes, rows, strict=True)]


def _rectangular(name: str, index: int, bounds: Any, domain: Box, points: Floats) -> Region:
    """[low, high) along each axis, but closed where it reaches the top of the domain."""
    argument = f"subdomains[{name or index!r}]"
    box = as_box(bounds, argument, points.shape[1], open_ended=True, clocks=domain.clocks)
    closed = (box.high >= domain.high - domain.slack) | (box.high == box.low)
    just_past = np.nextafter(box.high + domain.slack, np.inf)
    ceiling = np.where(closed, just_past, box.high - domain.slack)
    rows = np.flatnonzero(((points >= box.low - domain.slack) & (points < ceiling)).all(axis=1))
    if (box.low <= domain.high).all() and (box.high >= domain.low).all():
        box = Box(np.maximum(box.low, domain.low), np.minimum(box.high, domain.high), box.clocks)
    return Region(name or box.label(domain), box, rows)


def _irregular(
    name: str, function: Callable[[Floats], Any], clocks: Clocks, points: Floats, flat: bool
) -> Region:
    def contains(where: Floats) -> Mask:
        try:
            mask = np.asarray(function(in_times(where, clocks)[:, 0 if flat else slice(None)]))
        except Exception as error:
            raise ValueError(f"the mask of subdomain {name!r} raised {error!r}") from error
        if mask.dtype != bool or mask.shape not in ((len(where),), (len(where), 1)):
            raise ValueError(
                f"the mask of subdomain {name!r} must return {len(where)} booleans; "
                f"got {mask.dtype} of shape {mask.shape}"
            )
        return mask.reshape(-1)

    rows = np.flatnonzero(contains(points))
    return Region(
        name, Box.around(points[rows], clocks) if len(rows) else None, rows, False, contains
    )
