import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.datasets import make_blobs

import simvalid as sv
from simvalid import _core
from simvalid.emulation._covariances import Radial, Separable
from simvalid.emulation._laplace import BinomialLikelihood, ChiSquaredLikelihood
from simvalid.emulation._likelihood import GaussianLikelihood
from simvalid.kernels import compile_kernel
from simvalid.reference._emulation import axis_contractions, kriging, separable_matrix
from support import assert_level, generators


def surface(x):
    return np.sin(5 * x[:, 0]) + x[:, 1] ** 2


@pytest.mark.simd
@given(st.integers(1, 300), st.integers(1, 5), generators)
def test_the_compiled_parts_match_the_reference(n, dims, rng):
    points, scales = rng.random((n, dims)), rng.uniform(0.3, 2, dims)
    weights = rng.normal(size=(n, n))
    weights += weights.T
    kernel = sv.Matern(1.5, scales)
    expected = axis_contractions(sv.reference.Matern(1.5, scales), points, weights)
    assert_allclose(
        _core.axis_contractions(compile_kernel(kernel, dims), points, weights, 2),
        expected,
        atol=1e-10,
    )
    expected = separable_matrix(2.5, scales, points[::2], points)
    assert_allclose(Separable(2.5, scales).matrix(points[::2], points), expected, rtol=1e-12)
    matrix = kernel(points) + np.eye(n)
    assert_allclose(_core.inverse(np.linalg.cholesky(matrix)), np.linalg.inv(matrix), atol=1e-12)


@pytest.mark.simd
@pytest.mark.parametrize(
    ("form", "nu"),
    [(Radial, 1.5), (Radial, 3.2), (Radial, np.inf), (Separable, 1.5), (Separable, 2.5)],
)
@pytest.mark.parametrize("kind", ["estimated noise", "known noise", "binomial", "chi-squared"])
def test_gradients_match_differences(form, nu, kind, rng):
    x, counts = rng.random((25, 2)), rng.integers(1, 5, 25).astype(float)
    if kind.endswith("noise"):
        scatter, noise = (counts - 1) * rng.random(25), rng.uniform(0.5, 2, 25)
        model = GaussianLikelihood(
            partial(form, nu), x, surface(x), counts, scatter, noise, kind == "known noise", 0
        )
    elif kind == "binomial":
        model = BinomialLikelihood(
            partial(form, nu),
            x,
            counts,
            rng.binomial(counts.astype(int), expit(surface(x))).astype(float),
        )
    else:
        model = ChiSquaredLikelihood(
            partial(form, nu), x, counts, rng.chisquare(counts) * np.exp(surface(x))
        )
    at = rng.uniform(-1, 0, 3)
    expected = [
        (model.evaluate(at + step)[0] - model.evaluate(at - step)[0]) / 0.02
        for step in 0.01 * np.eye(3)
    ]
    assert_allclose(model.evaluate(at)[1], expected, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("noise", [True, 0.02])
def test_replicated_runs_match_the_reference_on_all_the_runs(noise, rng):
    x, new = (
        rng.random((30, 2))[rng.integers(30, size=70)] * [1, 100],
        rng.random((9, 2)) * [1, 100],
    )
    y = 50 + surface(x / [1, 100]) + rng.normal(0, 0.1, 70)
    gp = sv.GaussianProcess(noise=noise).fit(x, y)
    variance = gp.noise_variance(new)[0]
    assert variance == pytest.approx(
        0.01 if noise is True else 0.02, rel=0.7 if noise is True else 1e-12
    )
    mean, covariance, log_likelihood = kriging(
        sv.reference.Matern(2.5, gp.length_scale_), gp.signal_variance_, variance, x, y, new
    )
    assert_allclose(gp.predict(new), mean, atol=1e-6)
    assert_allclose(gp.covariance(new), covariance, atol=1e-6)
    assert_allclose(gp.variance(new), covariance.diagonal(), atol=1e-6)
    assert gp.log_likelihood_ == pytest.approx(log_likelihood, abs=1e-5)


def test_leave_one_out_is_that_of_refitting(rng):
    x = rng.random((20, 2))
    y = surface(x) + rng.normal(0, 0.1, 20)
    gp = sv.GaussianProcess(noise=0.01).fit(x, y)
    kernel, (means, variances) = sv.reference.Matern(2.5, gp.length_scale_), gp.leave_one_out()
    for i in range(20):
        mean, variance, _ = kriging(
            kernel, gp.signal_variance_, 0.01, np.delete(x, i, 0), np.delete(y, i), x[[i]]
        )
        assert_allclose([means[i], variances[i]], [mean[0], variance[0, 0]], atol=1e-7)


def test_a_deterministic_simulator_is_interpolated_and_an_idle_input_is_found(rng):
    x, new = rng.random((60, 3)), rng.random((200, 3))
    gp = pickle.loads(pickle.dumps(sv.GaussianProcess().fit(x, surface(x))))
    assert_allclose(gp.predict(x), surface(x), atol=1e-4)
    assert np.std(gp.predict(new) - surface(new)) < 0.005
    assert gp.length_scale_[2] > 10 * gp.length_scale_[0]
    assert 0 < gp.jitter_ < 1e-9 * gp.signal_variance_
    assert not gp.noise_variance(new).any()


def test_many_points_resolve_what_a_sample_of_them_cannot(rng):
    x = rng.random(900)
    gp = sv.GaussianProcess(noise=True).fit(x, np.sin(250 * x) + rng.normal(0, 0.5, 900))
    assert np.std(gp.predict(x) - np.sin(250 * x)) < 0.3


@pytest.mark.parametrize("emulator", [lambda: sv.GaussianProcess(noise=True), sv.HeteroscedasticGP])
@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1000, 1e9)])
def test_units_and_constant_columns_do_not_matter(emulator, scale, shift, rng):
    x = rng.random((25, 2))
    y = surface(x)[:, None] + rng.normal(0, 0.1, (25, 4))
    moved_x = np.column_stack([scale * x + shift, np.full(25, 7)])
    plain, moved = emulator().fit(x, y), emulator().fit(moved_x, scale * y + shift)
    assert_allclose((moved.predict(moved_x) - shift) / scale, plain.predict(x), atol=1e-3)
    assert_allclose(moved.noise_variance(moved_x) / scale**2, plain.noise_variance(x), rtol=0.01)


@pytest.mark.parametrize(
    "emulator", [sv.GaussianProcess, lambda: sv.GaussianProcess(noise=True), sv.HeteroscedasticGP]
)
def test_a_constant_output(emulator):
    gp = emulator().fit(np.arange(8), np.full(8, 3.0))
    assert_allclose(gp.predict([2.5, 20]), 3)
    assert gp.variance([2.5])[0] < 1e-6


def test_a_noise_free_emulator_names_the_rows_that_conflict():
    assert sv.GaussianProcess().fit([0, 1, 2, 1], [5, 6, 8, 6]).predict([1])[0] == pytest.approx(6)
    for twin in 1, 1 + 1e-12:
        with pytest.raises(
            ValueError, match="rows 1 and 3 have the same inputs but different outputs"
        ):
            sv.GaussianProcess().fit([0, 1, 2, twin], [5, 6, 8, 7])


@pytest.mark.parametrize(
    "counts", [[20] * 40, [1] * 300, [1, 2, 9] * 40], ids=["replicated", "single", "uneven"]
)
def test_uneven_noise_is_recovered(counts, rng):
    x, grid = np.repeat(rng.random(len(counts)), counts), np.linspace(0.1, 0.9, 9)
    gp = sv.HeteroscedasticGP().fit(x, np.sin(8 * x) + (0.1 + 0.9 * x) * rng.normal(size=len(x)))
    assert np.abs(np.log(np.sqrt(gp.noise_variance(grid)) / (0.1 + 0.9 * grid))).mean() < 0.2
    assert (np.abs(gp.predict(grid) - np.sin(8 * grid)) < 4.5 * np.sqrt(gp.variance(grid))).all()


def test_an_uncertain_noise_variance_is_its_mean_and_not_its_median(rng):
    x = np.linspace(0, 1, 60)
    variances = np.exp(4 * np.sin(8 * np.pi * x))  # Their median is 1, and their mean 11.
    gp = sv.HeteroscedasticGP().fit(x, rng.normal(0, np.sqrt(variances)[:, None], (60, 20)))
    assert gp.noise_variance([50])[0] > variances.mean() / 2  # Far from every run.


@pytest.mark.parametrize("replicates", [1, 10])
def test_probabilities_are_recovered(replicates, rng):
    x, new = np.repeat(rng.random((400 // replicates, 2)), replicates, axis=0), rng.random((100, 2))
    gp = sv.BinaryGP().fit(x, rng.random(400) < expit(2 * surface(x)))
    p = gp.predict(new)
    assert np.abs(p - expit(2 * surface(new))).mean() < 0.1
    assert_allclose(gp.variance(new) + gp.noise_variance(new), p * (1 - p))
    assert_allclose(gp.covariance(new).diagonal(), gp.variance(new))
    assert 0.8 < gp.diagnose(rng=rng).coverage <= 1


def test_binary_diagnostics_hold_without_replicates(rng):
    x = rng.random(200)
    gp = sv.BinaryGP().fit(x, rng.random(200) < expit(10 * (x - 0.5)))
    trials = rng.random((200, 40))
    assert_level([gp.diagnose(t, rng.random(40) < gp.predict(t), rng=rng).pvalue for t in trials])
    assert gp.diagnose(trials[0], trials[0] < 0.5, rng=rng).findings


def test_separable_classes():
    x = np.linspace(0, 1, 40)
    low, high = sv.BinaryGP().fit(x, x > 0.5).predict([0.1, 0.9])
    assert 0 < low < 0.15 < 0.85 < high < 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sv.GaussianProcess().predict([1]), "not fitted"),
        (lambda: sv.GaussianProcess(nu=0.5), "nu must be at least"),
        (lambda: sv.GaussianProcess().fit([1, 1], [2, 2]), "from 2 to 20,000 distinct rows; got 1"),
        (
            lambda: sv.HeteroscedasticGP(separable=True).fit(np.arange(10**5), np.ones(10**5)),
            "got 100,000",
        ),
        (lambda: sv.BinaryGP().fit([1, 2], [0, 2]), "y must be 0 or 1; got 2 in row 1"),
        (lambda: sv.BinaryGP().fit([1, 2], [1, 1]), "both 0 and 1"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_heteroscedastic_fit_interpolates_runs_without_noise():
    x, y = make_blobs(30, centers=[[0, 0, 0], [1, 1, 1]], cluster_std=0.1, random_state=0)
    gp = sv.HeteroscedasticGP().fit(x, y)  # These are the data of scikit-learn's checks.
    assert_allclose(gp.predict(x), y, atol=1e-4)
