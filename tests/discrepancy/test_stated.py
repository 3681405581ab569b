"""`fmmt` under errors of stated size. bench/ has the rates at greater length."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import simvalid as sv
from simvalid.discrepancy.stated._monte_carlo_null import MonteCarloTest
from support import (
    assert_at_most,
    assert_level,
    assert_portable,
    assert_rate_at_least,
    generators,
    texts_in,
)

X = np.linspace(0, 1, 70)
MODEL, RUNS = np.exp(X), np.arange(70) % 3
OFFSET, GAIN = sv.Systematic(2), sv.Systematic(1, relative=True, name="gain")
SMOOTH = sv.Gaussian(0.2)(X)  # Singular to working precision.


def noise(rng):
    return rng.normal(size=70)


def ensemble(rng, members=12):
    truth, *runs = MODEL + rng.normal(0, 2, (members + 1, 2)) @ [X, np.cos(5 * X)]
    options = {"model": np.mean(runs, axis=0), "uncertainty": sv.Ensemble(runs)}
    return truth - MODEL + noise(rng), options


# The errors, and the options that describe them.
CASES = {
    "noise": lambda rng: (MODEL * noise(rng), {"uncertainty": sv.Noise(1, relative=True)}),
    "bias": lambda rng: (
        noise(rng) + rng.normal(0, 2) + rng.normal() * MODEL,
        {"uncertainty": [OFFSET, GAIN]},
    ),
    "few runs": lambda rng: (
        noise(rng) + rng.normal(0, 2, 3)[RUNS],
        {"uncertainty": [OFFSET, sv.Noise(1)], "groups": RUNS},
    ),
    "singular matrix": lambda rng: (
        rng.multivariate_normal(0 * X, SMOOTH, method="eigh"),
        {"uncertainty": sv.Covariance(SMOOTH)},
    ),
    "ensemble": ensemble,
}


def run(errors, options, rng, fault=0):
    options = {"model": MODEL, "n_resamples": 99, "rng": rng} | options
    return sv.fmmt(X, MODEL + errors + fault, **options)


@pytest.mark.parametrize("name", CASES)
def test_level_power_and_band(name, rng):
    results = [run(*CASES[name](rng), rng) for _ in range(260)]
    assert_level([result.pvalue for result in results])
    assert_at_most([bool(result.notes) for result in results], 0.02)
    bands = (result.band(X) for result in results[:110])
    assert_rate_at_least([((low < 0) & (high > 0)).all() for low, high in bands], 0.95)
    fault = 2.5 * np.sin(6 * np.pi * X)
    assert_rate_at_least(
        [run(*CASES[name](rng), rng, fault).pvalue < 0.05 for _ in range(260)], 0.98
    )


def test_an_ensembles_draws_are_whitened_by_the_other_members(rng):
    members = rng.normal(size=(8, 6)) * np.geomspace(0.1, 100, 8)[:, None]
    members -= members.mean(axis=1, keepdims=True)
    errors, contrast = rng.normal(size=(8, 1)), np.random.default_rng(0).normal(size=6)
    contrast -= contrast.mean()
    share = members @ contrast / np.linalg.norm(contrast) * (7 / 30) ** 0.5
    values, axes = np.linalg.eigh(np.eye(8) + 7 / 30 * members @ members.T - np.outer(share, share))
    expected = axes / np.sqrt(values) @ axes.T @ (errors[:, 0] + 2 * share)
    test = MonteCarloTest(X[:8, None], None, members, None, None)
    assert_allclose(
        test._whitened_draws(errors, np.random.default_rng(0))[:, 0], expected, atol=0.01
    )


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_error_bars_hold_at_any_correlation(correlation, rng):
    options = {"uncertainty": sv.ErrorBars(2, coverage=2)}
    draws = (
        correlation**0.5 * rng.normal() + (1 - correlation) ** 0.5 * noise(rng) for _ in range(150)
    )
    assert_at_most([run(errors, options, rng).pvalue <= 0.05 for errors in draws], 0.05)


def test_the_pvalue_of_error_bars():
    bars = sv.ErrorBars(1)
    assert sv.fmmt(X, MODEL + 1.2, MODEL, uncertainty=bars).pvalue == 1
    assert sv.fmmt(X, MODEL + 3, MODEL, uncertainty=bars).pvalue == pytest.approx(
        2 * 0.0026998, 1e-4
    )
    spike = sv.fmmt(X, MODEL + 5 * (X == 0), MODEL, uncertainty=bars, subdomains=70)
    assert spike.pvalue == pytest.approx(4 * 70 * 2.8665e-7, rel=1e-4)
    assert [part.verdict for part in spike.subdomains[:2]] == ["rejected", "not rejected"]
    wave = 6 * np.sin(6 * np.pi * X)
    assert sv.fmmt(X, wave, 0, uncertainty=[bars, sv.Systematic(100)]).verdict == "rejected"


@pytest.mark.parametrize("n", [20, 500])
def test_scatter_beyond_a_stated_noise_counts_and_is_pointed_out(n, rng):
    x, y = rng.random(n), 5 * rng.normal(size=n)
    with pytest.warns(UserWarning, match=r"scatter about the trend is \d.* times the stated"):
        result = sv.fmmt(x, y, 0, uncertainty=sv.Noise(1), rng=rng)
    assert (result.verdict, len(result.notes)) == ("rejected", 1)
    assert result.scatter == pytest.approx(np.sqrt(np.mean(y**2)))
    with pytest.warns(UserWarning, match="is only 0.0"):
        sv.fmmt(x, y, 0, uncertainty=sv.Noise(100))


def test_runs_that_differ_more_than_stated_are_pointed_out(rng):
    y = noise(rng) + np.array([-20, 0, 20])[RUNS]
    with pytest.warns(UserWarning, match="scatter between groups"):
        sv.fmmt(X, y, 0, uncertainty=OFFSET, groups=RUNS)


def test_many_groups_may_hold_any_dependence(rng):
    runs = np.arange(70) % 10
    options = {"uncertainty": sv.Systematic(0.1), "groups": runs}
    draws = (0.1 * noise(rng) + rng.normal(size=10)[runs] * np.cos(9 * X) for _ in range(200))
    assert_level([run(errors, options, rng).pvalue for errors in draws])


def test_an_ensembles_mean_is_the_prediction(rng):
    errors, options = ensemble(rng)
    with pytest.warns(UserWarning, match="mean is taken as the prediction"):
        moved = run(errors, options | {"model": 50}, 0)
    assert moved.pvalue == run(errors, options, 0).pvalue


def test_noise_of_unknown_size_is_the_plain_test(rng):
    y = noise(rng)
    stated, plain = (sv.fmmt(X, y, 0, uncertainty=u, subdomains=2, rng=0) for u in (sv.Noise(), []))
    assert stated.to_dict() | {"budget": []} == plain.to_dict()
    assert stated.budget[0].sd == plain.noise_std
    with pytest.raises(ValueError, match="uncertainty needs the exact method"):
        sv.fmmt(X, y, 0, uncertainty=OFFSET, method="asymptotic")


@settings(max_examples=12)
@given(st.sampled_from([(1e-12, 0), (-1e3, 1e9), (1e150, 0)]), st.integers(0, 3), generators)
def test_units_change_no_pvalue(units, kind, rng):
    y, runs = noise(rng), rng.normal(size=(9, 1)) * X

    def pvalues(c, d):
        source = [
            [sv.Noise(abs(c)), sv.Systematic(abs(c))],
            sv.Covariance(c**2 * (SMOOTH + np.eye(70))),
            sv.Ensemble(c * (runs - runs.mean(axis=0)) + d),
            [sv.ErrorBars(abs(c) / 3), sv.Noise(abs(c) / 3)],
        ][kind]
        result = sv.fmmt(X, c * y + d, d, uncertainty=source, subdomains=2, n_resamples=99, rng=0)
        return [result.pvalue, *(part.pvalue for part in result.subdomains)]

    # A change of sign turns the members round, and so the draws.
    assert_allclose(pvalues(*units), pvalues(np.sign(units[0]), 0), rtol=1e-5)


@pytest.mark.parametrize(("n", "dims"), [(2, 1), (7, 1), (60, 10), (5000, 2)])
def test_every_source_at_every_size(n, dims, rng):
    x, y = rng.random((n, dims)), rng.normal(9, 1, n)
    sources = [sv.Noise(1), OFFSET, sv.ErrorBars(1), [sv.ErrorBars(1), sv.Noise()]]
    sources += [sv.Ensemble(rng.normal(size=(6, 1)) * x[:, 0]), [sv.Noise(1), sv.Systematic(0)]]
    for source in sources + [sv.Covariance(np.eye(n))] * (n < 100):
        result = sv.fmmt(x, y, 0, uncertainty=source, n_resamples=39, rng=rng)
        assert result.verdict == "rejected" or n < 60
        low, high = result.band(x[:5])
        assert (low <= high).all()
        assert result.adequacy(0.5).verdict != "adequate"
        assert sum(part.share for part in result.budget) == pytest.approx(1)


def test_the_report_and_the_plot_show_what_was_assumed(rng):
    sources = [sv.Noise(0.6, coverage=2), sv.Systematic(0.4, name="<zero>")]
    result = sv.fmmt(X, 0.3 * noise(rng), 0, uncertainty=sources, rng=rng)
    assert [(s.name, s.sd, round(s.share, 9)) for s in result.budget] == [
        ("noise", 0.3, 0.36),
        ("<zero>", 0.4, 0.64),
    ]
    assert "<zero>  0.4    64%  an offset for all points" in str(result)
    assert "&lt;zero&gt;" in result._repr_html_()
    assert "stated uncertainty (2 sd)" in texts_in(result.plot())
    assert result.adequacy(0.7).verdict == "undecided"  # The offset alone may be 0.78.
    assert_portable(result)


def test_the_panel_fails_its_bars_and_the_helium_plume_does_not(data):
    def table(path, skipped=2):
        return np.loadtxt(data / path, delimiter=",", skiprows=skipped)

    gauges = table("panel/Burner_steadyHF_Width_multi-layer.csv")
    x = [(height, across) for height in gauges[:, 0] for across in (-25, -15, 0, 15, 25)]
    bars = sv.ErrorBars(gauges[:, 6:].ravel(), coverage=2)
    for grid in 6, 13, 25:
        flux = table(f"panel/FMGlobal_Burner_steadyHF_{grid}mm.csv")[:, 1:].ravel()
        assert sv.fmmt(x, gauges[:, 1:6].ravel(), flux, uncertainty=bars).pvalue < 1e-30

    plume, runs = (
        table("helium/Sandia_He_1m_p4.csv", 1),
        table("helium/Sandia_He_1m_dx1p5cm_line.csv"),
    )
    x, speed = plume[np.abs(plume[:, 0]) < 0.25][:, [0, 5]].T
    model = np.interp(x, runs[:, 0], runs[:, 2])
    assert sv.fmmt(x, speed, model, rng=0).verdict == "rejected"
    assert sv.fmmt(x, speed, model, uncertainty=sv.ErrorBars(0.2, relative=True)).pvalue > 0.5


def test_small_bars_leave_the_noise_to_average_out(rng):
    x, y = rng.random(500), rng.normal(0.4, 1, 500)
    for noise_source in sv.Noise(1), sv.Noise():
        assert sv.fmmt(x, y, 0, uncertainty=[noise_source, sv.ErrorBars(1e-3)]).pvalue < 1e-6
        assert sv.fmmt(x, y, 0, uncertainty=[noise_source, sv.ErrorBars(0.4)]).pvalue > 0.05


def test_a_covariance_that_links_many_groups_widens_the_band(rng):
    shared = sv.Covariance(1 + 0.01 * np.eye(70))
    result = sv.fmmt(X, 1 + 0.1 * noise(rng), 0, groups=np.arange(70) % 8, uncertainty=shared)
    assert result.adequacy(0.5).verdict == "undecided"


def test_a_stated_noise_may_be_shared_within_many_groups(rng):
    runs = np.arange(70) % 10
    options = {"uncertainty": sv.Noise(1), "groups": runs}
    draws = (0.95 * rng.normal(size=10)[runs] + 0.31 * noise(rng) for _ in range(200))
    assert_at_most([run(errors, options, rng).pvalue <= 0.05 for errors in draws], 0.055)


@pytest.mark.parametrize("sd", [0, 1e-7])
@pytest.mark.parametrize("others", [[], [sv.CorrelatedNoise()]])
def test_an_offset_is_forgiven_however_clean_the_data(sd, others, rng):
    y, sources = 0.5 + sd * noise(rng), [sv.Systematic(1), *others]
    assert sv.fmmt(X, y, 0, uncertainty=sources, rng=rng).pvalue > 1e-3
    assert sv.fmmt(X, y + 9, 0, uncertainty=sources, rng=rng).pvalue < 0.01
