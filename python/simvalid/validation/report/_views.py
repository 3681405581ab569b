"""The planes in which a field is shown, and its points as pixels there."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from simvalid._support.inputs import Box, Floats, Indices, Mask, cells_of
from simvalid._support.reporting import format_number

_MOST_SLICES = 4  # More do not fit on a page.
_ALIGNED = 0.97  # The cosine within which a principal axis is taken for a coordinate's: 14°.
_COLUMNS = 8  # Along each side of the plane. In each, it is seen how deep the points lie.
_SHALLOW = 0.25  # Of the whole depth, or of the size. A surface spans less in most columns.
_HOLLOW = 0.1  # Of most columns, a closed surface has no more in the middle third.
_PIXELS_PER_POINT = 3  # Along a side. More would only show the points' spacing.
_NEIGHBOUR = 4  # A point colours the pixels that are nearer than most of the way to this neighbour.
_REACH = 0.85  # Of that way, which takes in the corners of a grid's cell.
_SPECKS = 3  # Pixels. Random points leave voids of this radius, which are no holes.


class Plane(NamedTuple):
    places: Floats  # Of every point, in two coordinates.
    axes: tuple[int | None, int | None]  # The input that each is, if any.
    slices: Indices  # The number of each point's.
    titles: Sequence[str]
    is_to_scale: bool


def plane_of(x: Floats, names: Sequence[str], box: Box, are_lengths: bool) -> Plane:
    """A surface is seen in its best plane, in two halves if it is closed; a volume in slices."""
    varying = np.flatnonzero(np.ptp(x, axis=0) > 0).tolist()
    first, second, last = varying[0], varying[1], varying[-1]
    flat = Plane(
        x[:, [first, second]], (first, second), np.zeros(len(x), np.intp), [""], are_lengths
    )
    if len(varying) == 2:
        return flat
    if len(varying) == 3 and are_lengths and (surface := _of_surface(x[:, varying], varying)):
        return surface
    levels = np.unique(x[:, last])
    edges = (
        levels
        if len(levels) <= _MOST_SLICES
        else np.linspace(levels[0], levels[-1], _MOST_SLICES, False)
    )
    slices = np.unique(np.searchsorted(edges, x[:, last], "right"), return_inverse=True)[1]
    own = Box(box.low[[last]], box.high[[last]], box.clocks and (box.clocks[last],))
    spans = (Box.around(x[slices == k][:, [last]]) for k in range(slices.max() + 1))
    texts = (" to ".join(dict.fromkeys(map(own.place, (span.low, span.high)))) for span in spans)
    return flat._replace(slices=slices, titles=[f"{names[last]} = {text}" for text in texts])


def _of_surface(x: Floats, inputs: Sequence[int]) -> Plane | None:
    axes = np.linalg.eigh(np.cov(x.T))[1][:, ::-1]
    numbers: tuple[int | None, int | None] = None, None
    normal = np.abs(axes[:, 2])
    if normal.max() > _ALIGNED:
        order = [*np.delete(np.arange(3), normal.argmax()), normal.argmax()]
        axes, numbers = np.eye(3)[:, order], (inputs[order[0]], inputs[order[1]])
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(3)])
    turned = x @ axes
    places, depth = turned[:, :2], turned[:, 2]
    columns = cells_of((places - places.min(axis=0)) / (np.ptp(places, axis=0) + 1e-300), _COLUMNS)
    low, high = np.full(_COLUMNS**2, np.inf), np.full(_COLUMNS**2, -np.inf)
    np.minimum.at(low, columns, depth)
    np.maximum.at(high, columns, depth)
    spans, above = (high - low)[columns], depth - low[columns]
    seen = f"seen along ({', '.join(format_number(round(v, 2) + 0.0, 2) for v in axes[:, 2])})"
    if np.median(spans) <= _SHALLOW * max(np.ptp(depth), _SHALLOW * np.ptp(places, axis=0).min()):
        return Plane(places, numbers, np.zeros(len(x), np.intp), [seen * (None in numbers)], True)
    counts, in_middle = np.bincount(columns), np.abs(above - spans / 2) < spans / 6
    is_hollow = (
        np.median(np.bincount(columns, in_middle)[counts > 0] / counts[counts > 0]) <= _HOLLOW
    )
    if is_hollow and len(np.unique(depth)) > _MOST_SLICES:
        sides = (depth > (depth.min() + depth.max()) / 2).astype(np.intp)
        return Plane(
            places, numbers, sides, [f"{side} half, {seen}" for side in ("near", "far")], True
        )
    return None


@dataclass(frozen=True)
class Raster:
    """A pixel shows the mean of its points. An empty one shows any point beside it."""

    places: Floats
    box: Box
    shape: tuple[int, int]

    @classmethod
    def of(cls, places: Floats, box: Box, aspect: float, most_pixels: float) -> "Raster":
        """`aspect` is the picture's width over its height."""
        count = min(most_pixels, _PIXELS_PER_POINT**2 * max(len(places), 1000))
        width, height = np.maximum(np.sqrt([count * aspect, count / aspect]), 2).astype(int)
        return cls(places, box, (int(width), int(height)))

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The outer pixels have their centres on the box."""
        half = (self.box.high - self.box.low) / (np.array(self.shape) - 1) / 2
        (left, bottom), (right, top) = self.box.low - half, self.box.high + half
        return left, right, bottom, top

    def pixels_of(self, places: Floats) -> Indices:
        unit = (places - self.box.low) / np.maximum(self.box.high - self.box.low, 1e-300)
        pixels = np.rint(unit * (np.array(self.shape) - 1)).astype(np.intp)
        return np.ravel_multi_index(tuple(pixels.T), self.shape, mode="clip")

    def means(self, places: Floats, values: Floats) -> Floats:
        """An image, with NaN where there is none of these places."""
        pixels, size = self.pixels_of(places), self.shape[0] * self.shape[1]
        counts = np.bincount(pixels, minlength=size)
        means = np.bincount(pixels, values, size) / np.where(counts, counts, np.nan)
        sources, is_covered = self._stand_ins
        return np.where(is_covered, means[sources], np.nan).T

    @cached_property
    def _stand_ins(self) -> tuple[Indices, Mask]:
        is_empty = np.ones(self.shape, bool)
        is_empty.flat[self.pixels_of(self.places)] = False
        held = np.argwhere(~is_empty)
        # Stations leave whole rows of pixels empty, and each is to reach half way to the next.
        steps: Floats = np.array(
            [np.median(np.diff(np.unique(own), append=own.max() + 1.0)) for own in held.T]
        )
        distances, nearest = ndimage.distance_transform_edt(
            is_empty, 1 / steps, return_indices=True
        )
        reach = np.zeros(self.shape)
        apart = np.ravel(KDTree(held / steps).query(held / steps, [_NEIGHBOUR + 1])[0])
        reach[~is_empty] = _REACH * apart
        sources = np.ravel_multi_index(tuple(nearest), self.shape)
        is_near = np.pad(distances <= reach.flat[sources], _SPECKS)
        is_covered = ndimage.binary_closing(is_near, iterations=_SPECKS)
        return sources, is_covered[_SPECKS:-_SPECKS, _SPECKS:-_SPECKS]
