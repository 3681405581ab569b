"""`BinaryGP` and `HeteroscedasticGP` past the exact range, against their exact fits."""

import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import simvalid as sv
from simvalid.emulation import _emulator
from simvalid.emulation._laplace import BinomialLikelihood, ChiSquaredLikelihood
from simvalid.emulation.large import _propagation
from simvalid.emulation.large._propagation import _stand_ins


def wave(x):
    return np.sin(5 * x[:, 0]) + x[:, 1]


def sd(x):
    return 0.05 + 0.4 * (x[:, 0] > 0.6)


@pytest.fixture(params=[True, False], ids=["exact posterior", "approximate posterior"])
def both_fits(request, monkeypatch):
    """The exact fit, and then the one for many runs."""

    def fit(kind, x, y):
        exact = kind(separable=False, n_starts=1).fit(x, y)
        monkeypatch.setattr(_emulator, "_MAX_EXACT_LIKELIHOOD", 100)
        monkeypatch.setattr(_emulator, "MAX_EXACT_POSTERIOR", 1000 * request.param)
        return exact, pickle.loads(pickle.dumps(kind(n_starts=1).fit(x, y)))

    return fit


def test_outcomes_are_predicted_as_well(both_fits, rng):
    x, new = rng.random((2, 400, 2))
    fits = both_fits(sv.BinaryGP, x, rng.random(400) < special.expit(2 * wave(x)))
    exact, many = (fit.predict(new) for fit in fits)
    assert np.abs(exact - many).mean() < 0.015
    assert np.median(fits[1].variance(new) / fits[0].variance(new)) == pytest.approx(1, abs=0.25)
    assert fits[1].diagnose(rng=0).pvalue > 1e-4


@pytest.mark.parametrize("replicates", [1, 4])
def test_uneven_noise_is_predicted_as_well(both_fits, rng, replicates):
    x, new = rng.random((2, 300, 2))
    y = wave(x)[:, None] + sd(x)[:, None] * rng.normal(size=(300, replicates))

    def log_score(fit):
        variance = fit.variance(new) + fit.noise_variance(new)
        return (
            np.mean(
                np.log(variance) + ((fit.predict(new) - wave(new)) ** 2 + sd(new) ** 2) / variance
            )
            / 2
        )

    exact, many = both_fits(sv.HeteroscedasticGP, x, y)
    assert log_score(many) < log_score(exact) + 0.05
    np.testing.assert_allclose(many.covariance(new[:3]).diagonal(), many.variance(new[:3]))
    assert "runs" in str(many.diagnose(rng=0))


def test_outcomes_that_a_boundary_separates_settle(rng):
    x, new = rng.random((2, 1600, 2))
    fit, gap = sv.BinaryGP(n_starts=1).fit(x, x[:, 0] > x[:, 1]), new[:, 0] - new[:, 1]
    clear = np.abs(gap) > 0.05
    assert np.abs(fit.predict(new) - (gap > 0))[clear].max() < 0.2


def test_a_wild_run_is_taken_for_local_noise(monkeypatch, rng):
    monkeypatch.setattr(_emulator, "_MAX_EXACT_LIKELIHOOD", 100)
    x, new = rng.random((2, 400, 2))
    y = wave(x) + rng.normal(0, 0.1, 400) + 1000 * (np.arange(400) == 7)
    fit = sv.HeteroscedasticGP(separable=False, n_starts=1).fit(x, y)
    assert np.median(np.abs(fit.predict(new) - wave(new))) < 0.1
    assert fit.noise_variance(x[7:8])[0] > 1000 * np.median(fit.noise_variance(new))


def test_a_fit_that_has_not_settled_is_refused_and_the_earlier_one_stays(monkeypatch, rng):
    monkeypatch.setattr(_emulator, "_MAX_EXACT_LIKELIHOOD", 100)
    monkeypatch.setattr(_propagation, "_MAX_SWEEPS", 1)
    x = rng.random((200, 2))
    y = wave(x) + sd(x) * rng.normal(size=200)
    emulator = sv.HeteroscedasticGP(separable=False, n_starts=1).fit(x[:40], y[:40])
    before = emulator.predict(x)
    with pytest.raises(ValueError, match="does not settle"):
        emulator.fit(2 * x, 100 + 9 * y)
    np.testing.assert_array_equal(emulator.predict(x), before)


def test_runs_that_need_a_separable_kernel_keep_it(monkeypatch, rng):
    monkeypatch.setattr(_emulator, "_MAX_EXACT_LIKELIHOOD", 100)
    x, new = rng.random((2, 200, 4))
    y = np.abs(x - 0.4).sum(axis=1)[:, None] + rng.normal(0, 0.02, (200, 3))
    default, separable, radial = (
        np.std(
            sv.HeteroscedasticGP(separable=each).fit(x, y).predict(new) - np.abs(new - 0.4).sum(1)
        )
        for each in (None, True, False)
    )
    assert default == separable < 0.7 * radial


@pytest.mark.parametrize(
    ("kind", "size", "total"),
    [(BinomialLikelihood, 1, 1), (BinomialLikelihood, 50, 9), (ChiSquaredLikelihood, 9, 700)],
)
def test_a_stand_in_gives_its_runs_mean_and_variance(kind, size, total):
    model = kind(None, np.zeros((1, 1)), np.array([size]), np.array([total]))
    (precision,), (shift,) = _stand_ins(model, np.array([-0.5]), np.array([2.0]), 0)
    f = np.linspace(-12, 12, 4001)
    density = stats.norm.pdf(f, -0.5, 2**0.5) * special.softmax(model.log_likelihoods(f))
    mean, square = (
        integrate.trapezoid(density * f**k) / integrate.trapezoid(density) for k in (1, 2)
    )
    assert (shift - 0.25) / (precision + 0.5) == pytest.approx(mean, abs=1e-3)
    assert 1 / (precision + 0.5) == pytest.approx(square - mean**2, rel=2e-3)
