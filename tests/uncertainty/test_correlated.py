"""The test under correlated noise, and the warning when nothing was said of it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

import simvalid as sv
from simvalid._support.inputs._boxes import Box
from simvalid.reference._correlated import predictive_score
from simvalid.uncertainty._correlated import (
    CandidateFaults,
    NoisePosterior,
    _floored,
    _stated_directions,
)
from simvalid.uncertainty._covariance import ErrorCovariance
from simvalid.uncertainty._dependence import dependence_note
from simvalid.uncertainty._eigenmodes import Eigenmodes
from simvalid.uncertainty._noise_models import noise_models_for
from support import assert_at_most, assert_portable, assert_rate_at_least, autoregressive

TIME = np.linspace(0, 1, 200)
CORRELATED = sv.CorrelatedNoise()


@pytest.mark.parametrize("sources", [[], [sv.Systematic(2), sv.Systematic(1, relative=True)]])
@pytest.mark.simd
def test_scores_match_the_dense_twin(sources, rng):
    unit = np.sort(rng.random((24, 1)), axis=0)
    modes, residuals = Eigenmodes.of(unit), autoregressive(0.5, 24, rng)
    laws = noise_models_for(modes.design, np.array([0.1]))
    errors = ErrorCovariance.of(
        [CORRELATED, *sources], np.exp(3 * unit[:, 0]), 1, None, Box.around(unit), residuals
    )
    record, step = NoisePosterior(modes, laws, residuals, errors, None), 1.0 * (unit > 0.4)
    axes, sds = _stated_directions(modes, errors, None)
    floored = _floored(modes.coefficients(residuals[:, None])[:, 0], axes, laws.n_judged)
    covariances = np.array([laws.covariance(one) for one in np.eye(len(laws.log_prior))])
    arguments = floored, covariances, laws.log_prior, axes * sds, laws.n_judged

    # Wallace's transform stands in for Student's t.
    for j in 1, 2, 5:
        expected = predictive_score(*arguments, np.eye(24)[j], first=j)
        assert record.mode_scores()[j] == pytest.approx(expected, abs=0.01)
    expected = predictive_score(*arguments, modes.design.coefficients(step)[:, 0], first=1)
    assert_allclose(record.shape_scores(CandidateFaults.of(laws, step)), expected, atol=0.01)


@pytest.mark.threads
def test_the_threads_change_no_pvalue(rng):
    y, sources = autoregressive(0.5, 200, rng), [CORRELATED, sv.Systematic(0.1)]
    one, two = (sv.fmmt(TIME, y, 0, uncertainty=sources, workers=count) for count in (1, 2))
    assert one.pvalue == two.pvalue


NOISES = {
    "white": lambda rng: rng.normal(size=200),
    "AR(0.85)": lambda rng: autoregressive(0.85, 200, rng),
    "filtered": lambda rng: signal.lfilter(*signal.butter(4, 0.1), rng.normal(size=400))[200:],
}


@pytest.mark.parametrize("name", NOISES)
def test_a_right_model_is_seldom_rejected(name, rng):
    results = [sv.fmmt(TIME, NOISES[name](rng), 0, uncertainty=CORRELATED) for _ in range(110)]
    assert_at_most([result.pvalue <= 0.05 for result in results], 0.06)
    assert not any(result.notes for result in results if result.verdict != "rejected")
    bands = (result.band(TIME) for result in results)
    assert_rate_at_least([((low < 0) & (high > 0)).all() for low, high in bands], 0.95)


@pytest.mark.parametrize("fault", [1 + 0 * TIME, 2 * TIME, 3.0 * (TIME > 0.6)])
def test_faults_are_found(fault, rng):
    draws = (fault + autoregressive(0.7, 200, rng) for _ in range(110))
    assert_rate_at_least(
        [sv.fmmt(TIME, y, 0, uncertainty=CORRELATED).pvalue < 0.05 for y in draws], 0.95
    )


def test_systematic_sources_hide_their_own_shapes_only(rng):
    model, noise = np.exp(2 * TIME), autoregressive(0.7, 200, rng)
    sources = [CORRELATED, sv.Systematic(1e3), sv.Systematic(1e2, relative=True)]
    biased, wave = model + noise + 800 - 90 * model, 3 * np.sin(4 * np.pi * TIME)
    assert sv.fmmt(TIME, biased, model, uncertainty=sources).pvalue > 1e-3
    assert sv.fmmt(TIME, biased + wave, model, uncertainty=sources).pvalue < 1e-3
    assert sv.fmmt(TIME, biased + 1e5, model, uncertainty=sources).pvalue < 1e-3


def test_units_and_signs_change_no_pvalue(rng):
    y = autoregressive(0.7, 200, rng)
    plain = sv.fmmt(TIME, y, 0, uncertainty=sv.CorrelatedNoise(0.1))
    moved = sv.fmmt(1e3 * TIME + 273, 5e-9 - 1e-12 * y, 5e-9, uncertainty=sv.CorrelatedNoise(100))
    assert moved.pvalue == pytest.approx(plain.pvalue, rel=1e-3)
    assert sv.fmmt(TIME, y, y, uncertainty=sv.CorrelatedNoise(0.1)).pvalue == 1


@pytest.mark.parametrize("dims", [2, 3])
def test_a_large_field_at_random_places(dims, rng):
    x = rng.random((20_000, dims))
    image = ndimage.gaussian_filter(rng.normal(size=(60,) * dims), 1, mode="wrap")
    noise = image[tuple((60 * x).astype(int).T)] / image.std()
    assert sv.fmmt(x, noise, 0, uncertainty=CORRELATED).pvalue > 1e-3
    result = sv.fmmt(x, noise + x[:, 0], 0, uncertainty=CORRELATED)
    assert result.pvalue < 1e-3
    assert result.budget[0].sd == pytest.approx(1, rel=0.1)


def test_subdomains_and_the_report(rng):
    y = autoregressive(0.5, 200, rng) + 4 * (TIME > 0.5)
    parts = [(0, 0.5), (0.5, 1), (0, 0.03)]
    result = sv.fmmt(TIME, y, 0, uncertainty=sv.CorrelatedNoise(0.02), subdomains=parts)
    sound, faulty, small = result.subdomains
    assert sound.pvalue > 1e-3
    assert (faulty.verdict, small.verdict) == ("rejected", "too little data")
    assert "forgets within 0.02" in str(result)
    assert_portable(result)
    with pytest.raises(ValueError, match="at least 12 distinct inputs, but x has 5"):
        sv.fmmt(np.arange(200) % 5, y, 0, uncertainty=CORRELATED)


def test_dependence_is_noticed_and_smooth_faults_are_not(rng):
    def noticed(residuals):
        points = [np.sort(rng.random((500, 1)), axis=0) for _ in range(510)]
        return [dependence_note(x, residuals(x[:, 0])) is not None for x in points]

    assert_rate_at_least(noticed(lambda x: autoregressive(0.5, 500, rng)), 0.99)
    assert_at_most(noticed(lambda x: rng.normal(20 * np.sin(2 * np.pi * x), 0.2 + x)), 0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", ["history", "shuffled", "image", "runs in turn"])
def test_the_warning_is_in_the_notes_the_report_and_the_json(layout, rng):
    x, y = np.arange(900.0), autoregressive(0.8, 900, rng)
    if layout == "shuffled":
        order = rng.permutation(900)
        x, y = x[order], y[order]
    elif layout == "image":
        x = np.indices((30, 30)).reshape(2, -1).T
        y = ndimage.uniform_filter(rng.normal(size=(30, 30)), 2).ravel()
    elif layout == "runs in turn":
        x %= 90
    with pytest.warns(UserWarning, match=r"correlated.*CorrelatedNoise\(\).*groups="):
        result = sv.fmmt(x, y, 0, n_resamples=7)
    assert result.to_dict()["notes"] == [result.notes[0]]
    assert "look correlated" in str(result)
    assert sv.fmmt(x, y, 0, groups=np.arange(900) // 90, n_resamples=7).notes == ()


@pytest.mark.filterwarnings("ignore:the runs differ")
def test_a_few_runs_show_slow_noise_that_one_record_would_call_a_fault(rng):
    x, runs = np.tile(TIME, 3), np.repeat(range(3), 200)
    draws = (rng.normal(size=3)[runs] + rng.normal(0, 0.2, 600) for _ in range(110))
    results = [sv.fmmt(x, y, 0, groups=runs, uncertainty=CORRELATED) for y in draws]
    assert_at_most([result.pvalue <= 0.05 for result in results], 0.06)
    assert_rate_at_least(["runs differ" in str(result.notes) for result in results], 0.95)


@pytest.mark.filterwarnings("ignore:.*(runs differ|local fault)")
def test_the_pmma_runs_are_models_of_each_other_but_a_bad_simulation_is_not(data):
    def table(name):
        return np.loadtxt(data / "pmma" / name, delimiter=",", skiprows=2).T

    t, runs = np.arange(428.0), (3, 4, 5)
    measured = [np.interp(t, *table(f"MaCFP-PMMA_Gasification_q50_MLR_R{k}.csv")) for k in runs]
    assert sv.fmmt(t, measured[0], measured[1], uncertainty=CORRELATED).verdict == "not rejected"
    simulated = [
        np.interp(t, *table(f"simulated/DBI-1_Gasification_q50_MLR_R{k}.csv")) for k in runs
    ]
    stacked = np.tile(t, 3), np.ravel(measured), np.ravel(simulated)
    assert sv.fmmt(*stacked, groups=np.repeat(runs, 428), uncertainty=CORRELATED).pvalue < 0.02


def test_a_peak_that_passes_for_noise_is_pointed_out(rng):
    y = rng.normal(5000 * np.exp(-(((TIME - 0.5) / 0.05) ** 2)))
    with pytest.warns(UserWarning, match="may be a local fault"):
        sv.fmmt(TIME, y, 0, uncertainty=CORRELATED)
    with pytest.warns(UserWarning, match="is only 0.\\d+ times the stated noise"):
        sv.fmmt(TIME, rng.normal(size=200), 0, uncertainty=[CORRELATED, sv.Noise(5)])


@pytest.mark.parametrize("dims", [1, 2])
def test_dependence_is_noticed_among_many_points(dims, rng):
    side, order = round(90_000 ** (1 / dims)), rng.permutation(90_000)
    x = np.indices((side,) * dims).reshape(dims, -1).T[order] / (side - 1)
    white = rng.normal(size=(side,) * dims)
    assert "neighbouring" in dependence_note(x, ndimage.uniform_filter(white, 2).ravel()[order])
    assert dependence_note(x, white.ravel() + 20 * np.sin(6 * x[:, 0])) is None
