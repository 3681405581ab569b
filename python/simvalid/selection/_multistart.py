"""The global search for a calibration's best parameters. It is repeatable."""

import math

import numpy as np

from simvalid._support.inputs import Floats, as_count, sobol_points
from simvalid.selection._local_minimum import LocalMinimum
from simvalid.selection._objective import Objective

_MAX_STARTS = 10_000  # Each is a whole descent, so more is taken for a slip.
_TRIALS_PER_START = 16  # A trial is one run of the simulator, and a descent is many.
_FURTHER_ROUNDS = 8, 32  # Times the first trials. A valley that is 1/2000 of the box is then met.
_SAME_LOSS = 1e-4  # The descents stop at a change of 1e-6.
_PLATEAU_RESOLUTION = 0.1  # Losses on a plateau are told apart more finely, but above that change.
_MULTIMODAL_VALLEYS = 3  # A second valley is often only a plateau at a bound.


def search(objective: Objective, n_starts: int | None = None) -> LocalMinimum:
    return MultistartSearch(objective, n_starts).best()


class MultistartSearch:
    """Local descents from the most promising of many trial points."""

    def __init__(self, objective: Objective, n_starts: int | None) -> None:
        self._objective, self._count = objective, 4 + 2 * len(objective.bounds[0])
        if n_starts is not None:
            self._count = as_count(n_starts, "n_starts", at_most=_MAX_STARTS)
        self._ends: list[tuple[float, Floats]] = []
        if len(objective.bounds[0]):
            self._descend_from_the_best_of(_TRIALS_PER_START * self._count)

    def _descend_from_the_best_of(self, n_trials: int) -> None:
        objective = self._objective
        trials = _trial_points(objective.bounds[0], objective.bounds[1], n_trials)
        losses = np.array([objective.loss(theta) for theta in trials])
        if np.isinf(losses).all():
            objective.runner(objective.nodes, trials[0])  # Says where the output is not finite.
            raise ValueError("the simulator's squared error overflows for every parameter tried")
        starts = trials[np.argsort(losses)[: min(self._count, np.isfinite(losses).sum())]]
        if not self._ends:
            self._objective = objective = objective.with_precision_at(starts[0])
        ends = [objective.descend(start, thorough=False) for start in starts]
        self._ends += [(objective.loss(theta), theta) for theta in ends]
        if losses.min() < self.least:
            self._ends.append((losses.min(), starts[0]))

    def descend_from(self, start: Floats) -> None:
        """Keeps the end if it is in a better valley."""
        end = self._objective.descend(start, thorough=False)
        if (loss := self._objective.loss(end)) < (1 - _SAME_LOSS) * self.least:
            self._ends.append((loss, end))

    @property
    def rough(self) -> Floats:
        """The best end so far. Unlike `best`, it cannot fail to converge in a hopeless valley."""
        return min(self._ends, key=lambda end: end[0])[1]

    @property
    def least(self) -> float:
        return min(loss for loss, _ in self._ends)

    @property
    def is_multimodal(self) -> bool:
        """Whether the descents have ended at several clearly different losses."""
        if not self._ends:
            return False
        losses = np.sort([loss for loss, _ in self._ends])
        targets = self._objective.targets
        # Fits that explain next to nothing all have about the targets' variance as their loss.
        size = np.clip(
            np.abs(np.var(targets) - losses[1:]), _PLATEAU_RESOLUTION * losses[1:], losses[1:]
        )
        least_gap = _SAME_LOSS * (size + _SAME_LOSS * np.var(targets)) + 1e-18 * targets.mean() ** 2
        return bool(1 + np.sum(np.diff(losses) > least_gap) >= _MULTIMODAL_VALLEYS)

    def go_on(self, plausible: float) -> None:
        """Tries more points while the loss has many valleys, and the best is not clearly good."""
        for growth in _FURTHER_ROUNDS:
            if not self.is_multimodal or (self.least <= plausible and self._times_found > 1):
                break
            self._descend_from_the_best_of(growth * _TRIALS_PER_START * self._count)
        low, high = self._objective.bounds
        # A phase or an angle that is held by one bound has its optimum just inside the other.
        for k in np.flatnonzero((self.rough == low) | (self.rough == high)):
            start = self.rough.copy()
            start[k] = high[k] if start[k] == low[k] else low[k]
            if math.isfinite(self._objective.loss(start)):
                self.descend_from(start)

    @property
    def _times_found(self) -> int:
        return sum(loss <= (1 + _SAME_LOSS) * self.least for loss, _ in self._ends)

    def best(self) -> LocalMinimum:
        if not self._ends:
            return LocalMinimum(self._objective, np.empty(0))
        objective = self._objective.tuned(self.rough)
        best = LocalMinimum(objective, objective.descend(self.rough))
        polished = best.follow(objective)
        return best if polished is None else LocalMinimum(objective, polished)


def _trial_points(low: Floats, high: Floats, count: int) -> Floats:
    """Half are even within the bounds, and half even in magnitude, in case a size is unknown."""
    even, spread = np.split(sobol_points(len(low), math.ceil(math.log2(count))), 2)
    nearest_zero = np.minimum(np.abs(low), np.abs(high))
    smallest = np.where(low * high > 0, nearest_zero / 10, 1e-6 * (high - low))
    ends = np.arcsinh(np.array([low, high]) / smallest)
    by_magnitude = smallest * np.sinh(ends[0] + spread * (ends[1] - ends[0]))
    return np.clip(np.vstack([low + even * (high - low), by_magnitude]), low, high)
