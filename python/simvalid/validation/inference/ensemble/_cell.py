"""The findings for an ensemble against one output."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.reporting import collecting_warnings, warn
from simvalid.discrepancy import Adequacy, largest_ratio, verdict_of
from simvalid.distributions import UPoolingResult, area_from_uniform
from simvalid.uncertainty import EnsembleSpread, Source, Systematic, is_estimated, root_mean_square
from simvalid.validation.inference import _notes
from simvalid.validation.inference._between_runs import BetweenRuns
from simvalid.validation.inference._case_tests import Cases
from simvalid.validation.inference._differences import differences_of
from simvalid.validation.inference._findings import CellFindings, Doubt, Failure
from simvalid.validation.inference._hypothesis_test import (
    ONE_MORE_MEMBER,
    U_POOLING,
    HypothesisTest,
    MeasurementErrors,
)
from simvalid.validation.inference._known_errors import (
    KnownErrors,
    known_errors,
    known_errors_of_cases,
)
from simvalid.validation.inference._regions import failing_parts, is_throughout
from simvalid.validation.inference._run_means import Places, RunMeans
from simvalid.validation.inference._sample import (
    PairedSample,
    is_shared_by_runs,
    is_vouched_for,
    leaves_noise_unknown,
)
from simvalid.validation.inference._verdict import MATERIAL_SHARE, doubt_of_size, spread_of
from simvalid.validation.inference.ensemble._deviations import Deviations
from simvalid.validation.inference.ensemble._measures import measures_of
from simvalid.validation.inference.ensemble._one_more_member import among_members, scatter_of_runs
from simvalid.validation.inference.ensemble._outcome import EnsembleOutcome
from simvalid.validation.inference.ensemble._pooled_ranks import pooled_ranks

# Times the scatter that reality shows. A right ensemble with one uncertain input is so much wider
# by chance for 4 single runs in 10, but one that is five times too wide fails to be for only 1%.
_VAGUE = 2


def findings_of_ensemble(
    sample: PairedSample, as_one_curve: Callable[[], CellFindings], rng: np.random.Generator
) -> CellFindings:
    """`as_one_curve` judges the ensemble's mean as any other simulation is judged."""
    are_cases = sample.pairs.labels is not None
    runs = BetweenRuns(sample) if sample.n_runs > 1 and not are_cases else None
    places = runs.grid if runs else Cases(sample).places if sample.n_runs > 1 else None
    found = Deviations.of(sample, places, rng)
    method, reason, outcome = _tested(sample, found, rng)

    # One history cannot tell its own correlated noise from a fault that the members lack.
    may_be_noise = method == ONE_MORE_MEMBER and found.n_runs == 1 and leaves_noise_unknown(sample)
    may_be_noise &= outcome.pvalue <= sample.alpha and not outcome.is_too_close and not are_cases
    with collecting_warnings():
        plain = as_one_curve() if may_be_noise or sample.tolerance else None
    pvalue = (
        float(np.fmax(outcome.pvalue, plain.pvalue)) if plain and may_be_noise else outcome.pvalue
    )
    if is_vouched_for(sample) and not (method == ONE_MORE_MEMBER and found.n_runs == 1):
        warn(_notes.noise_beside_ensemble())

    known = _known_errors(sample, found, runs, method)
    is_vague = _is_vague(sample, found, method)
    doubts = tuple(_doubts(found, is_vague, known, outcome, method))
    measures = measures_of(sample, found, is_ordered=not are_cases)._replace(
        dependence=outcome.dependence
    )
    if outcome.u is not None:
        pooled = UPoolingResult(outcome.u, area_from_uniform(outcome.u), pvalue)
        measures = measures._replace(u_pooling=pooled)
    adequacy = plain.adequacy if plain else None
    if adequacy and is_vague:
        adequacy = _with_spread(adequacy, sample, found)
    stated = _unseen_in_the_runs(sample.sources, found.n_runs)
    noise = (root_mean_square(known.white) / sample.scale) ** 2
    return CellFindings(
        reason=reason,
        method=method,
        pvalue=pvalue,
        adequacy=adequacy,
        differences=differences_of(sample, known, not are_cases)._replace(is_plain_to_see=False),
        curve=known.curve,
        failure=_failure(found, known, outcome, are_cases),
        doubts=doubts[:1],
        budget=known.budget,
        ensemble=measures,
        smallest_pvalue=0.0,
        errors=MeasurementErrors(sample.covariance_of(stated, sample.scale), noise, sample.scale),
    )


def _unseen_in_the_runs(sources: Sequence[Source], n_runs: int) -> list[Source]:
    """The stated errors that the scatter between the runs does not show."""
    return [s for s in sources if not is_estimated(s) and (n_runs == 1 or is_shared_by_runs(s))]


def _tested(
    sample: PairedSample, found: Deviations, rng: np.random.Generator
) -> tuple[str, str, EnsembleOutcome]:
    def as_histories() -> EnsembleOutcome:
        return among_members(found, sample.alpha, sample.n_outputs, rng)

    if found.n_runs > 1:
        return ONE_MORE_MEMBER, f"{found.n_runs} runs are each a draw of reality", as_histories()
    are_cases = sample.pairs.labels is not None and len(found.x) > 1
    if found.are_histories and not are_cases:
        return ONE_MORE_MEMBER, "there is one run, and each member is one history", as_histories()
    outcome = pooled_ranks(found, sample.alpha, rng)
    if not found.are_histories:
        return U_POOLING, "each reading has a prediction of its own", outcome
    if outcome.pvalue <= sample.alpha:  # Reality may be one draw for all the cases, too.
        whole = as_histories()
        is_weak = outcome.is_weak or whole.is_weak
        outcome = outcome._replace(pvalue=max(outcome.pvalue, whole.pvalue), is_weak=is_weak)
    return U_POOLING, "each case has a prediction, from members that all the cases share", outcome


def _known_errors(
    sample: PairedSample, found: Deviations, runs: BetweenRuns | None, method: str
) -> KnownErrors:
    """With the ensemble's spread; or beside runs, whose scatter shows that, its mean's error."""
    members = sample.pairs.members
    assert members is not None
    sds = (members if sample.pairs.reached.all() else members[sample.pairs.reached]).std(
        axis=1, ddof=1
    )
    spread: Source = EnsembleSpread(
        sds * math.sqrt(1 + 1 / found.n_members), name="the ensemble's spread"
    )
    if found.n_runs > 1:
        spread = Systematic(sds / math.sqrt(found.n_members), name="the members' mean")
    sample = replace(sample, own_sources=(*sample.own_sources, spread))
    if method == ONE_MORE_MEMBER and sample.pairs.labels is None:
        errors = MeasurementErrors(sample.covariance_of([], 1.0), 0.0, 1.0)
        # Noise that is vouched for is of any size, so it is all that the spread leaves.
        beyond = found.scale * math.sqrt(max(found.error**2 - found.variances.mean(), 0))
        return known_errors(
            sample, runs, HypothesisTest(method, "", math.nan, 0.0, errors, 0.0, beyond)
        )
    has_runs, n = found.n_runs > 1, len(sample.x)
    places = Cases(sample).places if has_runs else Places(sample, np.arange(n), n)
    means = RunMeans.of(places.by_run(sample.residuals)).with_borrowed_scatter()
    means = means if has_runs else replace(means, error=np.zeros(n))
    stated = _unseen_in_the_runs(sample.all_sources, found.n_runs)
    known = known_errors_of_cases(sample, places, stated, means, has_runs)
    return replace(known, curve=known.curve._replace(x=found.x))


def _is_vague(sample: PairedSample, found: Deviations, method: str) -> bool:
    """Whether it is wide, and nothing shows that reality scatters so."""
    spread, signal = found.spread, spread_of(sample.measured) / found.scale
    if spread <= MATERIAL_SHARE * signal:
        return False
    # One history that is far from the middle may show only a bias.
    is_one_history = method == ONE_MORE_MEMBER and found.n_runs == 1
    shown = math.sqrt(max(scatter_of_runs(found) ** 2 - found.noise, 0))
    return spread > _VAGUE * shown or (is_one_history and spread > signal)


def _doubts(
    found: Deviations, is_vague: bool, known: KnownErrors, outcome: EnsembleOutcome, method: str
) -> Iterator[Doubt]:
    """The weightiest first."""
    if is_vague:
        yield Doubt("vague", found.scale * found.spread)
    if outcome.is_weak:
        yield Doubt(
            "few stretches" if method == U_POOLING and not found.are_histories else "few members"
        )
    if (doubt := doubt_of_size(known)) is not None:
        yield doubt


def _with_spread(adequacy: Adequacy, sample: PairedSample, found: Deviations) -> Adequacy:
    """A vague ensemble is not within a tolerance merely because its mean is."""
    assert sample.limits is not None
    reach: Floats = sample.coverage_factor * found.scale * np.sqrt(found.variances)
    low, high = adequacy.in_tolerances
    high += largest_ratio(reach, sample.limits[found.rows])
    at_most = adequacy.at_most + float(reach.max())
    return replace(
        adequacy, verdict=verdict_of(low, high), at_most=at_most, in_tolerances=(low, high)
    )


def _failure(
    found: Deviations, known: KnownErrors, outcome: EnsembleOutcome, are_cases: bool
) -> Failure:
    """A wrong spread is at no one place."""
    failing = outcome.failing
    is_of_spread = any(fault.kind in ("narrow", "wide") for fault in outcome.faults)
    is_everywhere = is_throughout(found.x, failing) or (is_of_spread and not failing.any())
    if are_cases:  # Their order means nothing, so neither do the parts of a pooled test.
        return Failure(
            failing & (is_everywhere or outcome.u is None), (), is_everywhere, (), outcome.faults
        )
    parts = failing_parts(found.x, known.curve.difference, failing)
    return Failure(failing, parts, is_everywhere, (), outcome.faults)
