"""Testing by the scatter between repeated runs, beside stated errors that all the runs share."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.numerics import adjust_pvalues
from simvalid._support.reporting import warn
from simvalid.uncertainty import root_mean_square
from simvalid.validation.inference import _notes
from simvalid.validation.inference._hypothesis_test import MeasurementErrors
from simvalid.validation.inference._pooled_scatter import PooledScatter
from simvalid.validation.inference._run_means import CommonGrid, Parts, Places, RunMeans
from simvalid.validation.inference._sample import PairedSample, is_shared_by_runs

_LEAST_COMPARED = 0.9  # Share of the places that two runs or more should have read.
# The share of the level that goes to the test of all places at once. It is for large errors that
# cancel within each part, so it needs little.
_SHARE_OF_WHOLE = 0.03


@dataclass(frozen=True)
class BetweenRuns:
    sample: PairedSample

    @cached_property
    def grid(self) -> CommonGrid:
        return CommonGrid(self.sample)

    @cached_property
    def residuals(self) -> Floats:
        """(places, runs), with NaN where a run has none."""
        return self.grid.by_run(self.sample.residuals)

    @cached_property
    def along(self) -> RunMeans:
        return RunMeans.of(self.residuals)

    @cached_property
    def scatter(self) -> float:
        """The standard deviation of one run about the mean; NaN if no two runs overlap."""
        sds = (self.along.error * np.sqrt(self.along.count))[self.along.count > 1]
        return root_mean_square(sds) if len(sds) else math.nan

    @cached_property
    def pooled(self) -> PooledScatter | None:
        predictions = self.grid.mean(self.sample.predictions)
        return PooledScatter.of(self.grid.x, predictions, self.residuals, self.along, self.scatter)

    @cached_property
    def parts(self) -> Parts:
        return Parts.of(self.sample)

    @cached_property
    def in_parts(self) -> RunMeans:
        return RunMeans.of(self.parts.by_run(self.sample.residuals)).with_borrowed_scatter()

    @cached_property
    def pvalues_of_parts(self) -> Floats:
        plain = self.in_parts.pvalues(self.shared_sd(self.parts))
        return adjust_pvalues(plain, "holm") / (1 - _SHARE_OF_WHOLE)

    def pvalue(self) -> float:
        if (compared := float(np.mean(self.along.count > 1))) < _LEAST_COMPARED:
            warn(_notes.one_run_alone(1 - compared))
        least = np.fmin.reduce([*self.pvalues_of_parts, self._pvalue_of_whole() / _SHARE_OF_WHOLE])
        return float(np.minimum(least, 1)) if self.sample.residuals.any() else 1.0

    def errors(self) -> MeasurementErrors:
        sample = self.sample
        shared = sample.covariance_of(filter(is_shared_by_runs, sample.sources), sample.scale)
        return MeasurementErrors(shared, 0.0, sample.scale)

    def shared_sd(self, places: Places | CommonGrid) -> Floats:
        """Of the mean at each place, with each source fully correlated there."""
        shared = filter(is_shared_by_runs, self.sample.all_sources)
        sds = [places.mean(self.sample.sd_of(source)) for source in shared]
        count = places.count if isinstance(places, Places) else len(places.x)
        return np.asarray(np.hypot.reduce([np.zeros(count), *sds]))

    def _pvalue_of_whole(self) -> float:
        """From the root mean squares of the mean and of its error, as if all the places were one.

        That is the correlation under which their ratio is most often large.
        """
        if not (shared := self.along.count > 1).any():
            return math.nan
        columns = self.along.mean, self.along.error, self.shared_sd(self.grid)
        mean, error, sd = (np.array([root_mean_square(column[shared])]) for column in columns)
        fewest = self.along.count[shared].min(keepdims=True)
        return float(RunMeans(mean, error, fewest).pvalues(sd)[0])
