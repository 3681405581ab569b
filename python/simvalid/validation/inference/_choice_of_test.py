"""Chooses the test that the data allow, and runs it."""

import math
from dataclasses import replace

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from simvalid._support.inputs import Box, Floats, Mask
from simvalid._support.numerics import SMALLEST_PVALUE, flips_can_reject
from simvalid._support.reporting import collecting_warnings, warned
from simvalid.discrepancy import FEWEST_TO_FLIP, Adequacy, FMMTResult, UnitMap, fit_of, fmmt
from simvalid.uncertainty import (
    FEWEST_MODES,
    IMMATERIAL,
    CorrelatedNoise,
    Eigenmodes,
    ErrorBars,
    ErrorCovariance,
    Noise,
    Source,
    SourceShare,
    budget_of,
    is_estimated,
    may_be_correlated,
    root_mean_square,
    sd_at,
)
from simvalid.validation.inference._between_runs import BetweenRuns
from simvalid.validation.inference._hypothesis_test import (
    CORRELATED,
    INDEPENDENT,
    ONE_READING,
    STATED,
    WITH_GROUPS,
    Curve,
    HypothesisTest,
    MeasurementErrors,
    adequacy_from,
)
from simvalid.validation.inference._sample import PairedSample, describes_scatter, is_simulations
from simvalid.validation.pairing import Tolerance

RESAMPLES = 999
# How often independent noise may pass for correlated, which only costs power. A short record shows
# its correlation poorly.
_KEEN, _KEEN_IF_SHORT, _SHORT = 0.1, 0.6, 150


def judge(sample: PairedSample, rng: np.random.Generator) -> HypothesisTest:
    if sample.n_runs > 1:
        return _of_runs(sample, rng)
    if len(sample.residuals) == 1:
        return _of_one_reading(sample)
    if any(map(describes_scatter, sample.sources)):
        return _by_fmmt(sample, STATED, "the uncertainty was stated", rng)
    return _with_noise_estimated(sample, rng)


def _with_noise_estimated(sample: PairedSample, rng: np.random.Generator) -> HypothesisTest:
    """Noise is taken as independent unless it is clearly not. But a rejection on that footing
    stands only if a far keener check finds no correlation either.
    """
    x = sample.x
    unit = UnitMap.of(Box.around(x), x)(x)
    residuals = sample.residuals / (np.abs(sample.residuals).max() or 1)
    setting = (
        "what was stated leaves the noise open"
        if sample.sources
        else "there is one record and no stated uncertainty"
    )

    def judged(noise: Source, method: str, finding: str) -> HypothesisTest:
        completed = replace(sample, sources=(*sample.sources, noise))
        return _by_fmmt(
            completed, STATED if sample.sources else method, f"{setting}, and {finding}", rng
        )

    correlated = may_be_correlated(unit, residuals)
    if correlated is None or Eigenmodes.of(unit).size < FEWEST_MODES:
        return judged(
            Noise(), INDEPENDENT, "it is too short to show any correlation, so none is assumed"
        )
    if not correlated:
        with collecting_warnings() as notes:
            found = judged(Noise(), INDEPENDENT, "neighbouring residuals look independent")
        level = _KEEN_IF_SHORT if len(x) < _SHORT else _KEEN
        if not (found.pvalue <= sample.alpha and may_be_correlated(unit, residuals, level)):
            warned(notes)
            return found
    return judged(CorrelatedNoise(), CORRELATED, "neighbouring residuals may be correlated")


def _of_runs(sample: PairedSample, rng: np.random.Generator) -> HypothesisTest:
    runs, count = BetweenRuns(sample), sample.n_runs
    if not sample.sources:
        if count < FEWEST_TO_FLIP:
            return runs.judge(f"{count} runs show the scatter, but are too few to flip their signs")
        if not flips_can_reject(count, sample.alpha / sample.n_outputs):
            return runs.judge(
                f"no flip of the signs of {count} runs could reject at this level over "
                f"{sample.n_outputs} output(s)"
            )
        reason = f"{count} runs are enough to flip the signs of whole runs"
        between = runs.judge(reason)
        flipped = _by_fmmt(sample, WITH_GROUPS, reason, rng, between.curve)
        return replace(flipped, budget=between.budget, failing=runs.failing, errors=between.errors)

    # Bars allow for any correlation. Other statements of the scatter are easily too hopeful about
    # what a run's readings share, and the runs themselves know better.
    own = [source for source in sample.sources if describes_scatter(source)]
    if not any(isinstance(source, ErrorBars) for source in own) or any(map(is_estimated, own)):
        return runs.judge(f"{count} runs show the noise, and are taken to share any other source")
    stated = math.hypot(*(root_mean_square(sd_at(source, sample.predictions)) for source in own))
    if runs.scatter > IMMATERIAL * stated:
        return runs.judge(f"the {count} runs scatter more than the stated uncertainty allows")
    curve = runs.curve()
    parts = [(source, _sd_of_mean(source, runs)) for source in sample.sources]
    reason = f"the uncertainty was stated, and the {count} runs agree within it"
    found = _by_fmmt(sample, STATED, reason, rng, curve._replace(**_half_widths(parts, sample)))
    sds = [root_mean_square(sd) for _, sd in parts]
    budget = zip(found.budget, sds, strict=True)
    shares = (
        replace(line, sd=sd, share=(sd / (math.hypot(*sds) or 1)) ** 2) for line, sd in budget
    )
    return replace(found, budget=tuple(shares), errors=runs.errors())


def _sd_of_mean(source: Source, runs: BetweenRuns) -> Floats:
    """Only noise averages out over the runs."""
    sd = np.abs(runs.grid.mean(sd_at(source, runs.sample.predictions)))
    return sd / np.sqrt(runs.along.count) if isinstance(source, Noise) else sd


def _half_widths(parts: list[tuple[Source, Floats]], sample: PairedSample) -> dict[str, Floats]:
    """k u_val of ASME V&V 20, and k u_D."""
    measured = [sd * (not is_simulations(source)) for source, sd in parts]
    return {
        "half_width": sample.coverage_factor * np.hypot.reduce([np.abs(sd) for _, sd in parts]),
        "measured_half_width": sample.coverage_factor * np.hypot.reduce(np.abs(measured)),
    }


def _curve_of_record(sample: PairedSample, estimated_sd: float) -> Curve:
    n, predictions = len(sample.residuals), sample.predictions
    parts = [
        (source, np.full(n, estimated_sd) if is_estimated(source) else sd_at(source, predictions))
        for source in sample.sources
    ]
    limits = None if sample.tolerance is None else sample.tolerance.limits(predictions)
    values = sample.x, sample.measured, predictions, sample.residuals
    return Curve(*values, limits=limits, **_half_widths(parts, sample))


def _by_fmmt(
    sample: PairedSample,
    method: str,
    reason: str,
    rng: np.random.Generator,
    curve: Curve | None = None,
) -> HypothesisTest:
    result = _resampled_enough(sample, rng)
    evidence = fit_of(result)
    estimated = math.hypot(*(line.sd for line in result.budget if line.estimated))
    curve = curve or _curve_of_record(sample, estimated)

    def failing() -> Mask:
        rows = evidence.checked(np.arange(result.n))
        low, high = evidence.band(evidence.unit_map(evidence.x[rows]), 1 - sample.alpha)
        shown = (low > 0) | (high < 0)
        if len(rows) == result.n:
            return shown
        return np.asarray(shown[_nearest(evidence.x[rows], evidence.x)])

    def adequacy(tolerance: Tolerance, level: float) -> Adequacy:
        return result.adequacy(tolerance.size, level, relative=tolerance.relative)

    noise = evidence.law or (estimated / evidence.scale) ** 2
    return HypothesisTest(
        method=method,
        reason=reason,
        pvalue=math.nan if result.verdict == "too little data" else result.pvalue,
        smallest_pvalue=1 / (1 + result.n_resamples) if result.n_resamples else 0.0,
        curve=curve,
        budget=result.budget,
        noise_sd=max(result.noise_std, math.hypot(*(line.sd for line in result.budget))),
        failing=failing,
        adequacy=adequacy,
        errors=MeasurementErrors.of(sample, sample.sources, evidence.scale, noise),
    )


def _nearest(known: Floats, points: Floats) -> np.ndarray:
    widths = np.where(np.ptp(known, axis=0) > 0, np.ptp(known, axis=0), 1)
    return np.asarray(KDTree(known / widths).query(points / widths)[1])


def _resampled_enough(sample: PairedSample, rng: np.random.Generator) -> FMMTResult:
    """With many outputs, a p-value near its floor is found again with resamples enough to survive
    the correction.
    """
    needed = math.ceil(2 * sample.n_outputs / sample.alpha)
    for n_resamples in sorted({RESAMPLES, max(needed, RESAMPLES)}):
        with collecting_warnings() as notes:
            result = fmmt(
                sample.x,
                sample.measured,
                sample.predictions,
                uncertainty=sample.sources,
                groups=None if sample.sources else sample.runs,
                alpha=sample.alpha,
                n_resamples=n_resamples,
                rng=rng,
            )
        if result.n_resamples < n_resamples or result.pvalue > 1 / (1 + n_resamples):
            break
    warned(notes)
    return result


def _of_one_reading(sample: PairedSample) -> HypothesisTest:
    stated = any(map(describes_scatter, sample.sources)) and not any(
        map(is_estimated, sample.sources)
    )
    sources = sample.sources if stated else (Noise(),)
    curve = _curve_of_record(replace(sample, sources=sources), math.inf)
    size, sd = np.abs(sample.residuals), curve.half_width / sample.coverage_factor
    budget: tuple[SourceShare, ...] = ()
    pvalue = math.nan
    if stated and sd[0] > 0:
        summed = ErrorCovariance.of(sources, sample.predictions, 1.0, None, Box.around(sample.x))
        budget = budget_of(sources, sample.predictions, 0.0, summed)
        pvalue = max(2 * float(special.ndtr(-size / sd)[0]), SMALLEST_PVALUE)

    def adequacy(tolerance: Tolerance, level: float) -> Adequacy:
        reach, limits = -special.ndtri((1 - level) / 2) * sd, tolerance.limits(sample.predictions)
        return adequacy_from((size - reach, limits), (size + reach, limits), tolerance, level)

    errors = MeasurementErrors.of(
        sample, sources, float(size[0]) or 1.0, 0.0 if stated else math.inf
    )
    reason = "there is one reading" + ", and its uncertainty is not stated" * (not stated)
    findings = lambda: np.ones(1, bool), adequacy, errors
    return HypothesisTest(ONE_READING, reason, pvalue, 0.0, curve, budget, float(sd[0]), *findings)
