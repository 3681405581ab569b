"""Chooses the test that the data allow, and runs it.

To reject, a test forgives all that could be noise.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from simvalid._support.inputs import Indices, distinct_rows
from simvalid._support.numerics import SMALLEST_PVALUE, flips_can_reject
from simvalid._support.reporting import collecting_warnings, warn, warned
from simvalid.discrepancy import (
    FEWEST_TO_FLIP,
    DiscrepancyFit,
    ShapeTest,
    fit_of,
    fmmt_of_smooth_faults,
    memory_note,
    shape_test_of,
)
from simvalid.uncertainty import (
    IMMATERIAL,
    CorrelatedNoise,
    ErrorBars,
    FittedShape,
    LowRankError,
    Noise,
    Source,
    Systematic,
    correlated_residuals,
    correlation_in,
    is_estimated,
    root_mean_square,
)
from simvalid.validation.inference import _notes
from simvalid.validation.inference._between_runs import BetweenRuns
from simvalid.validation.inference._hypothesis_test import (
    BETWEEN_RUNS,
    CORRELATED,
    INDEPENDENT,
    ONE_READING,
    STATED,
    WITH_GROUPS,
    HypothesisTest,
    MeasurementErrors,
)
from simvalid.validation.inference._sample import (
    PairedSample,
    count_unprotected,
    describes_scatter,
    is_shared_by_runs,
    leaves_noise_unknown,
)

RESAMPLES = 999  # As in `fmmt`.
MANY_READINGS = 100_000  # From here resampling takes a noticeable time.
_FIRST_LOOK = 199  # Resamples, which give a large p-value to within 0.04.
_FAR_FROM_REJECTING = 4  # Times the level.
_MOST_SETTINGS = 31  # From 32 places on, a record can show a correlation between them.
_MOST_REPLICATES = 20  # More readings at one place come from a logger, and may well be correlated.
_CLEAR_LOG_ODDS = math.log(10)  # Jeffreys's strong evidence.


def choose_test(
    sample: PairedSample, runs: BetweenRuns | None, rng: np.random.Generator
) -> HypothesisTest:
    """`runs` is None for one record."""
    if runs is not None:
        test = _of_runs(sample, runs, rng)
    elif len(sample.residuals) == 1:
        return _of_one_reading(sample)
    else:
        test = _of_one_record(sample, rng)
    test = replace(test, shapes=shape_test(sample))
    if test.fit is None or test.shapes.significant(sample.alpha):
        return test
    return _allowing_for_long_memory(test, test.fit, sample.alpha)


def _allowing_for_long_memory(
    test: HypothesisTest, fit: DiscrepancyFit, alpha: float
) -> HypothesisTest:
    """The default memory is our assumption, and gives way if the record speaks against it."""
    long = fit.long_memory
    if long is None or (note := memory_note(long, alpha)) is None:
        return test
    if fit.is_vouched or not long.is_flicker or long.log_odds < _CLEAR_LOG_ODDS:
        warn(note)
        return test
    return replace(test, smooth_pvalue=long.pvalue, forgives_drift=True)


def _of_one_record(sample: PairedSample, rng: np.random.Generator) -> HypothesisTest:
    """Unless the noise was stated, a rejection must hold under any correlation that the record does
    not rule out.
    """
    if _states_the_noise(sample):
        return _by_fmmt(sample, sample.all_sources, STATED, "the uncertainty was stated", rng)
    setting = "there is one record and no stated uncertainty"
    if is_stated := any(not isinstance(s, LowRankError) for s in sample.all_sources):
        setting = "what was stated leaves the noise open"

    def under(
        noise: Source, method: str, finding: str, of: PairedSample = sample
    ) -> HypothesisTest:
        stated = [
            s for s in sample.all_sources if not isinstance(s, Noise)
        ]  # The estimate holds it.
        method = STATED if is_stated else method
        return _by_fmmt(of, [*stated, noise], method, f"{setting}, and {finding}", rng)

    if _is_replicated_design(sample):
        return under(Noise(), INDEPENDENT, "the replicates at each setting show the noise")
    correlation = correlation_in(sample.unit, sample.residuals / sample.scale)
    if correlation is None:
        return under(
            Noise(), INDEPENDENT, "it is too short to show any correlation, so none is assumed"
        )
    if correlation != "shown":
        # More flips for each of many labels would take a time quadratic in their number. The test
        # for correlated noise holds for independent noise too, and its p-value has no floor.
        is_among_many = sample.pairs.is_part and 2 * sample.n_outputs / sample.alpha > RESAMPLES
        with collecting_warnings() as notes:
            alone = replace(sample, n_outputs=1) if is_among_many else sample
            test = under(Noise(), INDEPENDENT, "neighbouring residuals look independent", alone)
        is_at_floor = is_among_many and test.pvalue <= 1 / (1 + RESAMPLES)
        # A trend can hide from the first check what this test's own check sees without it.
        is_doubted = is_at_floor or any(note.kind is correlated_residuals for note in notes)
        if not is_doubted and (correlation == "ruled out" or not test.pvalue <= sample.alpha):
            warned(notes)
            return test
    test = under(CorrelatedNoise(), CORRELATED, "neighbouring residuals may be correlated")
    return replace(test, fit=test.fit and replace(test.fit, is_vouched=False))


def _is_replicated_design(sample: PairedSample) -> bool:
    """Replicates are taken as independent, as runs are: what they share counts against the model.

    That would look like correlated noise, and the settings are too few to show any of their own.
    """
    if len(sample.x) > _MOST_SETTINGS * _MOST_REPLICATES:
        return False
    counts = np.bincount(distinct_rows(sample.x)[1])
    return len(counts) <= _MOST_SETTINGS and 2 <= float(np.median(counts)) <= _MOST_REPLICATES


def _states_the_noise(sample: PairedSample) -> bool:
    if not any(map(describes_scatter, sample.sources)):
        return False
    if any(map(is_estimated, sample.sources)) or not (count := count_unprotected(sample)):
        return True
    warn(_notes.percentage_of_zero(count))
    return False


def _of_runs(sample: PairedSample, runs: BetweenRuns, rng: np.random.Generator) -> HypothesisTest:
    count, sources = sample.n_runs, sample.all_sources

    def by_t_tests(reason: str) -> HypothesisTest:
        return HypothesisTest(BETWEEN_RUNS, reason, runs.pvalue(), 0.0, runs.errors(), runs.scatter)

    if not sources:
        if count < FEWEST_TO_FLIP:
            return by_t_tests(f"{count} runs show the scatter, but are too few to flip their signs")
        if not flips_can_reject(count, sample.alpha / sample.n_outputs):
            return by_t_tests(
                f"no flip of the signs of {count} runs could reject at this level over "
                f"{sample.n_outputs} output(s)"
            )
        reason = f"{count} runs are enough to flip the signs of whole runs"
        return replace(
            _by_fmmt(sample, (), WITH_GROUPS, reason, rng, sample.runs), errors=runs.errors()
        )

    # Bars allow for any correlation. Other statements of the scatter are easily too hopeful about
    # what a run's readings share, and the runs themselves know better.
    own = [s for s in sample.sources if describes_scatter(s) or not is_shared_by_runs(s)]
    has_bars = any(isinstance(source, ErrorBars) for source in own)
    if not has_bars or any(map(is_estimated, own)) or count_unprotected(sample):
        return by_t_tests(f"{count} runs show the noise, and are taken to share any other source")
    if runs.scatter > IMMATERIAL * math.hypot(*(root_mean_square(sample.sd_of(s)) for s in own)):
        return by_t_tests(f"the {count} runs scatter more than the stated uncertainty allows")
    groups = sample.runs if any(getattr(s, "per_run", None) for s in sources) else None
    explicit = [
        replace(s, per_run=bool(s.per_run)) if isinstance(s, Systematic) else s for s in sources
    ]
    reason = f"the uncertainty was stated, and the {count} runs agree within it"
    return replace(_by_fmmt(sample, explicit, STATED, reason, rng, groups), errors=runs.errors())


def shape_test(sample: PairedSample) -> ShapeTest:
    is_one_record = sample.n_runs == 1
    scatter = [source for source in sample.sources if describes_scatter(source)]
    if (
        is_one_record
        and not leaves_noise_unknown(sample)
        and all(isinstance(s, ErrorBars) for s in scatter)
    ):
        return ShapeTest()  # Bars may have any shape, and their own test sees every frequency.
    stated = [s for s in sample.all_sources if is_one_record or is_shared_by_runs(s)]
    stated += [] if sample.free is None else [FittedShape(sample.free)]
    errors = sample.covariance_of(stated, sample.scale) if stated else None
    data = sample.residuals / sample.scale, sample.predictions, sample.runs
    return shape_test_of(sample.unit, *data, errors, sample.rivals)


def _by_fmmt(
    sample: PairedSample,
    sources: Sequence[Source],
    method: str,
    reason: str,
    rng: np.random.Generator,
    groups: Indices | None = None,
) -> HypothesisTest:
    """With many outputs, a p-value near its floor is found again with resamples enough to survive
    the correction. With many readings, a first look with few may settle that nothing is amiss.
    """
    data, needed = (
        (sample.x, sample.measured, sample.predictions),
        2 * sample.n_outputs / sample.alpha,
    )
    counts = sorted({RESAMPLES, max(math.ceil(needed), RESAMPLES)})
    for count in [_FIRST_LOOK] * (len(sample.x) > MANY_READINGS) + counts:
        with collecting_warnings() as notes:
            result = fmmt_of_smooth_faults(
                *data, sources, groups, sample.alpha, count, rng, sample.directions
            )
        settled = _FAR_FROM_REJECTING * sample.alpha if count == _FIRST_LOOK else 1 / (1 + count)
        if result.n_resamples < count or result.pvalue > settled:
            break
    warned(notes)
    fit = fit_of(result)
    estimated = math.hypot(*(line.sd for line in result.budget if line.estimated))
    of_measurements = [source for source in sources if source not in sample.own_sources]
    noise = fit.law or (estimated / fit.scale) ** 2
    return HypothesisTest(
        method=method,
        reason=reason,
        smooth_pvalue=math.nan if result.verdict == "too little data" else result.pvalue,
        smallest_pvalue=1 / (1 + result.n_resamples) if result.n_resamples else 0.0,
        errors=MeasurementErrors(
            sample.covariance_of(of_measurements, fit.scale), noise, fit.scale
        ),
        noise_sd=max(result.noise_std, math.hypot(*(line.sd for line in result.budget))),
        estimated_sd=estimated,
        fit=fit,
    )


def _of_one_reading(sample: PairedSample) -> HypothesisTest:
    is_stated = not leaves_noise_unknown(sample)
    sd, pvalue, reason = math.inf, math.nan, "there is one reading"
    if is_stated:
        sd = math.hypot(*(float(sample.sd_of(source)[0]) for source in sample.all_sources))
        pvalue = (
            max(2 * float(special.ndtr(-abs(sample.residuals[0]) / sd)), SMALLEST_PVALUE)
            if sd
            else math.nan
        )
    else:
        reason += ", and its uncertainty is not stated"
    stated = sample.covariance_of(sample.sources, sample.scale)
    errors = MeasurementErrors(stated, 0.0 if is_stated else math.inf, sample.scale)
    return HypothesisTest(ONE_READING, reason, pvalue, 0.0, errors, sd)
