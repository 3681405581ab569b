"""The public test: checks the arguments, tests each region and assembles the result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid import _inputs
from simvalid._inputs import Floats, Mask
from simvalid._resources import require_memory, resolve_workers
from simvalid.discrepancy._asymptotic import N_FOLDS, AsymptoticTest
from simvalid.discrepancy._corrections import CORRECTIONS, adjust, attainable
from simvalid.discrepancy._estimate import Outcome
from simvalid.discrepancy._exact import ExactTest
from simvalid.discrepancy._flips import count_flips
from simvalid.discrepancy._regions import Box, Region, UnitMap, parse_domain, parse_subdomains
from simvalid.discrepancy._residuals import predictions_of, residuals_of
from simvalid.discrepancy._result import Evidence, FMMTResult, SubdomainResult, Verdict

MAX_INPUTS = 10


def fmmt(
    x: ArrayLike,
    y: ArrayLike,
    model: Any,
    *,
    domain: ArrayLike | None = None,
    subdomains: Any = None,
    method: str = "exact",
    correction: str = "holm",
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Any = None,
    workers: int | None = None,
) -> FMMTResult:
    """Test whether measurements y = f(x) + noise agree with f = model, overall and by subdomain.

    This is the Fourier maximum modulus test of Li, Zhang and Tuo, "Statistical Validation of
    Computer Models: Global and Subdomain Hypothesis Testing".

    Args:
        x: the inputs, shaped (n,) or (n, d) with d up to 10.
        y: the n measurements.
        model: a function of all the points at once, an object with `predict`, or n predictions.
        domain: (low, high), or one such pair for each input. The default is the range of x.
        subdomains: equal parts along each axis (an int, or a tuple of ints), a list of boxes, or a
            dict from names to boxes or to functions that return a boolean mask.
        method: "exact" flips the residuals' signs, and holds at any n if the errors are independent
            and symmetric. "asymptotic" is the published approximation.
        correction: for the subdomains: "holm", "bonferroni" or "bh" (Benjamini-Hochberg).
        alpha: the level behind the verdicts, and behind what counts as too little data.
    """
    points = _inputs.as_points(x, "x").copy()
    values = _inputs.as_values(y, "y", len(points)).copy()
    method = _inputs.as_choice(method, "method", ("exact", "asymptotic"))
    correction = _inputs.as_choice(correction, "correction", CORRECTIONS)
    alpha = _inputs.as_probability(alpha, "alpha")
    n_resamples = _inputs.as_count(n_resamples, "n_resamples")
    _check_sizes(points, method, n_resamples)
    box = parse_domain(domain, points)
    regions = parse_subdomains(subdomains, box, points, flat=np.ndim(x) < 2)
    predictions = predictions_of(model, x, points).copy()
    residuals = residuals_of(values, predictions)

    scale = float(np.abs(residuals).max()) or 1.0  # Keeps the squares within range.
    unit_map = UnitMap.of(box, points)
    if method == "asymptotic" and len(unit_map.axes) == 0:
        raise ValueError("x is the same in every row, which only the exact method allows")
    tests = _Tests(unit_map, points, residuals / scale, method, n_resamples, rng, workers)
    overall = tests.run(Region("", box, np.arange(len(points))))
    outcomes = [tests.run(r) if _enough_data(len(r.rows), alpha) else None for r in regions]

    possible = _enough_data(len(points), alpha)
    return FMMTResult(
        statistic=overall.statistic,
        pvalue=overall.pvalue,
        verdict=_verdict(
            overall.pvalue if possible else math.nan, overall.smallest_pvalue <= alpha, alpha
        ),
        noise_std=scale * overall.noise_std,
        mean_residual=scale * float(np.mean(residuals / scale)),
        discrepancy_range=_range(overall, scale),
        n=len(points),
        domain=box.bounds,
        method=method,
        n_resamples=count_flips(len(points), n_resamples) if method == "exact" else 0,
        alpha=alpha,
        correction=correction,
        subdomains=_subdomain_results(
            regions, outcomes, residuals / scale, scale, correction, alpha
        ),
        _evidence=Evidence(
            points,
            values,
            predictions,
            scale * overall.fitted,
            tuple(replace(region, contains=None) for region in regions),
            unit_map,
            overall.estimate,
            scale,
        ),
    )


def _check_sizes(points: Floats, method: str, n_resamples: int) -> None:
    n, dims = points.shape
    if dims > MAX_INPUTS:
        raise ValueError(f"x must have at most {MAX_INPUTS} columns; got shape {points.shape}")
    fewest = 2 if method == "exact" else N_FOLDS
    if n < fewest:
        raise ValueError(f"the {method} method needs at least {fewest} points; x has {n}")
    require_memory(40 * count_flips(n, n_resamples), f"n_resamples={n_resamples:,}")
    require_memory(n * (32 * dims + 100), f"a test of {n:,} points")


def _enough_data(n: int, alpha: float) -> bool:
    """Two-sided flips of n signs cannot give a p-value below 2^(1-n)."""
    return 2.0 ** (1 - n) <= alpha


class _Tests:
    """Runs one method on one data set, a region at a time."""

    def __init__(
        self,
        unit_map: UnitMap,
        points: Floats,
        residuals: Floats,
        method: str,
        n_resamples: int,
        rng: Any,
        workers: int | None,
    ) -> None:
        self._unit_map, self._points, self._residuals = unit_map, points, residuals
        self._n_resamples = n_resamples
        self._rng, self._workers = _inputs.as_generator(rng), resolve_workers(workers)
        self._shared_fit = (
            AsymptoticTest(unit_map(points), residuals, self._rng, self._workers)
            if method == "asymptotic"
            else None
        )

    def run(self, region: Region) -> Outcome:
        assert region.box is not None  # Only an empty region has none.
        if self._shared_fit is not None:
            return self._run_asymptotic(self._shared_fit, region, region.box)
        # On its own points only: a shared fit would carry a fault into its sound neighbour.
        points = self._points[region.rows]
        test = ExactTest(UnitMap.of(region.box, points)(points), self._workers)
        return test.run(self._residuals[region.rows], self._n_resamples, self._rng)

    def _run_asymptotic(self, test: AsymptoticTest, region: Region, box: Box) -> Outcome:
        axes, domain = self._unit_map.axes, self._unit_map.box
        low, high = self._unit_map(np.stack([box.low, box.high]))
        if (mask := region.contains) is None:
            return test.run(region.rows, low, high)

        def contains(unit: Floats) -> Mask:
            where = np.tile(self._points[0], (len(unit), 1))
            where[:, axes] = domain.low[axes] + unit * (domain.high - domain.low)[axes]
            return mask(where)

        return test.run(region.rows, low, high, contains)


def _verdict(pvalue: float, attainable: bool, alpha: float) -> Verdict:
    if math.isnan(pvalue):
        return "too little data"
    if pvalue <= alpha:
        return "rejected"
    return "not rejected" if attainable else "inconclusive"


def _range(outcome: Outcome | None, scale: float) -> tuple[float, float]:
    if outcome is None:
        return math.nan, math.nan
    return scale * float(outcome.fitted.min()), scale * float(outcome.fitted.max())


def _subdomain_results(
    regions: list[Region],
    outcomes: list[Outcome | None],
    residuals: Floats,
    scale: float,
    correction: str,
    alpha: float,
) -> tuple[SubdomainResult, ...]:
    pvalues = np.array([outcome.pvalue if outcome else math.nan for outcome in outcomes])
    smallest = np.array([outcome.smallest_pvalue if outcome else math.nan for outcome in outcomes])
    adjusted = adjust(pvalues, correction)
    possible = attainable(pvalues, smallest, correction, alpha)
    return tuple(
        SubdomainResult(
            name=region.name,
            bounds=region.box.bounds if region.box else None,
            n=len(region.rows),
            statistic=outcome.statistic if outcome else math.nan,
            pvalue=float(pvalues[i]),
            adjusted_pvalue=float(adjusted[i]),
            verdict=_verdict(adjusted[i], possible[i], alpha),
            mean_residual=scale * float(residuals[region.rows].mean())
            if len(region.rows)
            else math.nan,
            discrepancy_range=_range(outcome, scale),
        )
        for i, (region, outcome) in enumerate(zip(regions, outcomes, strict=True))
    )
