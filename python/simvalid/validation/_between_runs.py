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
)
from simvalid.validation._judgement import (
    BETWEEN_RUNS,
    Case,
    Curve,
    Judgement,
    SharedErrors,
    adequacy_from,
)
from simvalid.validation._runs import Grid, Means, Parts, Places
from simvalid.validation._stated import Tolerance, is_simulations, sd_of

_LEAST_COMPARED = 0.9  # Share of the places that two runs or more should have read.
# The share of the level that goes to the test of all places at once. It is for large errors that
# cancel within each part, so it needs little.
_SHARE_OF_WHOLE = 0.03


@dataclass(frozen=True)
class Runs:
    case: Case

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.case.readings)

    @cached_property
    def along(self) -> Means:
        return Means.of(self.grid.by_run(self.case.residuals))

    @cached_property
    def scatter(self) -> float:
        """The standard deviation of one run about the mean; NaN if no two runs overlap."""
        sds = (self.along.error * np.sqrt(self.along.count))[self.along.count > 1]
        return root_mean_square(sds) if len(sds) else math.nan

    @cached_property
    def _parts(self) -> Parts:
        return Parts.of(self.case.readings)

    @cached_property
    def _in_parts(self) -> Means:
        return Means.of(self._parts.by_run(self.case.residuals)).with_borrowed_scatter()

    @cached_property
    def _shared(self) -> list[tuple[Source, Floats]]:
        """Noise is left out, as the scatter holds it."""
        sources = (s for s in self.case.sources if not isinstance(s, Noise | CorrelatedNoise))
        return [(source, sd_of(source, self.case.predictions)) for source in sources]

    @cached_property
    def _pvalues(self) -> Floats:
        return adjust_pvalues(self._in_parts.pvalues(self._shared_sd(self._parts)), "holm") / (
            1 - _SHARE_OF_WHOLE
        )

    def judge(self, reason: str) -> Judgement:
        least = np.fmin.reduce([*self._pvalues, self._pvalue_of_whole() / _SHARE_OF_WHOLE])
        pvalue = float(np.minimum(least, 1)) if self.case.residuals.any() else 1.0
        if (compared := np.mean(self.along.count > 1)) < _LEAST_COMPARED:
            warn(
                f"only one run reads {1 - compared:.0%} of the places; there the runs are taken to "
                "scatter as they do at their widest elsewhere"
            )
        findings = self.failing, self._adequacy, self.errors()
        return Judgement(
            BETWEEN_RUNS, reason, pvalue, 0.0, self.curve(), self._budget(), self.scatter, *findings
        )

    def curve(self) -> Curve:
        case, grid, k = self.case, self.grid, self.case.coverage_factor
        measured = self._shared_sd(grid, with_simulation=False)
        predicted = grid.mean(case.predictions)
        return Curve(
            x=grid.x,
            measured=grid.mean(case.readings.y),
            predicted=predicted,
            difference=self.along.mean,
            half_width=self.along.half_width(case.alpha, self._shared_sd(grid), k),
            measured_half_width=Means.of(grid.by_run(case.readings.y)).half_width(
                case.alpha, measured, k
            ),
            limits=None
            if case.tolerance is None
            else grid.mean(case.tolerance.limits(case.predictions)),
        )

    def errors(self) -> SharedErrors:
        scale = float(np.abs(self.case.residuals).max()) or 1.0
        return SharedErrors.of(self.case, (source for source, _ in self._shared), scale)

    def _pvalue_of_whole(self) -> float:
        """From the root mean squares of the mean and of its error, as if all the places were one.
        That is the correlation under which their ratio is most often large.
        """
        if not (shared := self.along.count > 1).any():
            return math.nan
        columns = self.along.mean, self.along.error, self._shared_sd(self.grid)
        mean, error, sd = (np.array([root_mean_square(column[shared])]) for column in columns)
        fewest = self.along.count[shared].min(keepdims=True)
        return float(Means(mean, error, fewest).pvalues(sd)[0])

    def failing(self) -> Mask:
        return np.asarray(self._pvalues <= self.case.alpha)[self._parts.index]

    def _shared_sd(self, places: Places | Grid, with_simulation: bool = True) -> Floats:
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
        limits, tail = tolerance.limits(self.case.predictions), 1 - level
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
