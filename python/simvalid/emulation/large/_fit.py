"""The parameters by Vecchia's likelihood, and then the posterior that suits them."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.runtime import progress_bar
from simvalid.emulation._covariances import Radial
from simvalid.emulation._likelihood import Regression
from simvalid.emulation._posterior import Posterior
from simvalid.emulation._search import LogRange, Optimum, refine, starting_points, with_jitter
from simvalid.emulation.large._lengthen import lengthened
from simvalid.emulation.large._low_rank import LowRankPosterior, missed_share, suits_rank
from simvalid.emulation.large._neighbours import NeighbourPosterior
from simvalid.emulation.large._vecchia import Level, Vecchia
from simvalid.kernels import Matern
from simvalid.regression import Landmarks

AnyPosterior: TypeAlias = Posterior | LowRankPosterior | NeighbourPosterior

_NEIGHBOURS = 30
_SCOUTING_POINTS = 1500
_COARSENESS = 1000  # The search stops at a gain of 0.01 in the log likelihood.
_MAX_RANK = 1000
# What the features may miss of the process's variance, as a share of the noise's: the aim, and the
# mean that needs no comparison. Past the last share of the process's own, they are not tried.
_AIM, _NEGLIGIBLE, _HOPELESS = 0.003, 0.01, 0.05
_MOST_NOISES_MISSED = 30
_LENGTHENING_POINTS = 10_000
_COMPARED_POINTS = 4000


class Fit(NamedTuple):
    route: str
    value: float  # The negative log likelihood.
    parameters: Floats
    constant: float
    scale: float
    posterior: AnyPosterior


def fit_large(
    data: Regression, nu: float, last: LogRange, n_starts: int, exact: bool, progress: bool | None
) -> Fit:
    """With an `exact` posterior, if that is asked for."""

    def fit() -> Fit:
        best = _search(data, nu, last, n_starts, bar.update)
        if not exact:
            return _approximate(data, Radial(nu, np.exp(best.parameters[:-1])), best)
        total, posterior = data.conditioned(best.parameters)
        return Fit(
            "exact", total.value, best.parameters, posterior.constant, total.scale, posterior
        )

    with progress_bar(progress, "Fitting", unit=" steps") as bar:
        return with_jitter(data, len(data.points) if exact else _MAX_RANK, fit)


def _search(
    data: Regression, nu: float, last: LogRange, n_starts: int, on_step: Callable[[], object]
) -> Optimum[Level]:
    """The starts are tried on a sample. The best goes on to all the points, twice if the length
    scales change so much that other neighbours are nearest.
    """
    (n, dims), rng = data.points.shape, np.random.default_rng(0)  # A fit is repeatable.
    order = rng.permutation(n)
    likelihood = partial(Vecchia.of, nu=nu, count=_NEIGHBOURS, on_step=on_step)
    starts = starting_points(dims, n_starts, last, rng)
    scout = likelihood(data.subset(order[:_SCOUTING_POINTS]), parameters=starts[0])
    optima = [refine(scout, start, last, _COARSENESS) for start in starts]
    start = min(optima, key=lambda optimum: optimum.value).parameters
    shuffled = data.subset(order)
    whole, near_by = likelihood(shuffled, parameters=start), start
    if dims <= 3:  # A sample can take structure finer than its spacing for noise.
        fine = np.full(dims, -math.log(_SCOUTING_POINTS) / dims)
        candidates = [start, *(np.r_[fine, value] for value in {last.likely, 0.0})]
        start = min(candidates, key=lambda candidate: whole.evaluate(candidate)[0])
    best = refine(whole, start, last, _COARSENESS)
    if np.ptp((best.parameters - near_by)[:-1]) > math.log(2):
        whole = likelihood(shuffled, parameters=best.parameters)
        best = refine(whole, best.parameters, last, _COARSENESS)
    if last.lowest == last.highest:  # There is no noise.
        return best
    # The first points of the order, with their neighbours, are a smaller problem of the same kind.
    count = min(n, _LENGTHENING_POINTS)
    sample = shuffled.subset(np.arange(count))
    to_beat = Vecchia(sample, nu, whole.neighbours[:count], on_step).evaluate(best.parameters)[0]
    parameters = lengthened(sample, nu, best.parameters, to_beat, last, on_step)
    if parameters is best.parameters:
        return best
    value, _, level = whole.evaluate(parameters)
    return Optimum(value, parameters, level)


def _approximate(data: Regression, kernel: Radial, best: Optimum[Level]) -> Fit:
    """Low rank, if it misses next to nothing or else predicts left-out runs better."""
    nuggets, level = data.nuggets(best.parameters) + data.jitter, best.posterior
    near = NeighbourPosterior(kernel, data.points, data.means, nuggets, level)
    by_neighbours = Fit(
        "neighbours", best.value, best.parameters, level.constant, level.scale, near
    )
    noise, n = float(np.median(nuggets)), len(nuggets)
    landmarks = Landmarks.pivoted(
        Matern(kernel.nu, kernel.length_scale), data.points, _AIM * noise, _MAX_RANK
    )
    rows = np.random.default_rng(1).permutation(n)[:_COMPARED_POINTS]
    missed = missed_share(landmarks, data.points)
    is_crowded = data.points.shape[1] <= 3  # Then the neighbours are near.
    is_singular = not suits_rank(n, noise + missed)
    if missed > _HOPELESS or is_singular or (is_crowded and missed > _MOST_NOISES_MISSED * noise):
        return by_neighbours
    total, smooth = LowRankPosterior.of(kernel, landmarks, data, best.parameters)
    if missed > _NEGLIGIBLE * noise:
        errors = [
            np.mean((p.leave_one_out(rows)[0] - data.means[rows]) ** 2) for p in (smooth, near)
        ]
        if errors[1] < errors[0]:
            return by_neighbours
    return Fit(
        "low rank", total.value, best.parameters, smooth.coefficients[-1], total.scale, smooth
    )
