"""The routes past the exact range, against the exact one."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import simvalid as sv
from simvalid import _core
from simvalid.emulation._covariances import Radial
from simvalid.emulation._likelihood import GaussianLikelihood
from simvalid.emulation.large._neighbours import NeighbourPosterior
from simvalid.emulation.large._vecchia import Level, Vecchia, earlier_neighbours
from simvalid.kernels import compile_kernel
from simvalid.reference import _emulation as twin

FUNCTIONS = {
    "low rank": (lambda x: np.sin(3 * x[:, 0]) + x[:, 1] ** 2, 0.1),
    "neighbours": (lambda x: np.sin(25 * x[:, 0]) * np.abs(x[:, 1] - 0.5), 0.0),
}


@pytest.mark.simd
@pytest.mark.threads
@pytest.mark.parametrize("nu", [1.5, 2.2, np.inf])
def test_the_core_conditions_as_its_twin_does(rng, nu):
    points, nuggets = 3 * rng.random((301, 3)), rng.uniform(0.01, 0.1, 301)
    neighbours = earlier_neighbours(points, 13)
    assert (neighbours < np.arange(301)[:, None]).all()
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


@pytest.mark.simd
@pytest.mark.parametrize(("nu", "known"), [(2.5, False), (1.7, True), (np.inf, False)])
def test_with_every_neighbour_vecchias_likelihood_is_the_exact_one(rng, nu, known):
    counts = rng.integers(1, 4, 27).astype(float)
    runs = rng.normal(size=27), counts, (counts - 1) * rng.random(27), rng.uniform(0.5, 2, 27)
    exact = GaussianLikelihood(
        lambda scales: Radial(nu, scales), rng.random((27, 2)), *runs, known=known
    )
    parameters = np.log([0.3, 0.7, 0.05])
    value, gradient, level = Vecchia.of(exact, nu, parameters, 30, list).evaluate(parameters)
    expected, slopes, posterior = exact.evaluate(parameters)
    assert_allclose([value, *gradient], [expected, *slopes], rtol=1e-7)
    assert_allclose(
        level, [posterior.constant, posterior.unit_weights.sum(), posterior.scale], rtol=1e-7
    )


def test_the_neighbours_covariance_is_that_of_their_errors(rng):
    points, new, kernel = (
        rng.random((400, 2)),
        rng.random((9, 2)),
        Radial(1.5, np.array([0.3, 0.5])),
    )
    nuggets, identity = np.full(400, 0.2), np.eye(400)

    def posterior(values):
        return NeighbourPosterior(kernel, points, values, nuggets, Level(0, np.inf, 2))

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
    with pytest.raises(ValueError, match="only GaussianProcess takes more"):
        sv.GaussianProcess(approximate=False).fit(x, y)
