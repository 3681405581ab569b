"""Calls the solver on the points that have mass, with the larger side as its sources."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import progress_bar, require_memory
from simvalid.transport._marginals import IntegerMasses

Callback: TypeAlias = Callable[[int, int], None] | None

_BYTES_PER_POINT = 400  # The solver's arcs, tree and coarser levels.
_MIN_POINTS_FOR_PROGRESS = 2000  # A smaller solve ends before a bar would appear.


@dataclass(frozen=True)
class Solution:
    shipments: Indices  # Three rows: sources, targets and masses in units.
    costs: Floats  # Of the shipments' pairs.
    u: Floats
    v: Floats

    def swapped(self) -> "Solution":
        return Solution(self.shipments[[1, 0, 2]], self.costs, self.v, self.u)


class Costs(ABC):
    @abstractmethod
    def swapped(self) -> Self: ...

    @abstractmethod
    def restricted(self, rows: Indices, cols: Indices) -> Self: ...

    @abstractmethod
    def c_transform(self, v: Floats) -> Floats:
        """u_i = min_j c_ij - v_j."""

    @abstractmethod
    def solve(self, units: IntegerMasses, start: Indices | None, callback: Callback) -> Solution:
        """For masses that are all positive."""


def solve(
    costs: Costs, units: IntegerMasses, start: Indices | None, progress: bool | None
) -> Solution:
    """`start` is None, or the shipments of an earlier solution for the same units."""
    n, m = len(units.supply), len(units.demand)
    require_memory(_BYTES_PER_POINT * (n + m), f"transport between {n:,} and {m:,} points")
    if not (units.supply.all() and units.demand.all()):
        return _solve_on_support(costs, units, start, progress)
    if m > 1.5 * n:
        start = None if start is None else start[[1, 0, 2]]
        return solve(costs.swapped(), units.swapped(), start, progress).swapped()
    with _reporting(progress, n + m) as callback:
        return costs.solve(units, start, callback)


def _solve_on_support(
    costs: Costs, units: IntegerMasses, start: Indices | None, progress: bool | None
) -> Solution:
    """Points without mass get the greatest potentials that keep every pair feasible."""
    rows, cols = np.flatnonzero(units.supply), np.flatnonzero(units.demand)
    if start is not None:
        start = np.stack([rows.searchsorted(start[0]), cols.searchsorted(start[1]), start[2]])
    positive = IntegerMasses(units.supply[rows], units.demand[cols], units.total)
    inner = solve(costs.restricted(rows, cols), positive, start, progress)

    u, v = np.empty(len(units.supply)), np.empty(len(units.demand))
    u[rows], v[cols] = inner.u, inner.v
    if len(empty := np.flatnonzero(units.demand == 0)):
        v[empty] = costs.restricted(rows, empty).swapped().c_transform(inner.u)
    if len(empty := np.flatnonzero(units.supply == 0)):
        u[empty] = costs.restricted(empty, np.arange(len(v))).c_transform(v)
    sources, targets, masses = inner.shipments
    return replace(inner, shipments=np.stack([rows[sources], cols[targets], masses]), u=u, v=v)


@contextmanager
def _reporting(progress: bool | None, n_points: int) -> Iterator[Callback]:
    if progress is False or (progress is None and n_points < _MIN_POINTS_FOR_PROGRESS):
        yield None
        return
    with progress_bar(progress, "Transport", bar_format="{desc}: {elapsed}{postfix}") as bar:

        def report(in_play: int, violated: int) -> None:
            state = f"{in_play:,} of {n_points:,} points, {violated:,} can still improve"
            bar.set_postfix_str(state, refresh=False)
            bar.update()

        yield report
