"""Runs one method on one data set of unstated errors, a region at a time."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from simvalid._support.inputs import Box, Floats, Indices, Mask
from simvalid._support.numerics import flips_can_reject
from simvalid._support.runtime import run_tasks, run_trials, threads, using_workers
from simvalid.discrepancy.asymptotic._test import AsymptoticTest
from simvalid.discrepancy.exact._test import ExactTest
from simvalid.discrepancy.inputs._regions import Region, UnitMap
from simvalid.discrepancy.smoothing._estimate import RegionOutcome
from simvalid.uncertainty import correlated_note, dependence_note

_MANY_POINTS = 50_000  # With fewer, starting threads for the regions gains little.
_SEVERAL_REGIONS = 8  # Enough to keep the threads evenly busy.


class RegionTests:
    def __init__(
        self,
        unit_map: UnitMap,
        points: Floats,
        residuals: Floats,
        groups: Indices | None,
        method: str,
        n_resamples: int,
        rng: np.random.Generator,
    ) -> None:
        self._unit_map, self._points = unit_map, points
        self._residuals, self.flipped = residuals, groups
        self._n_resamples, self._rng = n_resamples, rng
        self._shared_fit = None
        if method == "asymptotic":
            if groups is not None:
                raise ValueError("groups needs the exact method")
            if len(unit_map.axes) == 0:
                raise ValueError("x is the same in every row, which only the exact method allows")
            self._shared_fit = AsymptoticTest(unit_map(points), residuals, rng)

    def count_units(self, region: Region) -> int:
        """The points or groups in the region that are independent of each other."""
        return len(region.rows if self.flipped is None else np.unique(self.flipped[region.rows]))

    def has_enough_data(self, region: Region, alpha: float) -> bool:
        return flips_can_reject(self.count_units(region), alpha)

    def run_overall(self, region: Region, fitted_directions: Floats | None) -> RegionOutcome:
        """With a check of the assumption that the errors are independent."""
        outcome = self.run(region, fitted_directions)
        outcome = replace(outcome, estimated_sd=outcome.noise_std)
        if self.flipped is not None:
            return outcome
        finding = dependence_note(self._unit_map(self._points), self._residuals, outcome.fitted)
        return replace(outcome, notes=tuple(filter(None, [correlated_note(finding)])))

    def run(self, region: Region, fitted_directions: Floats | None = None) -> RegionOutcome:
        assert region.box is not None  # Only an empty region has none.
        if self._shared_fit is not None:
            return self._run_asymptotic(self._shared_fit, region, region.box)
        return self._run_exact(region, self._rng, fitted_directions)

    def run_each(self, regions: list[Region], progress: bool | None) -> list[RegionOutcome]:
        """Many points are tested side by side, each region with random numbers of its own."""
        if (
            self._shared_fit is not None
            or len(self._points) < _MANY_POINTS
            or len(regions) < _SEVERAL_REGIONS
        ):
            return run_tasks(self.run, regions, None, progress, "Subdomains")

        def trial(index: int, rng: np.random.Generator) -> RegionOutcome:
            return self._run_exact(regions[index], rng, one_of_many=True)

        with ThreadPoolExecutor(threads()) as pool, using_workers(1):
            return run_trials(trial, len(regions), self._rng, pool, progress, "Subdomains")

    def _run_exact(
        self,
        region: Region,
        rng: np.random.Generator,
        directions: Floats | None = None,
        one_of_many: bool = False,
    ) -> RegionOutcome:
        """On its own points only: a shared fit would carry a fault into its sound neighbour."""
        assert region.box is not None
        points, groups = self._points[region.rows], None
        if self.flipped is not None:
            groups = np.unique(self.flipped[region.rows], return_inverse=True)[1]
        test = ExactTest.of(UnitMap.of(region.box, points)(points), directions, one_of_many)
        return test.run(self._residuals[region.rows], groups, self._n_resamples, rng)

    def _run_asymptotic(self, test: AsymptoticTest, region: Region, box: Box) -> RegionOutcome:
        axes, domain = self._unit_map.axes, self._unit_map.box
        low, high = self._unit_map(np.stack([box.low, box.high]))
        if (low == high).any():
            raise ValueError(
                f"subdomain {region.name!r} has no volume, which only the exact method allows"
            )
        if (mask := region.contains) is None:
            return test.run(region.rows, low, high)

        def contains(unit: Floats) -> Mask:
            where = np.tile(self._points[0], (len(unit), 1))
            where[:, axes] = domain.low[axes] + unit * (domain.high - domain.low)[axes]
            return mask(where)

        return test.run(region.rows, low, high, contains)
