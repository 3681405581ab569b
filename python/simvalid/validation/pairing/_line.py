"""A simulation along one input, with its gaps, events, restarts and loops."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from simvalid._support.inputs import Floats, Mask
from simvalid._support.reporting import option, warn
from simvalid.fields import Space, interpolate, merge_repeats, rounding_slack
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._angles import nearest_turn, on_one_turn
from simvalid.validation.pairing._branches import (
    are_replicates,
    branches_of,
    has_several_values,
    is_a_path,
    passes_of,
    superseded,
    turns_of,
)

_MOST_PIECES = 50  # Between events. More are joined by straight lines, with no choice of scheme.
_SAME_VALUE = 1e-9  # Of the output's range.


@dataclass(frozen=True)
class Targets:
    """The readings at which a simulation is wanted, in the order of their rows."""

    x: Floats
    y: Floats
    period: float | None = None
    extrapolates: bool = False
    space: Space = field(default_factory=Space)


def along_line(x: Floats, y: Floats, targets: Targets) -> tuple[Floats, float]:
    """The values at the targets, with NaN where the rows do not reach, and their rms error."""
    rows = np.arange(len(x))
    if np.isnan(x).any():
        rows, x, y = _placed(x, y)
    if np.isnan(y).all():
        return np.full(len(targets.x), np.nan), 0.0
    if targets.period is not None:
        y = y.copy()
        y[~np.isnan(y)] = on_one_turn(y[~np.isnan(y)], targets.period)
    if not len(turns := turns_of(x)):
        return _Line.of(x, y, is_in_order=True).at(targets)
    sign = 1 if np.sum(np.sign(np.diff(x))) >= 0 else -1
    passes, differ = passes_of(sign * x), has_several_values(x, y)
    if passes is None and differ:
        return _branch_by_branch(x, y, targets, int(rows[turns[0]]))
    is_restart = passes is not None and not are_replicates(x, passes)
    if passes and is_restart and (differ or (is_a_path(x) and len(np.unique(x)) < len(x))):
        if (dropped := superseded(sign * x, passes)).any():
            warn(_notes.restarted(int(dropped.sum()), int(rows[passes[1].start]) + 1))
        order = np.argsort(sign * x[~dropped], kind="stable")
        return _Line.of(x[~dropped][order], y[~dropped][order], is_in_order=True).at(targets)
    order = np.lexsort((y, x))
    return _Line.of(x[order], y[order], is_in_order=False).at(targets)


def _placed(x: Floats, y: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """Rows without an input are dropped; but amid sorted rows they mark a gap."""
    rows = np.flatnonzero(~np.isnan(x))
    if lost := int(np.sum(np.isnan(x) & ~np.isnan(y))):
        warn(_notes.rows_without_input(lost))
    if len(rows) == 0 or len(turns_of(x[rows])):
        return rows, x[rows], y[rows]
    every = np.arange(rows[0], rows[-1] + 1)
    return every, np.interp(every, rows, x[rows]), np.where(np.isnan(x), np.nan, y)[every]


def _branch_by_branch(x: Floats, y: Floats, targets: Targets, row: int) -> tuple[Floats, float]:
    ours, theirs = branches_of(x), branches_of(targets.x)
    rises = [bool(v[b][-1] > v[b][0]) for v, b in ((x, ours[0]), (targets.x, theirs[0]))]
    if len(ours) != len(theirs) or rises[0] != rises[1]:
        raise ValueError(
            f"the simulation's input turns back at row {row + 1} of its table, with other values "
            f"on the way back, but the readings do not follow its {len(ours):,} branches. Take an "
            f"input that only rises, such as time, or label the branches and use {option('by')}"
        )
    warn(_notes.paired_by_branch(len(ours)))
    values, errors = np.empty(len(targets.x)), np.empty(len(targets.x))
    for own, wanted in zip(ours[::-1], theirs[::-1], strict=True):
        part = Targets(targets.x[wanted], targets.y[wanted], targets.period, targets.extrapolates)
        values[wanted], errors[wanted] = _Line.of(x[own], y[own], is_in_order=True).at(part)
    return values, float(np.hypot.reduce(errors) / np.sqrt(len(errors)))


@dataclass(frozen=True)
class _Line:
    """At each distinct input, rising, the limits from either side. They differ at an event."""

    x: Floats
    left: Floats
    right: Floats
    gaps: Floats  # The inputs at which there is no value.

    @classmethod
    def of(cls, x: Floats, y: Floats, is_in_order: bool) -> Self:
        """`x` rises or falls. Only rows that were written in order can show an event."""
        if x[0] > x[-1]:
            x, y = x[::-1], y[::-1]
        absent = np.isnan(y)
        gaps, x, y = np.setdiff1d(x[absent], x[~absent]), x[~absent], y[~absent]
        first = np.flatnonzero(np.diff(x, prepend=-np.inf))
        if len(first) == len(x):
            return cls(x, y, y, gaps)
        last = np.r_[first[1:], len(x)] - 1
        repeated = last > first
        if not is_in_order or (repeated[0] and repeated[-1] and repeated.mean() > 0.5):
            distinct, means = merge_repeats(x[:, None], y)
            return cls(distinct[:, 0], means, means, gaps)
        is_event = np.abs(y[last] - y[first]) > _SAME_VALUE * np.ptp(y)
        return cls(x[first], y[first], np.where(is_event, y[last], y[first]), gaps)

    def at(self, targets: Targets) -> tuple[Floats, float]:
        values = np.full(len(targets.x), np.nan)
        if len(self.x) == 0:
            return values, 0.0
        left, right, is_event = self.left, self.right, self.left != self.right
        if targets.period is not None:
            left, right = (
                np.unwrap(np.c_[left, right].ravel(), period=targets.period).reshape(-1, 2).T
            )
        # The steps are numbered by the row at their upper end.
        is_gap = np.zeros(len(self.x) + 1, bool)
        is_gap[np.searchsorted(self.x, self.gaps)] = True
        if count := int(np.sum((self.gaps > self.x[0]) & (self.gaps < self.x[-1]))):
            warn(_notes.gap(count))
        if is_event.any():
            warn(_notes.events(int(is_event.sum())))
        is_gap[[0, -1]] = True
        nearest = np.searchsorted((self.x[1:] + self.x[:-1]) / 2, targets.x)
        is_edge = (is_event | is_gap[1:] | is_gap[:-1])[nearest]
        on_row = targets.x == self.x[nearest]
        slack = rounding_slack(self.x, nearest[is_edge], targets.x[is_edge])
        on_row[is_edge] |= np.abs(targets.x - self.x[nearest])[is_edge] <= slack
        points = np.where(on_row, self.x[nearest], targets.x)
        is_gap[[0, -1]] = not targets.extrapolates
        reached = on_row | ~is_gap[np.searchsorted(self.x, points)]
        error = 0.0
        if (reached & ~on_row).any():
            values[reached], error = _between(self.x, left, right, is_event, points[reached])
        limits = np.array([left[nearest], right[nearest]])
        if targets.period is not None:
            values, limits = (nearest_turn(v, targets.y, targets.period) for v in (values, limits))
        # A reading at the very instant of an event may have been taken on either side of it.
        misses = np.abs(limits - targets.y)
        return np.where(on_row, np.where(misses[0] < misses[1], *limits), values), error


def _between(
    x: Floats, left: Floats, right: Floats, is_event: Mask, points: Floats
) -> tuple[Floats, float]:
    """No scheme looks across an event."""
    ends = np.unique(np.r_[0, np.flatnonzero(is_event), len(x) - 1])
    if len(ends) <= 2:
        y = np.r_[right[0], left[1:]] if len(ends) == 2 else left
        return interpolate(x[:, None], y, points[:, None])
    if len(ends) > _MOST_PIECES:
        return _by_straight_lines(x, left, right, is_event, points)
    pieces = np.searchsorted(x[ends[1:-1]], points)
    values, errors = np.empty(len(points)), np.zeros(len(points))
    for piece in np.unique(pieces):
        low, high, inside = ends[piece], ends[piece + 1], pieces == piece
        y = np.r_[right[low], left[low + 1 : high + 1]]
        values[inside], errors[inside] = interpolate(
            x[low : high + 1, None], y, points[inside, None]
        )
    return values, float(np.hypot.reduce(errors) / len(errors) ** 0.5)


def _by_straight_lines(
    x: Floats, left: Floats, right: Floats, is_event: Mask, points: Floats
) -> tuple[Floats, float]:
    """The error is that of a parabola with the larger curvature at the ends of each step."""
    slopes = (left[1:] - right[:-1]) / np.diff(x)
    bends = np.r_[0, np.abs(np.diff(slopes)) / (x[2:] - x[:-2]), 0] * ~is_event
    step = np.searchsorted(x[1:-1], points)
    errors = np.maximum(bends[step], bends[step + 1]) * (points - x[step]) * (x[step + 1] - points)
    values = right[step] + slopes[step] * (points - x[step])
    return values, float(np.hypot.reduce(np.abs(errors)) / np.sqrt(len(errors)))
