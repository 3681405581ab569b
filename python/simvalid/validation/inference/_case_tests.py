"""Tests of separate cases, which have no order and no neighbours.

Each looks for a bias, for a bias in proportion to the prediction, and for a trend with the
prediction. Where the size of the noise is known, it also looks at the scatter and at each case.
Bonferroni's correction joins these.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, Indices
from simvalid._support.numerics import SMALLEST_PVALUE
from simvalid._support.reporting import warn
from simvalid.uncertainty import (
    ErrorCovariance,
    Source,
    is_estimated,
    root_mean_square,
    variances_of,
)
from simvalid.validation.inference import _notes
from simvalid.validation.inference._hypothesis_test import (
    BETWEEN_CASES,
    CASES_BETWEEN_RUNS,
    STATED_CASES,
    HypothesisTest,
    MeasurementErrors,
)
from simvalid.validation.inference._run_means import Places, RunMeans
from simvalid.validation.inference._sample import (
    PairedSample,
    count_unprotected,
    describes_scatter,
    is_shared_by_runs,
)

# Up to this tail, no correlation makes a mean of squared normals exceed a value more often than one
# square does. From Székely and Bakirov, "Extremal Probabilities for Gaussian Quadratic Forms".
_WORST_CASE_TAIL = 0.215
_RANK = 1e-9  # Of the strongest shape. A weaker one repeats the others.


@dataclass(frozen=True)
class Cases:
    """A sample whose x numbers its cases. Sizes are in units of the sample's scale."""

    sample: PairedSample

    @cached_property
    def places(self) -> Places:
        numbers, index = np.unique(self.sample.x[:, 0], return_inverse=True)
        return Places(self.sample, index, len(numbers))

    @cached_property
    def residuals(self) -> Floats:
        return self.sample.residuals / self.sample.scale

    @cached_property
    def has_runs(self) -> bool:
        """Whether any case was measured more than once."""
        return self.places.count < len(self.residuals)

    @cached_property
    def is_stated(self) -> bool:
        """Whether the size of all the errors rests on what was stated."""
        sources = self.sample.sources
        is_sized = any(map(describes_scatter, sources)) and not any(map(is_estimated, sources))
        return is_sized and not self.has_runs and not count_unprotected(self.sample)

    @cached_property
    def stated(self) -> list[Source]:
        """The sources that count beside whatever scatter is estimated."""
        sources = self.sample.all_sources
        return [
            source
            for source in sources
            if not is_estimated(source)
            and (self.is_stated or not self.has_runs or is_shared_by_runs(source))
        ]

    @cached_property
    def errors(self) -> ErrorCovariance:
        return self.sample.covariance_of(self.stated, self.sample.scale)

    @cached_property
    def replicates(self) -> Indices:
        """What is taken as independent: the runs, or else the labels."""
        labels = self.sample.pairs.labels
        assert labels is not None
        groups = self.sample.runs if self.has_runs else labels[self.sample.pairs.reached]
        return np.unique(groups, return_inverse=True)[1]

    def weighted_means(self, weights: Floats) -> tuple[RunMeans, Floats]:
        """For each column, the mean of the weighted residuals with its error from the replicates,
        and the sd that the stated errors give it. Each replicate counts once.
        """
        counts = np.bincount(self.replicates)
        shares = weights / counts[self.replicates, None]
        each = np.array([np.bincount(self.replicates, w * self.residuals) for w in shares.T], float)
        means = RunMeans.of(each)
        if self.is_stated:
            means = replace(means, error=np.zeros(len(each)))
        return means, np.sqrt(variances_of(shares / len(counts), self.errors, 0.0))


def choose_case_test(cases: Cases) -> HypothesisTest:
    sample = cases.sample
    if cases.is_stated:
        method, reason, pvalues = STATED_CASES, "the uncertainty was stated", _if_stated(cases)
    elif cases.has_runs:
        method, reason = CASES_BETWEEN_RUNS, f"{sample.n_runs} runs show the noise"
        pvalues = [*_of_weighted_means(cases), _of_scatter_between_runs(cases)]
    else:
        method, reason = BETWEEN_CASES, "the size of the noise is not stated"
        pvalues = _of_weighted_means(cases)
        if any(describes_scatter(s) and not is_estimated(s) for s in sample.sources) and (
            count := count_unprotected(sample)
        ):
            warn(_notes.percentage_of_zero(count))
    made = [pvalue for pvalue in pvalues if not math.isnan(pvalue)]
    pvalue = float(np.clip(len(made) * min(made), SMALLEST_PVALUE, 1)) if made else math.nan
    errors = sample.covariance_of([s for s in cases.stated if s in sample.sources], sample.scale)
    if method == BETWEEN_CASES:  # For the ranking, all of each difference may be noise.
        size = np.bincount(cases.replicates)[cases.replicates]
        errors = replace(errors, independent=size * cases.residuals**2)
    noise_sd = sample.scale * math.sqrt(cases.errors.stated_variances.mean())
    return HypothesisTest(
        method, reason, pvalue, 0.0, MeasurementErrors(errors, 0.0, sample.scale), noise_sd
    )


def _weights(predictions: Floats) -> Floats:
    """They depend on no reading, so a right simulation's weighted residuals have mean 0."""
    columns = [np.ones(len(predictions))]
    if np.ptp(predictions) > 0:
        columns.append((predictions - predictions.mean()) / np.ptp(predictions))
        if predictions.min() > 0 or predictions.max() < 0:
            columns.append(np.abs(predictions).min() / np.abs(predictions))
    return np.column_stack(columns)


def _of_weighted_means(cases: Cases) -> list[float]:
    """Student's t is safe under unequal variances. Replicates that agree exactly have only their
    signs to show.
    """
    means, shared = cases.weighted_means(_weights(cases.sample.predictions))
    by_signs = np.where(means.mean == 0, 1, 2.0 ** (1 - means.count))
    return list(np.where((means.error == 0) & (shared == 0), by_signs, means.pvalues(shared)))


def _of_scatter_between_runs(cases: Cases) -> float:
    """From root mean squares over the cases, as if they were all one, which is the worst case."""
    along = RunMeans.of(cases.places.by_run(cases.residuals))
    shared, repeated = cases.places.mean(np.sqrt(cases.errors.stated_variances)), along.count > 1
    mean, error, sd = (
        np.array([root_mean_square(column[repeated])])
        for column in (along.mean, along.error, shared)
    )
    return float(RunMeans(mean, error, along.count[repeated].min(keepdims=True)).pvalues(sd)[0])


def _if_stated(cases: Cases) -> list[float]:
    variances = cases.errors.stated_variances
    if not (kept := variances > 0).any():
        return [1.0]  # Nothing is unprotected, so every residual is 0.
    scores = cases.residuals[kept] / np.sqrt(variances[kept])
    worst = len(scores) * _two_sided(np.abs(scores).max())
    if len(scores) == 1:
        return [worst]
    errors = cases.errors.subset(np.flatnonzero(kept))
    precisions = variances[kept].min() / variances[kept]
    centred = cases.sample.predictions[kept] - cases.sample.predictions[kept][0]
    centred -= np.average(centred, weights=precisions)
    weights = [np.sqrt(precisions)]
    if centred.any():
        weights.append(precisions * centred / np.abs(centred).max())
    columns = np.column_stack(weights)
    sds = np.sqrt(variances_of(columns, errors, 0.0))
    sums = np.abs(cases.residuals[kept] @ columns)[sds > 0] / sds[sds > 0]
    return [worst, _of_stated_scatter(cases.residuals[kept], errors), *map(_two_sided, sums)]


def _of_stated_scatter(residuals: Floats, errors: ErrorCovariance) -> float:
    """Chi-squared, apart from the shapes of the shared errors; or its bound for any correlation."""
    own = errors.independent
    if own is None or not own.all() or errors.bars is not None or errors.dense is not None:
        pvalue = _two_sided(root_mean_square(residuals / np.sqrt(errors.stated_variances)))
        return pvalue if pvalue <= _WORST_CASE_TAIL else 1.0
    scores, shapes = residuals / np.sqrt(own), np.hstack([errors.systematic, errors.across_groups])
    axes, strengths, _ = np.linalg.svd(shapes / np.sqrt(own)[:, None], full_matrices=False)
    axes = axes[:, strengths > _RANK * strengths.max(initial=0)]
    rest, freedom = scores - axes @ (scores @ axes), len(scores) - axes.shape[1]
    return float(special.chdtrc(freedom, rest @ rest)) if freedom else math.nan


def _two_sided(score: float) -> float:
    return 2 * float(special.ndtr(-score))
