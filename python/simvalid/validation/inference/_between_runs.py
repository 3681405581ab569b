"""Judging by the scatter between repeated runs, beside stated errors that all the runs share."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simvalid._support.inputs import Floats, Mask
from simvalid._support.numerics import adjust_pvalues
from simvalid._support.reporting import warn
from simvalid.discrepancy import Adequacy
from simvalid.uncertainty import (
    CorrelatedNoise,
    Noise,
    Source,
    SourceShare,
    Systematic,
    root_mean_square,
    sd_at,
)
from simvalid.validation.inference import _notes
from simvalid.validation.inference._hypothesis_test import (
    BETWEEN_RUNS,
    Curve,
    HypothesisTest,
    MeasurementErrors,
    adequacy_from,
)
from simvalid.validation.inference._run_means import CommonGrid, Parts, Places, RunMeans
from simvalid.validation.inference._sample import PairedSample, is_simulations
from simvalid.validation.pairing import Tolerance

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
    def along(self) -> RunMeans:
        return RunMeans.of(self.grid.by_run(self.sample.residuals))

    @cached_property
    def scatter(self) -> float:
        """The standard deviation of one run about the mean; NaN if no two runs overlap."""
        sds = (self.along.error * np.sqrt(self.along.count))[self.along.count > 1]
        return root_mean_square(sds) if len(sds) else math.nan

    @cached_property
    def _parts(self) -> Parts:
        return Parts.of(self.sample)

    @cached_property
    def _in_parts(self) -> RunMeans:
        return RunMeans.of(self._parts.by_run(self.sample.residuals)).with_borrowed_scatter()

    @cached_property
    def _shared(self) -> list[tuple[Source, Floats]]:
        """Noise is left out, as the scatter holds it."""
        sources = (s for s in self.sample.sources if not isinstance(s, Noise | CorrelatedNoise))
        return [(source, sd_at(source, self.sample.predictions)) for source in sources]

    @cached_property
    def _pvalues(self) -> Floats:
        return adjust_pvalues(self._in_parts.pvalues(self._shared_sd(self._parts)), "holm") / (
            1 - _SHARE_OF_WHOLE
        )

    def judge(self, reason: str) -> HypothesisTest:
        least = np.fmin.reduce([*self._pvalues, self._pvalue_of_whole() / _SHARE_OF_WHOLE])
        pvalue = float(np.minimum(least, 1)) if self.sample.residuals.any() else 1.0
        if (compared := np.mean(self.along.count > 1)) < _LEAST_COMPARED:
            warn(_notes.one_run_alone(1 - float(compared)))
        findings = self.failing, self._adequacy, self.errors()
        return HypothesisTest(
            BETWEEN_RUNS, reason, pvalue, 0.0, self.curve(), self._budget(), self.scatter, *findings
        )

    def curve(self) -> Curve:
        sample, grid, k = self.sample, self.grid, self.sample.coverage_factor
        measured = self._shared_sd(grid, with_simulation=False)
        predicted = grid.mean(sample.predictions)
        return Curve(
            x=grid.x,
            measured=grid.mean(sample.measured),
            predicted=predicted,
            difference=self.along.mean,
            half_width=self.along.half_width(sample.alpha, self._shared_sd(grid), k),
            measured_half_width=RunMeans.of(grid.by_run(sample.measured)).half_width(
                sample.alpha, measured, k
            ),
            limits=None
            if sample.tolerance is None
            else grid.mean(sample.tolerance.limits(sample.predictions)),
        )

    def errors(self) -> MeasurementErrors:
        scale = float(np.abs(self.sample.residuals).max()) or 1.0
        return MeasurementErrors.of(self.sample, (source for source, _ in self._shared), scale)

    def _pvalue_of_whole(self) -> float:
        """From the root mean squares of the mean and of its error, as if all the places were one.
        That is the correlation under which their ratio is most often large.
        """
        if not (shared := self.along.count > 1).any():
            return math.nan
        columns = self.along.mean, self.along.error, self._shared_sd(self.grid)
        mean, error, sd = (np.array([root_mean_square(column[shared])]) for column in columns)
        fewest = self.along.count[shared].min(keepdims=True)
        return float(RunMeans(mean, error, fewest).pvalues(sd)[0])

    def failing(self) -> Mask:
        return np.asarray(self._pvalues <= self.sample.alpha)[self._parts.index]

    def _shared_sd(self, places: Places | CommonGrid, with_simulation: bool = True) -> Floats:
        """Of the mean at each place, with each source fully correlated there."""
        sds = [
            places.mean(sd) for s, sd in self._shared if with_simulation or not is_simulations(s)
        ]
        count = places.count if isinstance(places, Places) else len(places.x)
        return np.asarray(np.hypot.reduce([np.zeros(count), *sds]))

    def _adequacy(self, tolerance: Tolerance, level: float) -> Adequacy:
        """To be within tolerance everywhere needs no correction: if the truth is beyond it
        somewhere, the interval at that place must fail. To be beyond it somewhere does.
        """
        limits, tail = tolerance.limits(self.sample.predictions), 1 - level
        least, most, allowed = [], [], []
        along = self.along.with_borrowed_scatter()
        for places, means in (self.grid, along), (self._parts, self._in_parts):
            size, shared = np.abs(means.mean), self._shared_sd(places)
            unknown = np.where((means.error == 0) & (shared == 0), np.inf, 0)
            least.append(size - means.half_width(tail / 2 / len(size), shared) - unknown)
            most.append(size + means.half_width(tail, shared) + unknown)
            allowed.append(places.mean(limits))
        lower = np.concatenate(least), np.concatenate(allowed)
        return adequacy_from(lower, (most[0], allowed[0]), tolerance, level)

    def _budget(self) -> tuple[SourceShare, ...]:
        errors = self.along.error[self.along.count > 1]
        lines = (
            [
                (
                    "scatter of the runs' mean",
                    "independent runs; estimated",
                    root_mean_square(errors),
                    True,
                )
            ]
            if len(errors)
            else []
        )
        for source, sd in self._shared:
            shape = "normal, with any correlation"
            if isinstance(source, Systematic):
                shape = "a gain" if source.relative else "an offset"
            lines.append(
                (
                    source.name or source.kind,
                    f"{shape}; the same in all runs",
                    root_mean_square(sd),
                    False,
                )
            )
        total = math.hypot(*(sd for _, _, sd, _ in lines)) or 1.0
        return tuple(
            SourceShare(name, assumption, sd, (sd / total) ** 2, estimated)
            for name, assumption, sd, estimated in lines
        )
