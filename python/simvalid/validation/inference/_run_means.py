"""Repeated runs: their mean along x, and t tests between them that hold for any correlation
within a run. After Oberkampf and Barone, "Measures of Agreement between Computation and
Experiment: Validation Metrics".
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from simvalid._support.inputs import Box, Floats, Indices, Mask, cells_of, distinct_rows
from simvalid._support.numerics import SMALLEST_PVALUE
from simvalid._support.reporting import collecting_warnings
from simvalid._support.runtime import shared
from simvalid.discrepancy import parts_along_each
from simvalid.fields import interpolate
from simvalid.validation.inference._sample import PairedSample

_SHARED = 0.5  # Runs are on one grid if this share of its places was read in two or more of them.
_WIDEST_STEP = 3  # Times a run's steps on either side. A wider one is a gap, and is not bridged.
_LEAST_WEIGHT = 0.4  # Just under the half that a reading has midway between two places.
_ROUNDING = 1e-13  # Of the differences. A smaller scatter is none.
_HALVINGS = 50  # These find a p-value to 12 digits.


@dataclass(frozen=True)
class RunMeans:
    """Of some quantity over the runs, at each of some places."""

    mean: Floats
    error: Floats  # s / √m; infinite with fewer than two runs.
    count: Indices

    @classmethod
    def of(cls, by_run: Floats) -> Self:
        """`by_run` is (places, runs), with NaN where a run has no value."""
        count = np.sum(~np.isnan(by_run), axis=1)
        mean = np.nansum(by_run, axis=1) / count
        deviations = np.nan_to_num(by_run - mean[:, None])
        error = np.hypot.reduce(deviations, axis=1) / np.sqrt(np.maximum(count * (count - 1), 1))
        error[error <= _ROUNDING * np.abs(mean)] = 0
        return cls(mean, np.where(count > 1, error, np.inf), count)

    def with_borrowed_scatter(self) -> Self:
        """Where one run is alone, or all agree exactly, as at the end of a gauge's range, the runs
        are taken to scatter as they do at their widest.
        """
        shown = np.isfinite(self.error) & (self.error > 0)
        if shown.all() or not shown.any():
            return self
        widest = np.argmax(np.where(shown, self.error, 0) * np.sqrt(self.count))
        borrowed = self.error[widest] * np.sqrt(self.count[widest] / self.count)
        count = np.where(shown, self.count, self.count[widest])  # For Student's t.
        return replace(self, error=np.where(shown, self.error, borrowed), count=count)

    def half_width(
        self, tail: Floats | float, shared: Floats | float, k: float | None = None
    ) -> Floats:
        """Banerjee's √((t s/√m)² + (k b)²), which the mean's error exceeds with a probability of at
        most `tail`. The runs share an error of sd b, and k is the normal quantile unless given.
        """
        if np.ndim(tail) == 0:  # There are many places, but few counts.
            t = special.stdtrit(np.maximum(np.arange(self.count.max()), 1), tail / 2)[
                self.count - 1
            ]
        else:
            t = special.stdtrit(np.maximum(self.count - 1, 1), tail / 2)
        return np.asarray(np.hypot(t * self.error, (k or special.ndtri(tail / 2)) * shared))

    def pvalues(self, shared: Floats) -> Floats:
        """That the mean is 0: the tail at which the interval just reaches it. NaN where
        nothing is known of the errors.
        """
        size = np.abs(self.mean)
        is_tested = np.isfinite(self.error) & ((self.error > 0) | (shared > 0))
        if not shared.any():
            scores = size / np.where(is_tested, self.error, 1)
            tails = 2 * special.stdtr(np.maximum(self.count - 1, 1), -scores)
        else:
            low, high = np.full(len(size), np.log(1e-100)), np.zeros(len(size))
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                with np.errstate(invalid="ignore"):
                    reaches = self.half_width(np.exp(middle), shared) >= size
                low, high = np.where(reaches, middle, low), np.where(reaches, high, middle)
            tails = np.exp(high)
        return np.where(is_tested, np.maximum(tails, SMALLEST_PVALUE), np.nan)


@dataclass(frozen=True)
class Places:
    """Some places, and the one that each reading is at."""

    sample: PairedSample
    index: Indices
    count: int

    def by_run(self, values: Floats) -> Floats:
        """(places, runs): each run's mean there, or NaN.

        Each run is contiguous, as NumPy is slow along short rows.
        """
        keys, counts = self._keys_and_counts
        return (np.bincount(keys, values, counts.size).reshape(counts.shape) / counts).T

    @property
    def rows(self) -> Indices:
        """A reading at each place."""
        return np.unique(self.index, return_index=True)[1]

    @cached_property
    def _keys_and_counts(self) -> tuple[Indices, Floats]:
        n_runs = int(self.sample.runs.max()) + 1
        keys = self.sample.runs * self.count + self.index
        counts = np.bincount(keys, minlength=self.count * n_runs).reshape(n_runs, -1)
        return keys, np.where(counts, counts, np.nan)

    def mean(self, values: Floats) -> Floats:
        return _mean_of_runs(self.by_run(values))


@dataclass(frozen=True)
class Parts(Places):
    """About eight equal parts of the readings' range, less those that are empty."""

    @classmethod
    def of(cls, sample: PairedSample) -> Self:
        cells = cells_of(sample.unit, parts_along_each(sample.unit.shape[1]))
        numbers = np.cumsum(np.bincount(cells) > 0) - 1
        return cls(sample, numbers[cells], int(numbers[-1]) + 1)


class CommonGrid:
    """Where the runs are compared: at their inputs, if they share them. Else they are interpolated
    to those of the longest run, and to each other reading that would count too little there.
    """

    def __init__(self, sample: PairedSample) -> None:
        first, index = shared(distinct_rows, sample.x)
        self._all = sample.x[first]
        self._places = Places(sample, index, len(self._all))
        self._present = ~np.isnan(self._places.by_run(sample.measured))
        self._is_shared = np.mean(self._present.sum(axis=1) > 1) >= _SHARED
        self._chosen = np.ones(len(self._all), bool)
        if not self._is_shared:
            longest, *others = self._present.T[
                np.argsort(-self._present.sum(axis=0), kind="stable")
            ]
            self._chosen = longest.copy()
            for has in others:
                self._chosen[has] |= ~_are_represented(self._all[has], self._all[self._chosen])
        self.x, self.rows = self._all[self._chosen], first[self._chosen]

    def by_run(self, values: Floats) -> Floats:
        own = self._places.by_run(values)
        if self._is_shared:
            return own
        runs = zip(own.T, self._present.T, strict=True)
        moved = np.column_stack([self._moved(self._all[has], run[has]) for run, has in runs])
        return np.where(self._present[self._chosen], own[self._chosen], moved)

    def mean(self, values: Floats) -> Floats:
        return _mean_of_runs(self.by_run(values))

    def _moved(self, x: Floats, values: Floats) -> Floats:
        moved = np.full(len(self.x), np.nan)
        if np.array_equal(x, self.x):
            return values
        inside = _lie_among(self.x, x)
        if not inside.any():
            return moved
        if x.shape[1] == 1:
            moved[inside] = np.interp(self.x[inside, 0], x[:, 0], values)
        else:
            with collecting_warnings():  # They would speak of a simulator.
                moved[inside] = interpolate(x, values, self.x[inside])[0]
        return moved


def _mean_of_runs(by_run: Floats) -> Floats:
    if np.isnan(by_run).any():
        return np.asarray(np.nanmean(by_run, axis=1))
    return np.asarray(by_run.mean(axis=1))


def _lie_among(places: Floats, x: Floats) -> Mask:
    """Whether a run that was read at `x` can be interpolated to each place."""
    if len(x) <= x.shape[1]:
        return np.zeros(len(places), bool)
    if x.shape[1] > 1:
        return ~Box.around(x).excludes(places)
    line, at, steps = x[:, 0], places[:, 0], np.diff(x[:, 0])
    beside = np.maximum(np.r_[steps[1:], 0], np.r_[0, steps[:-1]])
    is_gap = (steps > _WIDEST_STEP * beside) & (beside > 0)
    # Its end readings stand for half a step more, so that no run is alone for so little.
    inside = (at >= line[0] - steps[0] / 2) & (at <= line[-1] + steps[-1] / 2)
    return np.asarray(inside & ~is_gap.take(np.searchsorted(line, at) - 1, mode="clip"))


def _are_represented(x: Floats, places: Floats) -> Mask:
    """Whether each of a run's readings weighs much in its value at one of the places."""
    found, places = np.zeros(len(x), bool), places[_lie_among(places, x)]
    if len(places) == 0:
        return found
    if x.shape[1] == 1:
        position = np.interp(places[:, 0], x[:, 0], np.arange(len(x)))
        for shift in _LEAST_WEIGHT, 1 - _LEAST_WEIGHT:
            found[(position + shift).astype(int)] = True
    else:
        widths = np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1)
        found[KDTree(x / widths).query(places / widths)[1]] = True
    return found
