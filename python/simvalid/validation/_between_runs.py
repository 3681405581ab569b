"""Judging by the scatter between repeated runs, beside stated errors that all the runs share."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simvalid._inputs import Floats, Mask
from simvalid.discrepancy._corrections import adjust
from simvalid.discrepancy.band._adequacy import Adequacy
from simvalid.uncertainty._budget import SourceShare, root_mean_square
from simvalid.uncertainty._sources import CorrelatedNoise, Noise, Source, Systematic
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

_LEAST_COMPARED = 0.9  # Share of the places with two runs or more, for any bound on the rest.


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
        return Means.of(self._parts.by_run(self.case.residuals))

    @cached_property
    def _shared(self) -> list[tuple[Source, Floats]]:
        """Noise is left out, as the scatter holds it."""
        sources = (s for s in self.case.sources if not isinstance(s, Noise | CorrelatedNoise))
        return [(source, sd_of(source, self.case.predictions)) for source in sources]

    @cached_property
    def _pvalues(self) -> Floats:
        return adjust(self._in_parts.pvalues(self._shared_sd(self._parts)), "holm")

    def judge(self, reason: str) -> Judgement:
        pvalue = float(np.fmin.reduce(self._pvalues)) if self.case.residuals.any() else 1.0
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
            measured=predicted + self.along.mean,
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
        least, allowed = [], []
        for places, means in (self.grid, self.along), (self._parts, self._in_parts):
            share = tail / 2 / len(means.mean)
            least.append(np.abs(means.mean) - means.half_width(share, self._shared_sd(places)))
            least[-1][(means.error == 0) & (self._shared_sd(places) == 0)] = 0  # Nothing is known.
            allowed.append(places.mean(limits))
        most = np.abs(self.along.mean) + self.along.half_width(tail, self._shared_sd(self.grid))
        is_compared = self.along.count > 1
        if is_compared.mean() >= _LEAST_COMPARED:  # Elsewhere, a lone run is as sure as others are.
            widest = np.max(
                (most - np.abs(self.along.mean))[is_compared]
                * np.sqrt(self.along.count[is_compared])
            )
            most = np.where(is_compared, most, np.abs(self.along.mean) + widest)
        lower = np.concatenate(least), np.concatenate(allowed)
        return adequacy_from(lower, (most, allowed[0]), tolerance, level)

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
