"""A mesh's columns at points and times, with the errors of interpolating in space and in time."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Floats, Indices, distinct_rows
from simvalid._support.reporting import collecting_warnings
from simvalid.fields._rounding import rounding_slack
from simvalid.fields._sampled import Sampled
from simvalid.fields._sampler import FieldSampler
from simvalid.fields._space import Space
from simvalid.fields.mesh._cells import MeshCells


class Snapshot(NamedTuple):
    cells: MeshCells
    at_nodes: Mapping[str, Floats]
    in_cells: Mapping[str, Floats]


class SpaceSampler:
    """Takes one step after another, and keeps what they share.

    A value's error is its distance from a second-order interpolation of the same nodes, or of the
    cells' centres.
    """

    def __init__(self, names: Sequence[str], space: Space, with_errors: bool) -> None:
        self._names, self._space, self._with_errors = names, space, with_errors
        self._last: dict[bool, tuple[MeshCells, Floats, FieldSampler]] = {}

    def __call__(self, step: Snapshot, points: Floats) -> dict[str, Sampled]:
        at_nodes, in_cells = ({n: own[n] for n in self._names if n in own} for own in step[1:])
        columns, feet = step.cells.probe(points, at_nodes, in_cells, self._space)
        found = {name: Sampled.nothing(len(points)) for name in self._names}
        for name, values in columns.items():
            values[np.isinf(values)] = np.nan
            errors = found[name].errors
            if self._with_errors and not np.isnan(values).all():
                given = (at_nodes | in_cells)[name]
                with collecting_warnings():  # Blocks may differ at the nodes that they share.
                    sampler = self._sampler(step.cells, feet, name in at_nodes)
                    smooth = sampler(np.where(np.isinf(given), np.nan, given))
                errors = np.nan_to_num(np.hypot(values - smooth.values, smooth.errors))
            found[name] = Sampled(values, errors)
        return found

    def _sampler(self, cells: MeshCells, points: Floats, of_nodes: bool) -> FieldSampler:
        last = self._last.get(of_nodes)
        if last is None or last[0] is not cells or not np.array_equal(last[1], points):
            nodes, space = cells.nodes if of_nodes else cells.centres, Space((1, 1, 1), True)
            last = cells, points, FieldSampler(nodes, points, space, anywhere=True)
            self._last[of_nodes] = last
        return last[2]


class TimeStencils:
    """For each wanted time, a line between two steps; and a third step to show its error."""

    def __init__(self, times: Floats, wanted: Floats, with_errors: bool) -> None:
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
        is_on = np.abs(wanted - times[nearest]) <= rounding_slack(times, nearest, wanted)
        is_between = ~is_on & (wanted > times[0]) & (wanted < times[-1])
        self._reached, rows, at = is_on | is_between, np.flatnonzero(is_between), wanted[is_between]
        after = np.searchsorted(times, at)
        steps = np.array([after - 1, after, np.where(after > 1, after - 2, after + 1)])
        share = (at - times[after - 1]) / (times[after] - times[after - 1])
        weights, bends = np.array([1 - share, share, 0 * share]), np.zeros(steps.shape)
        if with_errors and len(times) > 2:
            a, b, c = times[steps]
            divided = 1 / np.array([(a - b) * (a - c), (b - a) * (b - c), (c - a) * (c - b)])
            bends = divided * (at - a) * (at - b)
        used, on = (weights != 0) | (bends != 0), np.flatnonzero(is_on)
        order = np.argsort(all_steps := np.r_[nearest[on], steps[used]], kind="stable")
        self._rows: Indices = np.r_[on, np.broadcast_to(rows, steps.shape)[used]][order]
        self._weights = np.r_[np.ones(len(on)), weights[used]][order]
        self._bends = np.r_[np.zeros(len(on)), bends[used]][order]
        numbers, starts = np.unique(all_steps[order], return_index=True)
        self.steps: list[int] = numbers.tolist()
        self._parts = list(map(slice, starts, [*starts[1:], len(order)]))

    def combine(
        self,
        snapshots: Iterable[Snapshot],
        points: Floats,
        sample: SpaceSampler,
        names: Sequence[str],
    ) -> dict[str, Sampled]:
        """The snapshots are those of `steps`. Only one is held at a time."""
        first, place_of = distinct_rows(points)
        sums = {name: np.zeros((3, len(points))) for name in names}
        for snapshot, part in zip(snapshots, self._parts, strict=True):
            rows, weights = self._rows[part], self._weights[part]
            places, back = np.unique(place_of[rows], return_inverse=True)
            for name, (values, errors) in sample(snapshot, points[first[places]]).items():
                sums[name][0, rows] += np.where(weights != 0, weights * values[back], 0)
                sums[name][1, rows] += weights * errors[back]
                sums[name][2, rows] += self._bends[part] * values[back]
        return {
            name: Sampled(values, np.hypot(errors, np.nan_to_num(bends))).where(self._reached)
            for name, (values, errors, bends) in sums.items()
        }
