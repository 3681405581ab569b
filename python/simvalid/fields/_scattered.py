"""Scattered nodes, through the core: Delaunay's simplex, and the bend of a local parabola."""

from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from simvalid import _core
from simvalid._support.inputs import Box, Floats, Mask
from simvalid._support.runtime import require_memory, threads
from simvalid.fields._sampled import Sampled
from simvalid.fields._space import Space

MOST_DIMS = 4  # As the core has it.
PRINTED = 2e-5  # Of the nodes' extent: what six digits leave of a slanted outline or plane.
_SHEARED = 4  # The nodes' longest principal axis over their shortest. Past it they are unsheared.
_FAR = 1e3  # Extents. A point further out is brought in so far, which keeps its squares in range.
_SAMPLED = 100  # Nodes or points, from which it is judged whether these lie on a surface.
_NEIGHBOURS = 12  # Enough to show a thickness, and few enough to be nearly flat.
_BIG_LEAF = 4096  # A tree for so few searches is best left shallow.
_THIN = 0.2  # A sheet's least spread about a node, over its greatest.
# A gap's least radius, over the distance to the twelfth neighbour at its rim. No void among a
# million random nodes reaches the first. Among even nodes, the second is a hole of four spacings.
_GAP_AMONG_RANDOM = 1.25
_GAP_AMONG_EVEN = 0.75
# Of the volume within that distance, the share within the nearest neighbour's. Nine in ten of a
# mesh's nodes have more, and of random ones, three in ten.
_EVEN = 0.1
_HUGGING = 0.2  # A point's offset over the radius of the void that it lies in.
_MOSTLY = 0.9  # The rest may lie beyond the surface, or be wild.
_HALF = 0.5  # Of readings that scatter about a surface, no more lie inside it.
_EXACTLY_ON = 1e-12  # Such points need no projection.
_SAG = 0.25  # Of a face's width. A surface that turns by up to 60° across it lies within that.
_BYTES_PER_POINT = 320  # Of the largest stencil, with its point and its placement.


class _Located(NamedTuple):
    stencils: "_core.ScatteredStencils"
    offsets: Floats
    widths: Floats
    radii: Floats
    in_gap: Mask

    @classmethod
    def of(cls, nodes: Floats, points: Floats, on_surface: bool, gap_radius: float) -> Self:
        require_memory(_BYTES_PER_POINT * len(points), f"interpolating to {len(points):,} points")
        nodes, points = np.ascontiguousarray(nodes), np.clip(points, -_FAR, _FAR, order="C")
        stencils, (*sizes, in_gap) = _core.locate(nodes, points, on_surface, gap_radius, threads())
        return cls(stencils, sizes[0], sizes[1], sizes[2], in_gap > 0)


class ScatteredSampler:
    """The nodes must be distinct, and span their space."""

    def __init__(self, nodes: Floats, points: Floats, space: Space, anywhere: bool = False) -> None:
        box = Box.around(nodes)
        nodes, points, widths = nodes - box.low, points - box.low, box.high - box.low
        size = float(np.max(widths * (space.scales or 1)))
        lengths = 1 / widths if space.scales is None else np.array(space.scales) / size
        even = _unshearing(nodes / widths) / widths[:, None]
        layout = _NodeLayout.of(evenly := nodes @ even)
        self.is_thin = layout.is_thin
        on_surface = self.is_thin and _lie_on_surface(nodes, points, np.diag(lengths), even)
        transform = np.diag(lengths) if on_surface or space.is_stated else even
        nodes, points = evenly if transform is even else nodes @ transform, points @ transform
        if not np.allclose(transform, even, atol=0):
            layout = _NodeLayout.of(nodes)
        found = _Located.of(nodes, points, on_surface, layout.gap_radius)
        self._stencils, self.reached = found.stencils, np.ones(len(points), bool)
        if on_surface and not anywhere:
            is_on = found.offsets <= np.maximum(_SAG * found.widths, PRINTED)
            self.reached = space.projected(size * found.offsets, ~found.in_gap, is_on, size)
        elif not anywhere:
            self.reached = (found.offsets <= PRINTED) & ~found.in_gap

    def __call__(self, values: Floats) -> Sampled:
        """The values must have a range of about 1."""
        found = self._stencils.interpolate(np.ascontiguousarray(values), threads())
        return Sampled(*found).where(self.reached)


def _unshearing(unit: Floats) -> Floats:
    variances, axes = np.linalg.eigh(np.cov(unit.T))
    if variances[-1] <= _SHEARED**2 * variances[0]:
        return np.eye(len(axes))
    return np.asarray(axes / np.ptp(unit @ axes, axis=0))


def spread_over(rows: Floats) -> Floats:
    """A sample that does not depend on the rows' order."""
    keys = np.abs(rows) @ np.sqrt([2, 3, 5, 7])[: rows.shape[1]] * 1e3 % 1
    return rows[np.argpartition(keys, _SAMPLED)[:_SAMPLED]] if len(rows) > _SAMPLED else rows


class _NodeLayout(NamedTuple):
    is_thin: bool  # Whether most nodes have their neighbours in fewer dimensions than the space.
    gap_radius: float

    @classmethod
    def of(cls, nodes: Floats) -> Self:
        if len(nodes) <= 2 * _NEIGHBOURS:
            return cls(False, np.inf)
        tree = KDTree(nodes, leafsize=_BIG_LEAF, balanced_tree=False, compact_nodes=False)
        distances, near = map(np.asarray, tree.query(spread_over(nodes), _NEIGHBOURS + 1))
        groups = nodes[near] - nodes[near].mean(axis=1, keepdims=True)
        spreads = np.linalg.svd(groups, compute_uv=False)
        is_thin = bool(np.median(spreads[:, -1] - _THIN * spreads[:, 0]) < 0)
        volumes = distances ** nodes.shape[1]
        is_even = np.mean(volumes[:, 1] > _EVEN * volumes[:, -1]) >= _MOSTLY and not is_thin
        return cls(is_thin, _GAP_AMONG_EVEN if is_even else _GAP_AMONG_RANDOM)


def _lie_on_surface(nodes: Floats, points: Floats, in_space: Floats, even: Floats) -> bool:
    """Whether the points keep to the nodes' sheets, and do not fill the room between them.

    In lengths, stations by time steps may look like one thin sheet. On even scales they do not.
    """
    points = spread_over(points)
    hugs, _ = _hugging(nodes @ in_space, points @ in_space)
    if not hugs or np.array_equal(in_space, even):
        return hugs
    hugs, are_within = _hugging(nodes @ even, points @ even)
    return hugs or not are_within


def _hugging(nodes: Floats, points: Floats) -> tuple[bool, bool]:
    """Whether most points are just off the sheets; and whether most are reached between them."""
    on, within = (_Located.of(nodes, points, flag, _GAP_AMONG_RANDOM) for flag in (True, False))
    is_outside = within.offsets > PRINTED
    is_close = (on.offsets <= _HUGGING * within.radii) | is_outside
    hugs = is_close.mean() >= _MOSTLY and np.quantile(on.offsets, _MOSTLY) > _EXACTLY_ON
    return bool(hugs), bool(np.mean(~is_outside & ~within.in_gap) >= _HALF)
