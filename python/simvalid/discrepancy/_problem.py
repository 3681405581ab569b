"""The inputs and options of a test, checked; and the test of one output under them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Box,
    Floats,
    Indices,
    Names,
    as_choice,
    as_count,
    as_domain,
    as_groups,
    as_points,
    as_probability,
    clocks_of,
    in_seconds,
    names_of,
)
from simvalid._support.numerics import CORRECTIONS, adjust_pvalues, attainable
from simvalid._support.reporting import Note, warned
from simvalid._support.runtime import chosen_workers, require_memory
from simvalid.discrepancy import _notes
from simvalid.discrepancy._fmmt_result import FMMTResult, SubdomainResult, Verdict
from simvalid.discrepancy._region_tests import RegionTests
from simvalid.discrepancy.asymptotic._test import N_FOLDS
from simvalid.discrepancy.band._fit import DiscrepancyFit
from simvalid.discrepancy.exact._flips import count_flips
from simvalid.discrepancy.inputs._regions import Region, UnitMap, as_regions
from simvalid.discrepancy.inputs._residuals import residuals_of
from simvalid.discrepancy.shape._alignment import ShapeFault, align
from simvalid.discrepancy.shape._shapes import ShapeTest
from simvalid.discrepancy.shape._test import shape_test_of
from simvalid.discrepancy.shape._wording import InputLabel, fault_text
from simvalid.discrepancy.smoothing._estimate import LongMemory, RegionOutcome
from simvalid.discrepancy.stated._choice import StatedTests
from simvalid.uncertainty import (
    CLIPPED,
    KEPT,
    ErrorCovariance,
    Outliers,
    Source,
    as_sources,
    budget_of,
    ensemble_mean,
    estimates_noise,
)

MAX_INPUTS = 10  # With more, even the lowest frequencies are too many to test.


@dataclass(frozen=True)
class FMMTProblem:
    points: Floats
    names: Names
    box: Box
    regions: list[Region]
    groups: Indices | None
    sources: tuple[Source, ...]
    method: str
    correction: str
    alpha: float
    n_resamples: int

    @classmethod
    def of(
        cls,
        x: ArrayLike,
        uncertainty: Any,
        domain: ArrayLike | None,
        subdomains: Any,
        groups: ArrayLike | None,
        method: str,
        correction: str,
        alpha: float,
        n_resamples: int,
    ) -> tuple[Self, Any]:
        """From the arguments of `fmmt`. Also `x` in the form in which a model is given it."""
        clocks = clocks_of(x)
        numeric = in_seconds(x, clocks, "x")
        points = as_points(numeric, "x").copy()
        method = as_choice(method, "method", ("exact", "asymptotic"))
        correction = as_choice(correction, "correction", CORRECTIONS)
        alpha = as_probability(alpha, "alpha")
        n_resamples = as_count(n_resamples, "n_resamples")
        sources = tuple(as_sources(uncertainty))
        if sources and method != "exact":
            raise ValueError("uncertainty needs the exact method")
        _check_sizes(points, method, n_resamples)
        box = as_domain(domain, points, clocks)
        regions = as_regions(subdomains, box, points, flat=np.ndim(numeric) < 2)
        labels = as_groups(groups, len(points))
        options = sources, method, correction, alpha, n_resamples
        return cls(points, names_of(x), box, regions, labels, *options), x if clocks else numeric

    def test(
        self,
        values: Floats,
        predictions: Floats,
        rng: np.random.Generator,
        progress: bool | None = False,
        directions: Floats | None = None,
        weighted: bool = False,
        smooth_only: bool = False,
    ) -> FMMTResult:
        """The result keeps both arrays. `directions` are those along which the model was fitted to
        these values, and `weighted` says whether that fit knew the uncertainty. `smooth_only` is
        for a caller that tests the model's shape itself.
        """
        points, box, regions = self.points, self.box, self.regions
        sources, alpha = self.sources, self.alpha
        predictions, moved = ensemble_mean(sources, predictions)
        residuals = residuals_of(values, predictions)
        wild = Outliers.among(residuals) if estimates_noise(sources) else Outliers.none()
        residuals = wild.clipped(residuals)
        scale = float(np.abs(residuals).max()) or 1.0  # Keeps the squares within range.
        residuals /= scale

        unit_map, errors = UnitMap.of(box, points), None
        if sources:
            errors = ErrorCovariance.of(sources, predictions, scale, self.groups, box, values)
        tests: RegionTests | StatedTests
        if errors is None or errors.says_nothing:
            tests = RegionTests(
                unit_map, points, residuals, self.groups, self.method, self.n_resamples, rng
            )
        else:
            tests = StatedTests(points, residuals, errors, self.n_resamples, rng)

        def shapes_in(region: Region) -> ShapeTest:
            """Estimated correlated noise would absorb any fault that is as quick as itself."""
            if smooth_only or errors is None or errors.memory is None or region.box is None:
                return ShapeTest()
            own, x = errors.subset(region.rows), points[region.rows]
            data = residuals[region.rows], predictions[region.rows], own.groups, own
            return shape_test_of(UnitMap.of(region.box, x)(x), *data)

        whole = Region("", box, np.arange(len(points)))
        smooth, shapes = tests.run_overall(whole, directions), shapes_in(whole)
        overall, shown = _joined(smooth, shapes), shapes.significant(alpha)
        decisive = overall.pvalue if tests.has_enough_data(whole, alpha) else math.nan
        notes = [
            moved,
            _wild_note(wild, points, values, predictions, residuals, errors),
            *overall.notes,
        ]
        if directions is not None and regions and sources and not weighted:
            notes.append(_notes.calibrated_unweighted())
        long_memory = None
        faults: tuple[str, ...] = ()
        if decisive <= alpha and not shown and isinstance(tests, StatedTests):
            long_memory = tests.long_memory(whole, directions)
        if decisive <= alpha and not smooth_only and errors and errors.memory is not None:
            notes.append(memory_note(long_memory, alpha))
            faults = self._described(align(unit_map, points, values, predictions, shown).faults)

        tested = [region for region in regions if tests.has_enough_data(region, alpha)]
        found = zip(tested, tests.run_each(tested, progress) if tested else (), strict=True)
        outcomes = {id(region): _joined(each, shapes_in(region)) for region, each in found}
        in_order = [outcomes.get(id(region)) for region in regions]

        return FMMTResult(
            statistic=overall.statistic,
            pvalue=overall.pvalue,
            verdict=verdict_from(decisive, overall.smallest_pvalue <= alpha, alpha),
            noise_std=scale * overall.noise_std,
            mean_residual=scale * float(residuals.mean()),
            discrepancy_range=_range(overall, scale),
            n=len(points),
            domain=box.bounds,
            method=self.method,
            n_resamples=overall.n_resamples,
            alpha=alpha,
            correction=self.correction,
            subdomains=_subdomain_results(
                regions, in_order, residuals, scale, self.correction, alpha
            ),
            budget=budget_of(sources, predictions, scale * overall.estimated_sd, errors, values),
            scatter=overall.scatter,
            faults=faults,
            notes=warned(notes),
            _evidence=DiscrepancyFit(
                x=points,
                y=values,
                predictions=predictions,
                fitted=scale * overall.fitted,
                residuals=residuals,
                groups=tests.flipped,
                regions=tuple(replace(region, contains=None) for region in regions),
                unit_map=unit_map,
                estimate=overall.estimate,
                scale=scale,
                errors=errors,
                estimated_sd=overall.estimated_sd,
                law=overall.law,
                names=self.names,
                wild=tuple(wild.rows.tolist()),
                long_memory=long_memory,
            ),
            _workers=chosen_workers(),
        )

    def _described(self, faults: Sequence[ShapeFault]) -> tuple[str, ...]:
        dims = self.points.shape[1]
        names = self.names or (["x"] if dims == 1 else [f"x{k + 1}" for k in range(dims)])
        pairs = zip(names, self.box.clocks or (None,) * dims, strict=True)
        labels = [InputLabel(str(name), holds_times=clock is not None) for name, clock in pairs]
        return tuple(fault_text(fault, labels) for fault in faults)


def _joined(outcome: RegionOutcome, shapes: ShapeTest) -> RegionOutcome:
    if not shapes.scores:
        return outcome
    return replace(outcome, pvalue=shapes.joined(outcome.pvalue), smallest_pvalue=0.0)


def memory_note(long_memory: LongMemory | None, alpha: float) -> Note | None:
    """For a rejection that noise of long memory, which the record favours, would not have given."""
    if long_memory and long_memory.pvalue > alpha and long_memory.log_odds > 0:
        return _notes.rests_on_memory(long_memory.pvalue)
    return None


def _check_sizes(points: Floats, method: str, n_resamples: int) -> None:
    n, dims = points.shape
    if dims > MAX_INPUTS:
        raise ValueError(f"x must have at most {MAX_INPUTS} columns; got shape {points.shape}")
    fewest = 2 if method == "exact" else N_FOLDS
    if n < fewest:
        raise ValueError(f"the {method} method needs at least {fewest} points; x has {n}")
    require_memory(40 * count_flips(n, n_resamples), f"n_resamples={n_resamples:,}")
    require_memory(n * (32 * dims + 100), f"a test of {n:,} points")


def _wild_note(
    clipped: Outliers,
    points: Floats,
    y: Floats,
    predictions: Floats,
    residuals: Floats,
    errors: ErrorCovariance | None,
) -> Note | None:
    """Where every size is stated nothing is clipped: a wild value is a misfit like any other."""
    wild, handling = clipped, CLIPPED
    if errors is not None and not errors.estimated:
        scores = residuals / np.sqrt(np.maximum(errors.stated_variances, 1e-200))
        wild, handling = Outliers.among(scores), KEPT
    if wild.lie_in_model(points, y, predictions):
        return wild.note_on_model(predictions, handling)
    return wild.note(y, handling)


def verdict_from(pvalue: float, attainable: bool, alpha: float) -> Verdict:
    if math.isnan(pvalue):
        return "too little data"
    if pvalue <= alpha:
        return "rejected"
    return "not rejected" if attainable else "inconclusive"


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan


def _range(outcome: RegionOutcome | None, scale: float) -> tuple[float, float]:
    if outcome is None:
        return math.nan, math.nan
    return scale * float(outcome.fitted.min()), scale * float(outcome.fitted.max())


def _subdomain_results(
    regions: list[Region],
    outcomes: list[RegionOutcome | None],
    residuals: Floats,
    scale: float,
    correction: str,
    alpha: float,
) -> tuple[SubdomainResult, ...]:
    pvalues = np.array([outcome.pvalue if outcome else math.nan for outcome in outcomes])
    smallest = np.array([outcome.smallest_pvalue if outcome else math.nan for outcome in outcomes])
    adjusted = adjust_pvalues(pvalues, correction)
    possible = attainable(pvalues, smallest, correction, alpha)
    return tuple(
        SubdomainResult(
            name=region.name,
            bounds=region.box.bounds if region.box else None,
            n=len(region.rows),
            statistic=outcome.statistic if outcome else math.nan,
            pvalue=float(pvalues[i]),
            adjusted_pvalue=float(adjusted[i]),
            verdict=verdict_from(adjusted[i], possible[i], alpha),
            mean_residual=scale * _mean(residuals[region.rows]),
            discrepancy_range=_range(outcome, scale),
        )
        for i, (region, outcome) in enumerate(zip(regions, outcomes, strict=True))
    )
