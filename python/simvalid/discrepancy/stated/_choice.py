"""Chooses the test that a stated uncertainty calls for."""

from dataclasses import replace

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.numerics import flips_can_reject
from simvalid._support.runtime import one_blas_thread, run_tasks, shared
from simvalid.discrepancy.exact._test import ExactTest
from simvalid.discrepancy.inputs._regions import Region, UnitMap
from simvalid.discrepancy.smoothing._design import MAX_SITES
from simvalid.discrepancy.smoothing._estimate import LongMemory, RegionOutcome
from simvalid.discrepancy.stated._between_runs import with_the_runs
from simvalid.discrepancy.stated._correlated import correlated_outcome, under_long_memory
from simvalid.discrepancy.stated._error_bars import judge_bars
from simvalid.discrepancy.stated._whitened import WhitenedTest
from simvalid.uncertainty import FEWEST_MODES, Eigenmodes, ErrorCovariance, correlated_noise_notes

_FEWEST_FOR_A_SPECTRUM = 64  # Modes. Fewer cannot show how it goes on past the default memory.
FEWEST_TO_FLIP = 6  # Flips of fewer signs cannot reach 5%.


class StatedTests:
    """Tests one data set, a region at a time, each on its own points.

    Groups may hold any dependence, so they are flipped whole if there are enough of them, unless
    the sources describe that dependence.
    """

    def __init__(
        self,
        points: Floats,
        residuals: Floats,
        errors: ErrorCovariance,
        n_resamples: int,
        rng: np.random.Generator,
    ) -> None:
        errors.require_room_for(residuals)
        self._points, self._residuals, self._errors = points, residuals, errors
        self._n_resamples, self._rng = n_resamples, rng
        groups, correlated = errors.groups, errors.memory is not None
        enough = groups is not None and groups.max() + 1 >= FEWEST_TO_FLIP
        described = errors.bars is not None or errors.dense is not None
        described |= not errors.estimated and errors.systematic.size > 0
        # An ensemble's error is shared by the groups, and only the noise's law can whiten it.
        flips = enough and not described and not (correlated and errors.members is not None)
        self._last: tuple[Region, Eigenmodes] | None = None
        self.flipped = groups if flips else None
        self._reads_modes = correlated and not flips
        self._resamples = errors.bars is None and not self._reads_modes

    def count_units(self, region: Region) -> int:
        return len(region.rows if self.flipped is None else np.unique(self.flipped[region.rows]))

    def has_enough_data(self, region: Region, alpha: float) -> bool:
        if self._reads_modes:
            return len(region.rows) > 0 and self._modes(region).size >= FEWEST_MODES
        if self._errors.estimated:
            return flips_can_reject(self.count_units(region), alpha)
        return len(region.rows) > 0

    def _modes(self, region: Region) -> Eigenmodes:
        """The last are kept, as a region is asked whether it has enough data and then tested."""
        if self._last is None or self._last[0] is not region:
            self._last = region, shared(Eigenmodes.of, self._to_unit(region)[1])
        return self._last[1]

    def _to_unit(self, region: Region) -> tuple[UnitMap, Floats]:
        assert region.box is not None  # Only an empty region has none.
        points = self._points[region.rows]
        unit_map = UnitMap.of(region.box, points)
        return unit_map, unit_map(points)

    def run_overall(self, region: Region, fitted_directions: Floats | None) -> RegionOutcome:
        if self._reads_modes and (found := self._modes(region).size) < FEWEST_MODES:
            raise ValueError(
                f"CorrelatedNoise is estimated from at least {FEWEST_MODES} distinct inputs, but x "
                f"has {found}. State the size of the errors instead, as with ErrorBars(sd)"
            )
        return self.run(region, fitted_directions, checked=True)

    def long_memory(self, region: Region, free: Floats | None) -> LongMemory | None:
        """None unless the test was of one long record with correlated noise."""
        errors = self._errors
        if errors.memory is None or errors.bars is not None or errors.groups is not None:
            return None
        if self._modes(region).size < _FEWEST_FOR_A_SPECTRUM:
            return None
        memory = _in_unit_box(errors.memory, self._to_unit(region)[0])
        return under_long_memory(self._modes(region), self._residuals, errors, memory, free)

    def run_each(self, regions: list[Region], progress: bool | None) -> list[RegionOutcome]:
        return run_tasks(self.run, regions, None, progress, "Subdomains")

    def run(
        self, region: Region, free: Floats | None = None, checked: bool = False
    ) -> RegionOutcome:
        errors, residuals = self._errors.subset(region.rows), self._residuals[region.rows]
        unit_map, unit = self._to_unit(region)
        if self._resamples:
            flipped = None if self.flipped is None else errors.groups
            test = WhitenedTest(unit, residuals, errors, free)
            return test.run(flipped, self._n_resamples, self._rng, checked)
        if errors.memory is None:
            outcome = RegionOutcome(0.0, 1.0, 0.0, 0, *ExactTest.of(unit).fit(residuals))
            outcome = replace(outcome, estimated_sd=outcome.noise_std * errors.estimated)
        else:
            memory, modes = _in_unit_box(errors.memory, unit_map), self._modes(region)
            with one_blas_thread(len(unit) <= MAX_SITES):
                outcome = correlated_outcome(unit, modes, residuals, errors, memory, free)
        if errors.bars is None:
            if (
                errors.groups is not None
                and errors.across_groups.size == 0
                and errors.dense is None
            ):
                outcome = with_the_runs(outcome, unit, residuals, errors)
            notes = correlated_noise_notes(errors, residuals) if checked else []
            notes.append(self._modes(region).binning_note() if checked else None)
            return replace(outcome, notes=(*outcome.notes, *filter(None, notes)))
        scatter, pvalue = judge_bars(unit, residuals, errors, outcome.estimated_sd**2, outcome.law)
        return replace(outcome, statistic=scatter, pvalue=pvalue, scatter=scatter)


def _in_unit_box(memory: Floats, unit_map: UnitMap) -> Floats:
    return (memory / np.maximum(unit_map.box.high - unit_map.box.low, 1e-300))[unit_map.axes]
