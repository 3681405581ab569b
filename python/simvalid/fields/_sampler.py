"""Chooses how a table of nodes gives values at some points, and which of those it reaches."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from simvalid._support.inputs import Box, Floats, Indices, Mask, distinct_rows
from simvalid.fields._grid import GridSampler, places_on_grid
from simvalid.fields._rounding import onto_rounded_ends
from simvalid.fields._sampled import Sampled
from simvalid.fields._scattered import MOST_DIMS, PRINTED, ScatteredSampler
from simvalid.fields._schemes import MAX_GLOBAL_RUNS, by_best_scheme, means_of_repeats
from simvalid.fields._space import Space
from simvalid.uncertainty import root_mean_square

_ARITHMETIC = 1e-15  # Of an input's size: a few roundings, as part the two sides of a seam.
_CONSTANT = 1e-12  # Of an input's size. A smaller range is rounding.
_GLANCE = 1000  # Nodes. If so many span the space, the rest need not be looked at.
_EXACT = 1e-12  # Of the values. A smaller error leaves nothing to gain.
_MOST_RADIAL_PAIRS = 5e7  # Of a node and a point. A radial basis takes a second for so many.
_AGREEING = 3  # Times the local scheme's error, within which a better one must agree with it.


class FieldSampler:
    """The geometry's work is done once, and the result is then called with each output's values.

    With `anywhere` every point is reached, if need be by extrapolation.
    """

    def __init__(
        self, nodes: Floats, points: Floats, space: Space | None = None, anywhere: bool = False
    ) -> None:
        self._nodes, self._count = nodes, len(points)
        levels, columns = map(list, zip(*map(_without_rounding, nodes.T), strict=True))
        nodes = np.column_stack(columns)
        self._repeats, places = None, places_on_grid(levels, nodes)
        are_distinct = places is not None and np.bincount(places).max() == 1
        if not are_distinct and max(map(len, levels)) < len(nodes):
            first, numbers = distinct_rows(nodes)
            if len(first) < len(nodes):
                self._repeats, nodes = numbers, nodes[first]
                places = places_on_grid(levels, nodes)
        wanted = _Query(onto_rounded_ends(points, levels), space or Space(), anywhere)
        if flat := _on_flat_span(nodes, levels, wanted):
            self._sample = flat
        elif places is None:
            self._sample = _of_scattered(nodes, wanted)
        else:
            self._sample = _of_grid(nodes, levels, places, wanted)

    def __call__(self, values: Floats) -> Sampled:
        """NaN marks a node without a value. A point that would need it is not reached."""
        if self._repeats is not None:
            values = means_of_repeats(self._nodes, values, self._repeats)
        if np.isnan(values).all():
            return Sampled.nothing(self._count)
        low, high = np.nanmin(values), np.nanmax(values)
        if low == high:
            return Sampled(low + self._sample(values - low).values, np.zeros(self._count))
        span = 2.0 ** np.round(np.log2(high - low))  # A power of 2 changes no digit.
        found, errors = (span * each for each in self._sample(values / span))
        return Sampled(found, errors * (errors > _EXACT * max(-low, high)))


_Sample: TypeAlias = Callable[[Floats], Sampled]


class _Query(NamedTuple):
    points: Floats
    space: Space
    anywhere: bool


def _without_rounding(column: Floats) -> tuple[Floats, Floats]:
    """Its levels, and itself with those that only arithmetic has parted made one."""
    levels = np.unique(column)
    is_new = np.diff(levels, prepend=-np.inf) > _ARITHMETIC * np.abs(levels[[0, -1]]).max()
    if is_new.all():
        return levels, column
    levels = levels[is_new]
    return levels, levels[np.searchsorted(levels, column, "right") - 1]


def _on_flat_span(nodes: Floats, levels: list[Floats], wanted: _Query) -> _Sample | None:
    """Nodes in a plane or on a line are interpolated there, and reach only what lies in it."""
    points, space, anywhere = wanted
    low, widths = np.array([(own[0], own[-1] - own[0]) for own in levels]).T
    scales = np.array(space.scales or np.ones(len(low)))
    sizes = np.abs(nodes[0]) + (np.max(widths * scales) / scales if space.scales else 0)
    varying = widths > _CONSTANT * sizes
    for some in nodes[:: 1 + len(nodes) // _GLANCE], nodes:
        axes = _principal_axes((some - low)[:, varying] / widths[varying])
        if axes.shape[1] == nodes.shape[1]:
            return None

    if space.scales is None:
        scales = 1 / np.where(varying, widths, 1)
    basis, inner = np.eye(len(low))[:, varying], None
    if axes.shape[1] < varying.sum():
        basis = np.linalg.qr(basis @ (axes * (widths * scales)[varying, None]))[0]
    centre, size = nodes.mean(axis=0), float(np.max(widths * scales))
    own, moved = ((each - centre) * scales for each in (nodes, points))
    normal = moved - moved @ basis @ basis.T
    slack = np.where(varying, PRINTED * widths, 10 * _CONSTANT * sizes) * scales
    is_on, reached = (np.abs(normal) <= slack).all(axis=1), np.ones(len(points), bool)
    if basis.shape[1]:
        flat = replace(space, scales=space.scales and (1.0,) * basis.shape[1])
        inner = FieldSampler(own @ basis, moved @ basis, flat, anywhere)
        reached = ~np.isnan(inner(np.zeros(len(nodes))).values)
    if not anywhere:
        reached = space.projected(np.linalg.norm(normal, axis=1), reached, is_on, size)

    def sample(values: Floats) -> Sampled:
        if inner is None:
            return Sampled(np.full(len(points), np.nanmean(values)), 0.0 * reached).where(reached)
        return inner(values).where(reached)

    return sample


def _principal_axes(unit: Floats) -> Floats:
    """Those along which the nodes are spread by more than their rounding."""
    if unit.shape[1] < 2:
        return np.eye(unit.shape[1])
    axes = np.linalg.eigh(np.cov(unit.T))[1]
    return np.asarray(axes[:, np.ptp(axes.T @ unit.T, axis=1) > PRINTED])


def _of_grid(nodes: Floats, levels: list[Floats], places: Indices, wanted: _Query) -> _Sample:
    points = wanted.points
    inside = np.clip(points, [own[0] for own in levels], [own[-1] for own in levels])
    grid, within = GridSampler(levels, places, inside), (inside == points).all(axis=1)
    # Only scattered nodes can tell a hole from a row that was left out, or extrapolate.
    rest = np.where(within, grid.lacks_a_node(), wanted.anywhere)
    others = _of_scattered(nodes, wanted._replace(points=points[rest])) if rest.any() else None

    def sample(values: Floats) -> Sampled:
        found = grid(values).where(within)
        if others is not None:
            found.values[rest], found.errors[rest] = others(values)
        return found

    return sample


def _of_scattered(nodes: Floats, wanted: _Query) -> _Sample:
    """A small design is often of a smooth response, which a basis over all its runs fits better."""
    points, space, anywhere = wanted
    if not 1 < nodes.shape[1] <= MOST_DIMS:
        reached = ~Box.around(nodes).excludes(points) | anywhere
        return lambda values: _by_radial_basis(nodes, values, points, reached)
    local = ScatteredSampler(nodes, points, space, anywhere)
    is_small = len(nodes) <= MAX_GLOBAL_RUNS and len(nodes) * len(points) <= _MOST_RADIAL_PAIRS
    if anywhere or not is_small or local.is_thin or not local.reached.any():
        return local

    def sample(values: Floats) -> Sampled:
        found = local(values)
        error = root_mean_square(found.errors[local.reached])
        if error > _EXACT and not np.isnan(values).any():
            with suppress(ValueError):  # Too few runs for any radial basis.
                other = _by_radial_basis(nodes, values, points, local.reached)
                change = root_mean_square((other.values - found.values)[local.reached])
                if other.errors.max() < error and change <= _AGREEING * error:
                    return other
        return found

    return sample


def _by_radial_basis(nodes: Floats, values: Floats, points: Floats, reached: Mask) -> Sampled:
    """A point whose nearest node has no value is not reached."""
    found, known = Sampled.nothing(len(points)), ~np.isnan(values)
    if not known.all():
        widths = np.ptp(nodes, axis=0)
        reached = reached & known[KDTree(nodes / widths).query(points / widths)[1]]
    if reached.any():
        fitted = by_best_scheme(nodes[known], values[known], points[reached])
        found.values[reached], found.errors[reached] = fitted
    return found
