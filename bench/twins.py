"""Each compiled path against its plain twin in `simvalid.reference`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import simvalid as sv
from harness import check, race_heading, race_row, timed
from simvalid import _core, reference
from simvalid._support.inputs import Box
from simvalid._support.runtime import one_blas_thread
from simvalid.emulation._covariances import Radial
from simvalid.emulation._likelihood import GaussianLikelihood
from simvalid.emulation.large._block_likelihood import BlockLikelihood
from simvalid.fields import FieldSampler
from simvalid.kernels import compile_kernel
from simvalid.reference import _convergence, _correlated, _emulation, _scattered, _scores
from simvalid.uncertainty import Eigenmodes, ErrorCovariance, NoisePosterior, noise_models_for
from simvalid.uncertainty._correlated import _floored
from studies import Rng

# A title; the twin and the compiled path, which give the same numbers; and to what share.
Race = tuple[str, Callable[[], Any], Callable[[], Any], float]


def of_public_twins(rng: Rng) -> Iterator[Race]:
    x, other = rng.random((2, 2000, 2))
    y = np.sin(5 * x[:, 0]) + rng.normal(0, 0.1, len(x))
    costs = rng.random((1000, 1000))
    calls: dict[str, tuple[Callable[[Any], Any], float]] = {
        "Matérn 2.5 matrix, 2,000 points": (lambda s: s.Matern(2.5, 0.5)(x), 1e-9),
        "`KernelRidge`, 2,000 points": (
            lambda s: s.KernelRidge(s.Matern(2.5, 1)).fit(x, y).predict(other),
            1e-3,
        ),
        "`fmmt`, 500 points, 999 flips": (
            lambda s: s.fmmt(x[:500, 0], y[:500], 0, rng=0).statistic,
            2e-3,  # As in the tests: the core's fit has a low rank.
        ),
        "`mmd_squared`, 2,000 a side": (lambda s: s.mmd_squared(x, other + 0.1), 1e-8),
        "`wasserstein`, 2,000 a side": (lambda s: s.wasserstein(x, other).cost, 1e-9),
        "`transport`, 1,000 × 1,000": (lambda s: s.transport(costs).cost, 1e-9),
    }
    for title, (call, share) in calls.items():
        yield title, partial(call, reference), partial(call, sv), share


def of_scores(rng: Rng) -> Iterator[Race]:
    y, members = rng.normal(size=10_000), rng.normal(size=(10_000, 50))
    cases = "10,000 cases of 50 members"
    yield (
        f"CRPS, {cases}",
        partial(_scores.crps, y, members, False),
        partial(sv.scores.crps, y, members),
        1e-12,
    )
    yield (
        f"Rank histogram, {cases}",
        partial(_scores.rank_histogram, y, members),
        partial(sv.scores.rank_histogram, y, members),
        1e-12,
    )
    curves = y[:1000].cumsum(), y[1000:2000].cumsum(), 100
    yield (
        "Time warping, 1,000 samples",
        partial(_scores.warped_error, *curves),
        partial(_core.warped_error, *curves),
        1e-12,
    )


def of_the_rest(rng: Rng) -> Iterator[Race]:
    nodes, points = rng.random((2000, 2)), rng.uniform(0.1, 0.9, (2000, 2))
    values = np.sin(5 * nodes[:, 0]) * nodes[:, 1]
    yield (
        "Scattered nodes, 2,000 and as many points",
        lambda: _scattered.interpolate_scattered(nodes, values, points)[0],
        lambda: FieldSampler(nodes, points)(values)[0],
        1e-3,
    )
    plain, compiled = reference.Matern(2.5), compile_kernel(sv.Matern(2.5), 1)
    runs, targets = (nodes, np.full(2000, 0.01)), points[:500]
    rows = np.argsort(rng.random((500, 2000)))[:, :96].copy()
    pairs = list(zip(targets, rows, strict=True))
    yield (
        "Kriging from 96 neighbours, 500 points",
        lambda: [_emulation.condition(plain, *runs, *pair)[1] for pair in pairs],
        lambda: _core.condition(compiled, *runs, targets, rows, 2)[1],
        1e-6,
    )
    h, scanned = 1.5 ** np.arange(4), np.geomspace(1e-3, 64, 80)
    f = h[:, None] ** rng.uniform(1, 3, 300) + rng.normal(0, 0.01, (4, 300))
    yield (
        "Order of convergence, 300 points on four grids",
        lambda: [_convergence.power_law_order(h, own, np.ones(4), scanned) for own in f.T],
        partial(_core.power_law_orders, np.log(h / h[-1]), np.ones(4), f, scanned, 2),
        1e-5,
    )


def of_likelihoods(rng: Rng) -> Iterator[Race]:
    n, parameters = 2000, np.log([0.3, 0.7, 0.05])
    x, y, ones = rng.random((n, 2)), rng.normal(size=n), np.ones(n)
    data = GaussianLikelihood(partial(Radial, 2.5), x, y, ones, 0 * ones, ones)
    blocks = BlockLikelihood.of_all(data, 2.5, parameters, 32)

    def dense() -> float:
        kernel = reference.Matern(2.5, np.exp(parameters[:-1]))
        matrix = _emulation.block_correlation(kernel, x, blocks.centres, blocks.blocks)
        matrix += np.diag(data.nuggets(parameters))
        inverse = np.linalg.inv(matrix)
        errors = y - (inverse @ y).sum() / inverse.sum()
        return data.total(parameters, errors @ inverse @ errors, np.linalg.slogdet(matrix)[1]).value

    profile = one_blas_thread()(lambda: blocks.profile(parameters).value)
    yield "Block likelihood, 2,000 points", dense, profile, 1e-8

    unit, residuals = np.linspace(0, 1, 64)[:, None], rng.normal(size=64) + np.linspace(0, 2, 64)
    modes = Eigenmodes.of(unit)
    laws = noise_models_for(modes.design, np.array([0.04]))
    errors = ErrorCovariance.of(
        [sv.CorrelatedNoise()], ones[:64], 1, None, Box.around(unit), y[:64]
    )
    nothing, shape = np.empty((64, 0)), np.eye(64)[1]
    floored = _floored(modes.coefficients(residuals[:, None])[:, 0], nothing, laws.n_judged)
    covariances = np.array([laws.covariance(one) for one in np.eye(len(laws.log_prior))])
    arguments = floored, covariances, laws.log_prior, nothing, laws.n_judged, shape
    yield (
        "A score under `CorrelatedNoise`, 64 points",
        partial(_correlated.predictive_score, *arguments, first=1),
        lambda: NoisePosterior(modes, laws, residuals, errors, None).mode_scores()[1],
        0.01,
    )


def main() -> None:
    race_heading("The compiled paths and their twins", "Twin")
    rng = np.random.default_rng(0)
    for group in of_public_twins, of_scores, of_the_rest, of_likelihoods:
        for title, twin, compiled, share in group(rng):
            (theirs, expected), (ours, found) = timed(twin, 0.5), timed(compiled, 0.5)
            gap = np.abs(np.subtract(found, expected)).max()
            check(gap <= share * np.abs(expected).max(), f"{title} agrees to {share}")
            race_row(title, theirs, ours)


if __name__ == "__main__":
    main()
