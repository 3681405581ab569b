"""The parameters by Vecchia's likelihood, and then the posterior that suits them."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.runtime import progress_bar
from simvalid.emulation._covariances import Radial
from simvalid.emulation._likelihood import GaussianLikelihood
from simvalid.emulation._maximum_likelihood import (
    LikelihoodOptimum,
    LogRange,
    refine,
    starting_points,
    with_jitter,
)
from simvalid.emulation._posterior import Posterior
from simvalid.emulation.large._length_scales import corrected_length_scales
from simvalid.emulation.large._low_rank import LowRankPosterior, missed_share, suits_rank
from simvalid.emulation.large._neighbours import NeighbourPosterior
from simvalid.emulation.large._vecchia import Level, Vecchia
from simvalid.kernels import Matern
from simvalid.regression import Landmarks

AnyPosterior: TypeAlias = Posterior | LowRankPosterior | NeighbourPosterior

_NEIGHBOURS = 30  # The customary number for Vecchia's likelihood, whose cost grows as its cube.
_SUBSAMPLE_SIZE = 1500  # The starts are tried on as many points as the exact search would take.
_COARSENESS = 1000  # The search stops at a gain of 0.01 in the log likelihood.
_MAX_RANK = 1000  # A low-rank fit costs n · rank².
# Limits on the variance that the low-rank features miss, as multiples of the noise's variance.
_TARGET_MISSED = 0.003  # The rank grows until this is met, well within the next.
_NEGLIGIBLE_MISSED = 0.01  # So little cannot show beside the noise, so no routes are compared.
_MAX_MISSED_IF_CROWDED = 30  # Past this, near neighbours are taken without a comparison.
_MAX_MISSED_OF_SIGNAL = 0.05  # This one is of the process's variance. Past it no low rank is tried.
_CORRECTION_POINTS = 10_000  # Bounds the cost of correcting the length scales.
_COMPARED_POINTS = 4000  # Left out to compare the routes. A mean square is then good to about 2%.


class ProcessFit(NamedTuple):
    route: str
    value: float  # The negative log likelihood.
    parameters: Floats
    constant: float
    scale: float
    posterior: AnyPosterior


def fit_large(
    data: GaussianLikelihood,
    nu: float,
    last: LogRange,
    n_starts: int,
    exact: bool,
    progress: bool | None,
) -> ProcessFit:
    """With an `exact` posterior, if that is asked for."""

    def fit() -> ProcessFit:
        best = _search(data, nu, last, n_starts, bar.update)
        if not exact:
            return _approximate(data, Radial(nu, np.exp(best.parameters[:-1])), best)
        total, posterior = data.conditioned(best.parameters)
        return ProcessFit(
            "exact", total.value, best.parameters, posterior.constant, total.scale, posterior
        )

    with progress_bar(progress, "Fitting", unit=" steps") as bar:
        return with_jitter(data, len(data.points) if exact else _MAX_RANK, fit)


def _search(
    data: GaussianLikelihood,
    nu: float,
    last: LogRange,
    n_starts: int,
    on_step: Callable[[], object],
) -> LikelihoodOptimum[Level]:
    """The starts are tried on a sample. The best goes on to all the points, twice if the length
    scales change so much that other neighbours are nearest.
    """
    (n, dims), rng = data.points.shape, np.random.default_rng(0)  # A fit is repeatable.
    order = rng.permutation(n)
    likelihood = partial(Vecchia.of, nu=nu, count=_NEIGHBOURS, on_step=on_step)
    starts = starting_points(dims, n_starts, last, rng)
    scout = likelihood(data.subset(order[:_SUBSAMPLE_SIZE]), parameters=starts[0])
    optima = [refine(scout, start, last, _COARSENESS) for start in starts]
    start = min(optima, key=lambda optimum: optimum.value).parameters
    shuffled = data.subset(order)
    whole, near_by = likelihood(shuffled, parameters=start), start
    if dims <= 3:  # A sample can take structure finer than its spacing for noise.
        fine = np.full(dims, -math.log(_SUBSAMPLE_SIZE) / dims)
        candidates = [start, *(np.r_[fine, value] for value in {last.likely, 0.0})]
        start = min(candidates, key=lambda candidate: whole.evaluate(candidate)[0])
    best = refine(whole, start, last, _COARSENESS)
    if np.ptp((best.parameters - near_by)[:-1]) > math.log(2):
        whole = likelihood(shuffled, parameters=best.parameters)
        best = refine(whole, best.parameters, last, _COARSENESS)
    if last.lowest == last.highest:  # There is no noise.
        return best
    # The first points of the order, with their neighbours, are a smaller problem of the same kind.
    count = min(n, _CORRECTION_POINTS)
    sample = shuffled.subset(np.arange(count))
    to_beat = Vecchia(sample, nu, whole.neighbours[:count], on_step).evaluate(best.parameters)[0]
    parameters = corrected_length_scales(sample, nu, best.parameters, to_beat, last, on_step)
    if parameters is best.parameters:
        return best
    value, _, level = whole.evaluate(parameters)
    return LikelihoodOptimum(value, parameters, level)


def _approximate(
    data: GaussianLikelihood, kernel: Radial, best: LikelihoodOptimum[Level]
) -> ProcessFit:
    """Low rank, if it misses next to nothing or else predicts left-out runs better."""
    nuggets, level = data.nuggets(best.parameters) + data.jitter, best.posterior
    near = NeighbourPosterior(kernel, data.points, data.means, nuggets, level)
    by_neighbours = ProcessFit(
        "neighbours", best.value, best.parameters, level.constant, level.scale, near
    )
    noise, n = float(np.median(nuggets)), len(nuggets)
    landmarks = Landmarks.pivoted(
        Matern(kernel.nu, kernel.length_scale), data.points, _TARGET_MISSED * noise, _MAX_RANK
    )
    rows = np.random.default_rng(1).permutation(n)[:_COMPARED_POINTS]
    missed = missed_share(landmarks, data.points)
    is_crowded = data.points.shape[1] <= 3  # Then the neighbours are near.
    is_singular = not suits_rank(n, noise + missed)
    if (
        missed > _MAX_MISSED_OF_SIGNAL
        or is_singular
        or (is_crowded and missed > _MAX_MISSED_IF_CROWDED * noise)
    ):
        return by_neighbours
    total, smooth = LowRankPosterior.of(kernel, landmarks, data, best.parameters)
    if missed > _NEGLIGIBLE_MISSED * noise:
        errors = [
            np.mean((p.leave_one_out(rows)[0] - data.means[rows]) ** 2) for p in (smooth, near)
        ]
        if errors[1] < errors[0]:
            return by_neighbours
    return ProcessFit(
        "low rank", total.value, best.parameters, smooth.coefficients[-1], total.scale, smooth
    )
