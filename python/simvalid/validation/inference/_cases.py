"""The findings for separate cases: the intervals, the bounds, and which cases are off."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats
from simvalid._support.numerics import flips_can_reject
from simvalid.discrepancy import Adequacy, largest_ratio, verdict_of
from simvalid.uncertainty import robust_sd, root_mean_square, upper_limit_factor
from simvalid.validation.inference._case_tests import Cases, choose_case_test
from simvalid.validation.inference._differences import differences_of, grid_differences
from simvalid.validation.inference._findings import CellFindings, Doubt, Failure
from simvalid.validation.inference._known_errors import KnownErrors, known_errors_of_cases
from simvalid.validation.inference._run_means import RunMeans
from simvalid.validation.inference._sample import PairedSample
from simvalid.validation.inference._verdict import FAR_OUT, MATERIAL_SHARE, doubt_of_size, spread_of


def findings_of_cases(sample: PairedSample) -> CellFindings:
    cases = Cases(sample)
    test, (means, shared) = choose_case_test(cases), _each_case(cases)
    known = known_errors_of_cases(sample, cases.places, cases.stated, means, cases.has_runs)
    failing = np.zeros(len(shared), bool)
    if cases.is_stated or cases.has_runs:
        reach = means.half_width(sample.alpha / len(shared), shared)
        failing = (np.abs(means.mean) > reach) & (reach > 0)
    return CellFindings(
        reason=test.reason,
        method=test.method,
        pvalue=test.pvalue,
        adequacy=_adequacy(cases, means, shared),
        differences=differences_of(sample, known, is_ordered=False),
        curve=known.curve,
        grids=grid_differences(sample, cases.places),
        failure=Failure(failing, (), False, ()),
        doubts=tuple(_doubts(known, cases.is_stated)),
        budget=known.budget,
        smallest_pvalue=0.0,
        errors=test.errors,
    )


def _each_case(cases: Cases) -> tuple[RunMeans, Floats]:
    """Its difference with the error that the runs show, and the sd of the stated errors."""
    sample, places = cases.sample, cases.places
    means = RunMeans.of(places.by_run(sample.residuals)).with_borrowed_scatter()
    if not cases.has_runs:
        means = replace(means, error=np.zeros(places.count))
    return means, sample.scale * places.mean(np.sqrt(cases.errors.stated_variances))


def _doubts(known: KnownErrors, is_stated: bool) -> Iterator[Doubt]:
    if (doubt := doubt_of_size(known)) is not None or (
        not is_stated and (doubt := _outstanding_case(known)) is not None
    ):
        yield doubt


def _outstanding_case(known: KnownErrors) -> Doubt | None:
    """One case adds little to a mean square. Noise may be even or in proportion to the prediction,
    so it must stand out from both.
    """
    curve = known.curve
    sizes, stated = np.abs(curve.difference), np.hypot.reduce([known.scatter, *known.shapes.T])
    elsewhere = np.maximum(stated, robust_sd(curve.difference))
    if (nonzero := curve.predicted != 0).any():
        share = robust_sd(curve.difference[nonzero] / curve.predicted[nonzero])
        elsewhere = np.maximum(elsewhere, share * np.abs(curve.predicted))
    is_material = sizes > MATERIAL_SHARE * spread_of(curve.measured)
    scores = is_material * sizes / np.maximum(elsewhere, 1e-6 * sizes.max() or 1)
    worst = int(scores.argmax())
    return Doubt("peak", float(scores[worst]), curve.x[worst]) if scores[worst] > FAR_OUT else None


def _adequacy(cases: Cases, means: RunMeans, shared: Floats) -> Adequacy | None:
    sample = cases.sample
    if sample.tolerance is None or sample.limits is None:
        return None
    (at_least, at_most), (low, high) = (
        _bounds(cases, means, shared, units) for units in (np.ones(len(sample.x)), sample.limits)
    )
    if not sample.pairs.reached.all():
        at_most = high = math.inf
    size, relative, level = sample.tolerance.size, sample.tolerance.relative, 1 - sample.alpha
    return Adequacy(
        verdict_of(low, high), size, level, at_least, at_most, (), relative, (low, high)
    )


def _bounds(cases: Cases, means: RunMeans, shared: Floats, units: Floats) -> tuple[float, float]:
    """On the largest ratio of a case's error to `units`.

    It is at least the mean ratio, and at least any one case's. The upper bound needs no correction,
    as it fails only if the interval of the truly worst case does.
    """
    sample, allowed = cases.sample, cases.places.mean(units)
    tail, sizes, least = sample.alpha / sample.n_outputs / 2, np.abs(means.mean), 0.0
    if (smallest := units[units > 0].min(initial=math.inf)) < math.inf:
        weights = smallest / np.where(units > 0, units, np.inf)
        mean, stated = cases.weighted_means(weights[:, None])
        shown = np.abs(mean.mean) - mean.half_width(tail, stated)
        # A few replicates that agree exactly do not show that there is no noise.
        if mean.error[0] or stated[0] or flips_can_reject(int(mean.count[0]), tail):
            least = float(max(shown[0], 0) * sample.scale / smallest)
    if cases.is_stated or cases.has_runs:
        shown = np.maximum(sizes - means.half_width(tail / len(sizes), shared), 0)
        is_unknown = (means.error == 0) & (shared == 0) & (not cases.is_stated)
        least = max(least, largest_ratio(shown * ~is_unknown, allowed))
        reach = np.where(is_unknown, np.inf, means.half_width(2 * sample.alpha, shared))
    else:
        noise = _most_noise(cases, means.mean, allowed)
        reach = -special.ndtri(sample.alpha) * np.hypot(noise, shared)
    return least, max(least, largest_ratio(sizes + reach, allowed))


def _most_noise(cases: Cases, differences: Floats, allowed: Floats) -> Floats:
    """Noise of unknown size is no larger than the differences, in units of what is allowed."""
    if (count := int(cases.replicates.max()) + 1) < 2 or not allowed.any():
        return np.full(len(differences), np.inf)
    share = root_mean_square(differences[allowed > 0] / allowed[allowed > 0])
    return math.sqrt(upper_limit_factor(count)) * share * allowed
