"""The routes past the exact range, against the exact one."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import simvalid as sv
from simvalid import _core
from simvalid._support.runtime import using_workers
from simvalid.emulation._covariances import Radial
from simvalid.emulation._likelihood import GaussianLikelihood
from simvalid.emulation.large import _block_likelihood
from simvalid.emulation.large._block_likelihood import BlockLikelihood, Level
from simvalid.emulation.large._held_out import block_labels
from simvalid.emulation.large._low_rank import LowRankPosterior
from simvalid.emulation.large._neighbours import NeighbourPosterior
from simvalid.emulation.large._partitions import coarse_to_fine, compact_blocks
from simvalid.kernels import compile_kernel
from simvalid.reference import _emulation as twin
from simvalid.regression import Landmarks

FUNCTIONS = {
    "low rank": (lambda x: np.sin(3 * x[:, 0]) + x[:, 1] ** 2, 0.1),
    "neighbours": (lambda x: np.sin(25 * x[:, 0]) * np.abs(x[:, 1] - 0.5), 0.0),
}


@pytest.mark.simd
@pytest.mark.threads
@pytest.mark.parametrize("nu", [1.5, 2.2, np.inf])
def test_the_core_conditions_as_its_twin_does(rng, nu):
    points, nuggets = 3 * rng.random((601, 3)), rng.uniform(0.01, 0.1, 601)
    neighbours = np.maximum(np.arange(601)[:, None] - np.arange(1, 14), -1)
    weights, variances = _core.condition(
        compile_kernel(sv.Matern(nu), 1), points, nuggets, points, neighbours, 2
    )
    assert (variances[0], np.abs(weights[neighbours < 0]).max()) == (1, 0)
    for i in 1, 7, 14, 300:
        present = neighbours[i] >= 0
        expected = twin.condition(
            sv.reference.Matern(nu), points, nuggets, points[i], neighbours[i, present]
        )
        assert_allclose(np.r_[weights[i, present], variances[i]], np.r_[expected], atol=1e-9)


def replicated_runs(rng, n, nu, known):
    counts = rng.integers(1, 4, n).astype(float)
    runs = rng.normal(size=n), counts, (counts - 1) * rng.random(n), rng.uniform(0.5, 2, n)
    return GaussianLikelihood(
        lambda scales: Radial(nu, scales), rng.random((n, 2)), *runs, known=known
    )


@pytest.mark.parametrize(("nu", "known"), [(2.5, False), (1.7, True), (np.inf, False)])
def test_with_one_block_the_likelihood_is_the_exact_one(rng, nu, known):
    exact, parameters = replicated_runs(rng, 27, nu, known), np.log([0.3, 0.7, 0.05])
    value, gradient, level = BlockLikelihood.of_all(exact, nu, parameters, 5).evaluate(parameters)
    expected, slopes, posterior = exact.evaluate(parameters)
    assert_allclose([value, *gradient], [expected, *slopes], rtol=1e-7)
    assert_allclose(
        level, [posterior.constant, posterior.unit_weights.sum(), posterior.scale], rtol=1e-7
    )


@pytest.mark.simd
@pytest.mark.threads
@pytest.mark.parametrize(("nu", "known"), [(2.5, False), (1.7, True)])
def test_with_many_blocks_the_likelihood_and_its_slopes_are_those_of_its_twin(
    monkeypatch, rng, nu, known
):
    monkeypatch.setattr(_block_likelihood, "_BLOCKS_AT_ONCE", 2)
    data, parameters = replicated_runs(rng, 300, nu, known), np.log([0.3, 0.7, 0.05])
    blocks = BlockLikelihood.of_all(data, nu, parameters, 12)
    assert len(blocks.blocks) == 3

    def dense(at):
        kernel = sv.reference.Matern(nu, np.exp(at[:-1]))
        matrix = twin.block_correlation(kernel, data.points, blocks.centres, blocks.blocks)
        matrix += np.diag(data.nuggets(at))
        inverse = np.linalg.inv(matrix)
        errors = data.means - (inverse @ data.means).sum() / inverse.sum()
        return data.total(at, errors @ inverse @ errors, np.linalg.slogdet(matrix)[1]).value

    value, gradient, _ = blocks.evaluate(parameters)
    assert_allclose([value, blocks.profile(parameters).value], dense(parameters), rtol=1e-9)
    slopes = [(dense(parameters + h) - dense(parameters - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert_allclose(gradient, slopes, rtol=1e-5)
    with using_workers(1):
        assert np.array_equal(blocks.evaluate(parameters)[1], gradient)


def test_the_coarsest_runs_reach_every_cluster_and_the_blocks_hold_each_run_once(rng):
    cluster_of = np.r_[np.zeros(2000, int), np.arange(1, 9)]
    points = cluster_of[:, None] + rng.normal(0, 1e-3, (2008, 2))
    order, blocks = coarse_to_fine(points), compact_blocks(points, 100)
    assert set(cluster_of[order[:16]]) == set(range(9))
    assert sorted(order) == sorted(np.concatenate(blocks)) == list(range(2008))
    assert {len(block) for block in blocks} == {95, 96}


def test_the_neighbours_covariance_is_that_of_their_errors(rng):
    points, new, kernel = (
        rng.random((400, 2)),
        rng.random((9, 2)),
        Radial(1.5, np.array([0.3, 0.5])),
    )
    nuggets, identity = np.full(400, 0.2), np.eye(400)

    def posterior(values):
        return NeighbourPosterior(
            kernel, points, values, nuggets, Level(0, np.inf, 2), coarse_to_fine(points)
        )

    rows, weights, _ = next(posterior(identity[0])._solved(new))
    errors = np.c_[np.eye(9), -np.einsum("tk,tkn->tn", weights, identity[rows])]
    both = np.r_[new, points]
    expected = (
        2 * errors @ (kernel.matrix(both, both) + np.diag(np.r_[np.zeros(9), nuggets])) @ errors.T
    )
    assert_allclose(posterior(identity[0]).covariance(new), expected, atol=1e-10)


@pytest.mark.parametrize("route", FUNCTIONS)
def test_each_route_agrees_with_the_exact_fit(rng, route):
    function, noise = FUNCTIONS[route]
    x, new = rng.random((1200 if route == "neighbours" else 600, 2)), rng.random((200, 2))
    y = function(x) + rng.normal(0, noise, len(x))
    exact, large = (
        sv.GaussianProcess(noise=bool(noise), approximate=a).fit(x, y) for a in (False, True)
    )
    large = pickle.loads(pickle.dumps(large))
    assert (exact.route_, large.route_, clone(large).approximate) == ("exact", route, True)
    sd = np.sqrt(exact.variance(new))
    errors = [np.std(emulator.predict(new) - function(new)) for emulator in (large, exact)]
    assert errors[0] < 1.1 * errors[1]
    assert np.median(np.sqrt(large.variance(new)) / sd) == pytest.approx(1, abs=0.2)
    assert_allclose(large.covariance(new).diagonal(), large.variance(new), rtol=1e-6)
    (mean, variance), (their_mean, their_variance) = large.leave_one_out(), exact.leave_one_out()
    assert np.std(mean - y) < 1.1 * np.std(their_mean - y)
    assert np.median(np.sqrt(variance / their_variance)) == pytest.approx(1, abs=0.2)
    held_out = large.diagnose(new, function(new) + rng.normal(0, noise, 200))
    assert held_out.coverage > 0.85


def test_the_route_goes_by_size(rng):
    x = rng.random(21_000)
    y = np.sin(9 * x) + rng.normal(0, 0.1, len(x))
    emulator = sv.GaussianProcess(noise=True).fit(x, y)
    assert emulator.route_ == "low rank"
    assert emulator.noise_variance([0.5])[0] == pytest.approx(0.01, rel=0.05)
    assert sv.GaussianProcess(noise=0.01).fit(x[:1600], y[:1600]).route_ == "exact"
    with pytest.raises(ValueError, match="leave `separable` and `approximate` unset"):
        sv.GaussianProcess(approximate=False).fit(x, y)


def crossed(settings, n_steps):
    steps = np.tile(np.linspace(0, 1, n_steps), len(settings))
    return np.column_stack([steps, np.repeat(settings, n_steps, axis=0)])


def two_sines(x):
    return np.sin(5 * x[:, 0]) + np.sin(4 * x[:, 1])


def decay(x):
    return np.exp(-(1 + x[:, 1]) * x[:, 0]) * np.cos((4 + 2 * x[:, 2]) * x[:, 0])


def error_and_coverage(emulator, function, new):
    errors = emulator.predict(new) - function(new)
    return np.sqrt(np.mean(errors**2)), np.mean(errors**2 <= 1.96**2 * emulator.variance(new))


@pytest.mark.parametrize(
    ("function", "n_settings", "n_steps", "noise"),
    [(two_sines, 11, 460, 0), (two_sines, 11, 1000, 0), (decay, 25, 210, 0.02)],
)
def test_more_steps_for_each_setting_do_no_harm(rng, function, n_settings, n_steps, noise):
    is_line = function is two_sines
    settings = np.linspace(0, 1, n_settings) if is_line else rng.random((n_settings, 2))
    new, found = rng.random((500, 2 if is_line else 3)), []
    for x in crossed(settings, 50 if is_line else 25), crossed(settings, n_steps):
        y = function(x) + rng.normal(0, noise, len(x))
        emulator = sv.GaussianProcess(noise=bool(noise)).fit(x, y)
        found.append(error_and_coverage(emulator, function, new))
    (few, _), (many, coverage) = found
    assert (emulator.route_ != "exact", emulator.notes_) == (True, ())
    assert many < 2 * few
    assert coverage > 0.85


@pytest.mark.parametrize(
    "across", [lambda p: 2 * np.abs(p - 0.43), lambda p: np.sin(4 * p) + 0.1 * np.sin(47 * p)]
)
def test_detail_that_the_settings_cannot_follow_brings_a_warning(rng, across):
    def function(x):
        return np.sin(5 * x[:, 0]) + across(x[:, 1])

    x = crossed(np.linspace(0, 1, 11), 460)
    with pytest.warns(UserWarning, match="intervals hold only .* whole settings") as caught:
        emulator = sv.GaussianProcess().fit(x, function(x))
    assert emulator.notes_ == (str(caught[0].message),)
    assert error_and_coverage(emulator, function, rng.random((500, 2)))[1] < 0.85


def test_whole_settings_or_clusters_are_left_out_and_else_single_runs(rng):
    assert_allclose(block_labels(crossed(np.linspace(0, 1, 5), 99)), np.repeat(range(5), 99))
    assert len(set(block_labels(rng.random((900, 2))))) == 900
    corners = np.repeat(rng.random((30, 2)), 40, axis=0)
    labels = block_labels(corners + rng.normal(0, 1e-5, corners.shape)).reshape(30, 40)
    assert len(np.unique(labels)) >= 8
    assert np.mean(np.ptp(labels, axis=1) == 0) > 0.9


def test_an_effect_far_below_the_noise_widens_the_intervals(rng):
    x = rng.random((20_000, 2))
    kernel, level = Radial(2.5, np.array([1.0, 1e4])), np.log([1.0, 1e4, 0.01])
    landmarks = Landmarks.pivoted(sv.Matern(2.5, kernel.length_scale), x, 1e-6, 100)
    y, ones = np.sin(3 * x[:, 0]) + rng.normal(0, 0.1, len(x)), np.ones(len(x))
    found = []
    for effect in 0 * ones, 0.03 * np.cos(2 * np.pi * x[:, 1]):
        data = GaussianLikelihood(None, x, y + effect, ones, 0 * ones, ones)
        found.append(LowRankPosterior.of(kernel, landmarks, data, level)[1].variance(x[:99]).mean())
    assert found[0] < 2e-5
    assert found[1] == pytest.approx(np.var(effect), rel=0.3)


def test_fast_waves_along_the_steps_are_not_taken_for_noise(rng):
    def waves(x):
        return np.sin(300 * x[:, 0]) * (1 + x[:, 1])

    x = crossed(np.linspace(0, 1, 4), 500)
    emulator = sv.GaussianProcess(noise=True).fit(x, waves(x) + rng.normal(0, 0.1, len(x)))
    error, coverage = error_and_coverage(emulator, waves, rng.random((500, 2)))
    assert error < 0.1  # The noise of one run. The waves are ten times as large.
    assert coverage > 0.85


def test_pure_noise_gives_its_mean(rng):
    x = rng.random((600, 2))
    y = 5 + rng.normal(size=600)
    emulator = sv.GaussianProcess(noise=True, approximate=True).fit(x, y)
    assert np.sqrt(np.mean((emulator.predict(x) - 5) ** 2)) < 0.3


def test_detail_that_the_jitter_hides_is_counted_as_error(rng):
    def response(x):
        return np.sin(6 * x[:, 0]) * np.cos(4 * x[:, 1]) + 0.01 * np.sin(3 * x[:, 2:]).sum(axis=1)

    x, new = rng.random((3000, 8)), rng.random((1000, 8))
    kernel, jitter = Radial(2.5, np.r_[3, 3, np.full(6, 1e4)]), 1e-6  # It cannot see six inputs.
    plain = NeighbourPosterior(kernel, x, response(x), np.full(3000, jitter), Level(0, 1, 100))
    errors = plain.mean(new) - response(new)
    ratios = [
        np.mean(errors**2) / each.variance(new).mean()
        for each in (plain, plain.with_lack_of_fit(jitter))
    ]
    assert ratios[0] > 2
    assert ratios[1] == pytest.approx(1, abs=0.25)
    widened = plain.with_lack_of_fit(jitter)
    assert_allclose(widened.covariance(new[:5]).diagonal(), widened.variance(new[:5]))
