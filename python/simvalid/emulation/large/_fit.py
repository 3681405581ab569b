"""The parameters by the block likelihood, and then the posterior that suits them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.reporting import Note
from simvalid._support.runtime import one_blas_thread, progress_bar
from simvalid.emulation._covariances import Radial
from simvalid.emulation._likelihood import GaussianLikelihood, ProfileLikelihood
from simvalid.emulation._maximum_likelihood import (
    LikelihoodOptimum,
    LogRange,
    refine,
    starting_points,
    with_jitter,
)
from simvalid.emulation._posterior import Posterior
from simvalid.emulation.large._block_likelihood import BlockLikelihood, Level, is_noise_free
from simvalid.emulation.large._held_out import check_intervals
from simvalid.emulation.large._low_rank import LowRankPosterior, missed_share, suits_rank
from simvalid.emulation.large._neighbours import NeighbourPosterior
from simvalid.emulation.large._partitions import coarse_to_fine, nearest_steps
from simvalid.kernels import Matern
from simvalid.regression import Landmarks

AnyPosterior: TypeAlias = Posterior | LowRankPosterior | NeighbourPosterior

_SCOUT_POINTS = 512  # The starts are tried on so many runs, which is enough to rank them.
_SCOUT_RANK = 48  # Its few blocks need little to join them.
_FINE_STEPS = 12  # A length scale that the runs follow with ease, in steps between them.
_MAX_SCOUTED_SCALE = 30  # A small sample drops weak inputs, whose slope is then too flat to follow.
_SEARCH_SHARE = 5  # The search takes one run in so many, which costs about as much as the rest.
_MIN_SEARCH_POINTS = 4096  # The noise's variance is then good to about 2%.
_MAX_SEARCH_POINTS = 16_384  # Their blocks take 50 MB.
_SEARCH_RANK = 128  # The features then cost about as much as the blocks.
_MAX_SEARCH_RANK = 256  # Fewer runs than a sample's afford more features, at the same cost.
_BLOCK_REACH = math.log(2)  # Blocks suit length scales within a factor of two of their own.
_MAX_SEARCHES = 3  # Each with its blocks formed anew, for the last length scales.
_COARSENESS = 5000  # The search stops at a gain of 0.05 in the log likelihood.
_REPEATED_COARSENESS = 20_000  # Likewise at 0.2, where the next search goes on from there.
SETTLED_GAIN = 1.0  # In the log likelihood. Parameters within it predict alike.
_MAX_RANK = 1000  # A low-rank fit costs n · rank².
# Limits on the variance that the low-rank features miss, as multiples of the noise's variance.
_TARGET_MISSED = 0.003  # The rank grows until this is met, well within the next.
_NEGLIGIBLE_MISSED = 0.01  # So little cannot show beside the noise, so no routes are compared.
_MAX_MISSED_IF_CROWDED = 30  # Past this, near neighbours are taken without a comparison.
_MAX_MISSED_OF_SIGNAL = 0.05  # This one is of the process's variance. Past it no low rank is tried.
_COMPARED_POINTS = 4000  # Left out to compare the routes. A mean square is then good to about 2%.


class ProcessFit(NamedTuple):
    route: str
    value: float  # The negative log likelihood.
    parameters: Floats
    constant: float
    scale: float
    posterior: AnyPosterior
    note: Note | None = None


class _Route(NamedTuple):
    name: str
    total: ProfileLikelihood  # Of all the runs.
    constant: float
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
        near = _by_neighbours(data, nu, best)
        route, total, constant, posterior = (
            _exact(data, best.parameters) if exact else _approximate(data, best.parameters, near)
        )
        value, scale = total.value, total.scale
        noise_free = is_noise_free(data, best.parameters)
        if noise_free:  # Then only the sample can tell the scale.
            scale = near.level.scale
            ratio = total.scale / scale
            value += float(data.counts.sum()) * (ratio - 1 - math.log(ratio)) / 2
        note = check_intervals(near.with_scale(scale))
        posterior = posterior.with_scale(scale)
        if noise_free and isinstance(posterior, NeighbourPosterior):
            posterior = posterior.with_lack_of_fit(data.jitter)
        return ProcessFit(route, value, best.parameters, constant, scale, posterior, note)

    with progress_bar(progress, "Fitting", unit=" steps") as bar:
        return with_jitter(data, len(data.points) if exact else _MAX_RANK, fit)


class RepeatedFit:
    """Of data that depend a little on the last fit, from which each search starts.

    The sample is kept while it suits, as a new one would always offer some gain by chance. A search
    may overshoot, so its reach is limited, and is halved whenever it turns back.
    """

    def __init__(self, nu: float, n_starts: int) -> None:
        self._nu, self._n_starts = nu, n_starts
        self.parameters: Floats = np.zeros(0)
        self._layout: Floats = self.parameters  # Those for which the sample's blocks are formed.
        self._reach = _BLOCK_REACH
        self._last_step: Floats | float = 0.0

    @one_blas_thread()
    def _refined(self, data: GaussianLikelihood, last: LogRange) -> LikelihoodOptimum[Level]:
        if not len(self.parameters):
            return replace(_search(data, self._nu, last, self._n_starts, list), gain=math.inf)
        if not len(self._layout) or _needs_new_blocks(self._layout, self.parameters):
            self._layout = self.parameters
        size, rank = _search_size(len(data.points))
        layout = np.r_[self._layout[:-1], self.parameters[-1]]
        sample = BlockLikelihood.of(data, self._nu, layout, rank, size, list)
        best = refine(sample, self.parameters, last, _REPEATED_COARSENESS, self._reach)
        step = (best.parameters - self.parameters)[:-1]
        if best.gain >= SETTLED_GAIN and np.sum(step * self._last_step) < 0:
            self._reach /= 2
        self._last_step = step
        return best

    def search(self, data: GaussianLikelihood, last: LogRange) -> float:
        """Gives the gain in log likelihood over the last parameters, and chooses the route."""
        best = with_jitter(data, _MAX_RANK, partial(self._refined, data, last))
        self._jitter, self.parameters = data.jitter, best.parameters
        self._near = _by_neighbours(data, self._nu, best)
        route = _low_rank(data, self.parameters, self._near)
        self._landmarks = route and route[1].landmarks
        return best.gain

    @property
    def scale(self) -> float:
        return self._near.scale

    def posterior(self, data: GaussianLikelihood, exact: bool = False) -> AnyPosterior:
        data.jitter, near = self._jitter, self._near
        if exact:
            return with_jitter(data, len(data.points), lambda: data.conditioned(self.parameters)[1])
        if self._landmarks is not None:
            return LowRankPosterior.of(near.kernel, self._landmarks, data, self.parameters)[1]
        nuggets = data.nuggets(self.parameters) + data.jitter
        return replace(near, values=data.means, nuggets=nuggets).with_trend()


def _by_neighbours(
    data: GaussianLikelihood, nu: float, best: LikelihoodOptimum[Level]
) -> NeighbourPosterior:
    kernel = Radial(nu, np.exp(best.parameters[:-1]))
    nuggets = data.nuggets(best.parameters) + data.jitter
    order = coarse_to_fine(data.points / kernel.length_scale)
    return NeighbourPosterior(kernel, data.points, data.means, nuggets, best.posterior, order)


def _search_size(n: int) -> tuple[int, int]:
    """The runs in the sample, and the rank that joins its blocks."""
    size = min(max(n // _SEARCH_SHARE, _MIN_SEARCH_POINTS), _MAX_SEARCH_POINTS)
    return size, min(round(_SEARCH_RANK * math.sqrt(size / min(n, size))), _MAX_SEARCH_RANK)


def _needs_new_blocks(old: Floats, new: Floats) -> bool:
    return bool(np.abs(new - old)[:-1].max() >= _BLOCK_REACH)


@one_blas_thread()
def _search(
    data: GaussianLikelihood,
    nu: float,
    last: LogRange,
    n_starts: int,
    on_step: Callable[[], object],
) -> LikelihoodOptimum[Level]:
    """The starts are tried on a small sample, and the best goes on to a large one."""
    likelihood = partial(BlockLikelihood.of, data, nu, on_step=on_step)
    n, dims = data.points.shape
    starts = starting_points(dims, n_starts, last, np.random.default_rng(0))
    # From long scales, fine detail looks like noise. Inputs that near runs share stay long.
    steps = nearest_steps(data.points)
    fine = np.log(np.where(steps > 0, _FINE_STEPS * steps, 1))
    if fine.min() < min(start[0] for start in starts):
        starts.append(np.r_[fine, last.likely])
    scout = likelihood(starts[0], _SCOUT_RANK, _SCOUT_POINTS)
    optima = [refine(scout, start, last, _COARSENESS) for start in starts]
    start = min(optima, key=lambda optimum: optimum.value).parameters.copy()
    start[:-1] = np.minimum(start[:-1], math.log(_MAX_SCOUTED_SCALE))
    size, rank = _search_size(n)
    for _ in range(_MAX_SEARCHES):
        # Without noise, more fine runs would only outvote those that tell of the design's gaps.
        count = _MIN_SEARCH_POINTS if is_noise_free(data, start) else size
        sample = likelihood(start, rank, count)
        if last.lowest < last.highest:  # The likelihood is flat towards no noise, and towards all.
            candidates = start, np.r_[start[:-1], last.likely]
            start = min(candidates, key=lambda candidate: sample.profile(candidate).value)
        best = refine(sample, start, last, _COARSENESS)
        if not _needs_new_blocks(start, best.parameters):
            break
        start = best.parameters
    return best


def _exact(data: GaussianLikelihood, parameters: Floats) -> _Route:
    total, posterior = data.conditioned(parameters)
    return _Route("exact", total, posterior.constant, posterior)


def _approximate(data: GaussianLikelihood, parameters: Floats, near: NeighbourPosterior) -> _Route:
    if (found := _low_rank(data, parameters, near)) is not None:
        return _Route("low rank", found[0], found[1].coefficients[-1], found[1])
    with one_blas_thread():
        whole = BlockLikelihood.of_all(data, near.kernel.nu, parameters, _SEARCH_RANK)
        total = whole.profile(parameters)
    return _Route("neighbours", total, near.level.constant, near.with_trend())


def _low_rank(
    data: GaussianLikelihood, parameters: Floats, near: NeighbourPosterior
) -> tuple[ProfileLikelihood, LowRankPosterior] | None:
    """If it misses next to nothing, or else predicts left-out runs better than neighbours do."""
    kernel, nuggets = near.kernel, near.nuggets
    noise, n = 1 / float(np.mean(1 / nuggets)), len(nuggets)  # The surest runs count most.
    tolerance = min(_TARGET_MISSED * noise, _MAX_MISSED_OF_SIGNAL)
    landmarks = Landmarks.pivoted(
        Matern(kernel.nu, kernel.length_scale), data.points, tolerance, _MAX_RANK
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
        return None
    total, smooth = LowRankPosterior.of(kernel, landmarks, data, parameters)
    if missed > _NEGLIGIBLE_MISSED * noise:
        errors = [
            np.mean((p.leave_one_out(rows)[0] - data.means[rows]) ** 2) for p in (smooth, near)
        ]
        if errors[1] < errors[0]:
            return None
    return total, smooth
