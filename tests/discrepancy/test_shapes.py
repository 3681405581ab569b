"""Faults in the model's own shape, bounds that average only known noise, and long memory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

import simvalid as sv
from simvalid.discrepancy.shape._test import shape_test_of
from simvalid.uncertainty import Lattice, WhiteNoise
from support import assert_at_most, assert_rate_at_least, autoregressive

N = 400
T = np.linspace(0, 1, N)
WAVE = np.sin(80 * np.pi * T)
PLANE = np.indices((30, 30)).reshape(2, -1).T / 29
MODELS = WAVE, np.exp(-4 * T) * WAVE, np.tanh((T - 0.5) / 0.01), np.exp(-(((T - 0.4) / 0.01) ** 2))
CORRELATED = {"uncertainty": sv.CorrelatedNoise()}


def filtered(n, cutoff, rng):
    return signal.sosfilt(signal.butter(4, cutoff, output="sos"), rng.normal(size=n + 500))[500:]


def test_the_test_of_shapes_keeps_its_level(rng):
    noises = (
        lambda: rng.normal(size=N),
        lambda: autoregressive(0.95, N, rng),
        lambda: filtered(N, 0.1, rng),
        lambda: (1 + 2 * T) * autoregressive(0.8, N, rng),
    )
    tests = [
        shape_test_of(T[:, None], noise(), m, None, None) for noise in noises for m in MODELS * 32
    ]
    assert_at_most([test.pvalue <= 0.01 for test in tests], 0.01)


def test_padding_a_long_record_changes_neither_its_scores_nor_its_noise(rng, monkeypatch):
    n = 50_021  # A prime, just past the length from which zeros are added.
    x = np.linspace(0, 1, n)[:, None]
    model = np.sin(900 * x[:, 0])
    residuals = 0.1 * model + autoregressive(0.5, n, rng) + rng.normal(size=n)

    def found():
        scores = shape_test_of(x, residuals, model, None, None).scores
        assert_allclose([s.weights @ residuals for s in scores], [s.value for s in scores])
        amount = scores[0].value / (scores[0].weights @ model)
        return Lattice.of(x).padded_shape, amount, WhiteNoise.of(x, residuals).variances.mean()

    (padded,), amount, variance = found()
    monkeypatch.setattr("simvalid.uncertainty._lattice._LONG_AXIS", n + 1)
    (plain,), plain_amount, plain_variance = found()
    assert plain == n < padded
    assert amount == pytest.approx(plain_amount, abs=0.01)  # Its own sd is about 0.014.
    assert variance == pytest.approx(plain_variance, rel=0.01)


def test_uneven_spacing_does_not_make_smooth_noise_follow_the_model(rng):
    kept = np.sort(rng.choice(4 * N, N, replace=False))
    x = kept[:, None] / (4 * N)
    models = [np.sin(32 * np.pi * x[:, 0]), np.tanh((x[:, 0] - 0.5) / 0.01)] * 55
    tests = [shape_test_of(x, filtered(4 * N, 0.02, rng)[kept], m, None, None) for m in models]
    assert_at_most([test.pvalue <= 0.05 for test in tests], 0.05)


@pytest.mark.parametrize("groups", [None, np.arange(N) % 3])
def test_a_score_is_its_weights_times_the_residuals(rng, groups):
    x, residuals = rng.random((N, 2)), rng.normal(size=N)
    model, rival = np.sin(30 * x[:, 0]) + np.sin(25 * x[:, 1]), np.sin(40 * x[:, 1])
    scores = shape_test_of(x, residuals, model, groups, None, [rival]).scores
    assert [score.kind for score in scores] == [
        "gain",
        "lag",
        "lag",
        "rival",
        *["patch"] * (groups is None),
    ]
    assert_allclose([s.weights @ residuals for s in scores], [s.value for s in scores])


@pytest.mark.parametrize(
    ("model", "words"),
    [(1.1 * WAVE, "amplitude is 1.1 times"), (np.sin(80 * np.pi * (T + 0.001)), "early by 0.00")],
)
def test_fmmt_finds_and_names_a_slight_fault(rng, model, words):
    result = sv.fmmt(
        T, WAVE + 0.05 * autoregressive(0.8, N, rng), model, subdomains=2, **CORRELATED
    )
    assert {result.verdict, *(part.verdict for part in result.subdomains)} == {"rejected"}
    assert words in " ".join(str(result).split())


@pytest.mark.parametrize("kept", [slice(None), np.random.default_rng(0).random(900) < 0.7])
def test_a_shifted_field_is_found_along_its_own_axis(rng, kept):
    (u, v), noise = PLANE.T, ndimage.uniform_filter(rng.normal(size=(30, 30)), 3).ravel()
    truth, model = (np.sin(25 * u) * np.sin(20 * (v - shift)) for shift in (0, 0.03))
    result = sv.fmmt(PLANE[kept], (truth + 0.1 * noise)[kept], model[kept], **CORRELATED)
    (fault,) = (fault for fault in result.faults if "amplitude" not in fault)
    assert (result.verdict, "late by 0.0" in fault, "along x2" in fault) == ("rejected", True, True)


def test_runs_show_a_gain_that_they_share_and_forgive_one_of_their_own(rng):
    x, model, groups = np.tile(T, 3), np.tile(WAVE, 3), np.repeat(range(3), N)
    noise = 0.05 * rng.normal(size=3 * N)
    assert "half" in sv.fmmt(x, 2 * model + noise, model, groups=groups, **CORRELATED).faults[0]
    gains = rng.normal(0, 0.2, (110, 3))
    tests = [
        shape_test_of(x[:, None], g[groups] * model + noise, model, groups, None) for g in gains
    ]
    assert_at_most([test.pvalue <= 0.05 for test in tests], 0.05)


def test_a_stated_gain_is_forgiven_but_hides_no_lag(rng):
    sources = [sv.CorrelatedNoise(), sv.Systematic("10%")]
    y = 1.1 * WAVE + 0.02 * autoregressive(0.8, N, rng)
    assert sv.fmmt(T, y, WAVE, uncertainty=sources).pvalue > 1e-3
    assert sv.fmmt(T, y, np.roll(WAVE, 1), uncertainty=sources).pvalue < 1e-6


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("uncertainty", [None, sv.Noise(0.2), sv.CorrelatedNoise()])
@pytest.mark.parametrize("amplitude", [12, 0.6])
def test_the_band_holds_an_error_that_is_too_quick_for_the_fit(rng, uncertainty, amplitude):
    hours = np.arange(3000.0)
    cycle = np.sin(2 * np.pi * hours / 24)
    y = 6 * cycle + rng.normal(0, 0.2, len(hours))
    result = sv.fmmt(hours, y, (6 - amplitude) * cycle, uncertainty=uncertainty, rng=rng)
    low, high = result.band(hours, 0.999)
    assert ((low <= amplitude * cycle) & (amplitude * cycle <= high)).all()
    found = result.adequacy(amplitude / 2)
    assert (found.verdict, found.at_least <= amplitude <= found.at_most) == ("inadequate", True)


def test_a_ripple_below_the_noise_is_not_averaged_away(rng):
    """It adds 1% to the variance, so only its spectral line shows it."""
    x = np.linspace(0, 1, 100_000)
    y = 0.15 * np.sin(25_000 * x) + rng.normal(size=len(x))
    assert sv.fmmt(x, y, 0, n_resamples=7).adequacy(0.1).at_most >= 0.15


def test_a_rejection_under_flicker_noise_says_what_it_rests_on(rng):
    def flicker():
        amplitudes = [1, 1j] @ rng.normal(size=(2, 4 * N)) / np.sqrt(np.arange(1, 4 * N + 1))
        return np.fft.irfft(np.r_[0, amplitudes])[:N]

    with pytest.warns(UserWarning, match="rests on the noise's forgetting within its memory"):
        results = [sv.fmmt(T, flicker(), 0, **CORRELATED) for _ in range(110)]
    assert_at_most([result.verdict == "rejected" and not result.notes for result in results], 0.05)
    silent = [
        not sv.fmmt(T, 1 + T**2 + rng.normal(size=N), 0, **CORRELATED).notes for _ in range(30)
    ]
    assert_rate_at_least(silent, 0.8)


@pytest.mark.parametrize("layout", ["line", "uneven", "grid", "scattered", "replicated"])
def test_white_noise_is_told_from_the_signal(rng, layout):
    x = {
        "line": np.linspace(0, 1, 900)[:, None],
        "uneven": rng.random((900, 1)),
        "grid": PLANE,
        "scattered": rng.random((900, 2)),
        "replicated": np.repeat(np.linspace(0, 1, 30), 30)[:, None],
    }[layout]
    quick = np.sin(1.5 * np.arange(900)) * (layout == "line")
    y = np.sin(5 * x[:, 0]) + x[:, -1] ** 2 + quick + rng.normal(0, 0.1, 900)
    assert np.sqrt(WhiteNoise.of(x, y).variances.mean()) == pytest.approx(0.1, rel=0.2)


def test_a_shuffled_grid_is_its_own_lattice(rng):
    order = rng.permutation(900)
    lattice = Lattice.of(PLANE[order] ** 2)
    assert lattice.is_one_to_one
    assert lattice.means(1.0 * order).ravel().tolist() == list(range(900))
