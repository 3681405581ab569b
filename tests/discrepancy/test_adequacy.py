"""The band, the verdict against a tolerance, and dependent errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

import simvalid as sv
from simvalid.discrepancy.band._scan_statistic import scan_for_faults
from support import assert_level, assert_portable, assert_rate_at_least, texts_in

GRID = np.linspace(0, 1, 200)


def fit(rng, n, fault, noise=lambda x: 0.1, top=1, **options):
    x = rng.uniform(0, top, n)
    return sv.fmmt(
        x,
        fault(x) + noise(x) * rng.normal(size=n),
        0,
        domain=(0, 1),
        n_resamples=7,
        rng=rng,
        **options,
    )


@pytest.mark.parametrize(
    ("n", "fault", "noise"),
    [
        (50, lambda x: 2 * np.sin(2 * np.pi * x), lambda x: 0.1),
        (25, lambda x: x, lambda x: 0.5),
        (300, lambda x: 0.1 * np.sin(6 * np.pi * x), lambda x: 0.02 + 0.3 * x**3),
    ],
    ids=["large sine", "few points", "uneven noise"],
)
def test_the_band_covers_the_whole_discrepancy(n, fault, noise, rng):
    bands = (fit(rng, n, fault, noise).band(GRID) for _ in range(110))
    assert_rate_at_least(
        [((low <= fault(GRID)) & (fault(GRID) <= high)).all() for low, high in bands], 0.95
    )


def test_the_band_follows_the_noise_and_the_level(rng):
    result = fit(rng, 2000, np.sin, lambda x: 0.02 + 0.5 * x**3)
    (quiet, loud), narrower = (
        np.diff(result.band([0.15, 0.85]), axis=0)[0],
        np.diff(result.band([0.15], 0.5), axis=0),
    )
    assert narrower < quiet < loud / 1.5


def test_a_true_model_is_adequate_and_a_bad_one_is_not(rng):
    assert_rate_at_least(
        [fit(rng, 2000, lambda x: 0 * x).adequacy(0.1).verdict == "adequate" for _ in range(50)],
        0.9,
    )
    for fault in lambda x: 0.105 * x, lambda x: 0.3 * np.exp(-(((x - 0.4) / 0.004) ** 2)):
        assert_rate_at_least(
            [fit(rng, 2000, fault).adequacy(0.1).verdict != "adequate" for _ in range(110)], 0.95
        )


def test_verdicts_by_subdomain(rng):
    result = fit(rng, 1500, lambda x: 3 * x**3, top=0.75, subdomains=4)
    adequacy = result.adequacy(0.2)
    assert [part.verdict for part in adequacy.subdomains] == [
        "adequate",
        "inadequate",
        "inadequate",
        "undecided",
    ]
    assert adequacy.verdict == "inadequate"
    assert adequacy.at_least < 3 * 0.75**3 < adequacy.at_most
    assert "INADEQUATE" in str(adequacy)
    assert_portable(adequacy)
    assert_portable(result)
    assert {"tolerance", "95% band", "adequate"} <= texts_in(result.plot(tolerance=0.2))


def test_a_region_without_data_is_never_adequate(rng):
    assert fit(rng, 500, lambda x: 0 * x, top=0.6).adequacy(1e9).verdict == "undecided"
    assert fit(rng, 500, lambda x: 0 * x).adequacy(1e9).verdict == "adequate"


def test_a_perfect_model_in_two_dimensions(rng):
    x = rng.random((300, 2))
    result = sv.fmmt(x, x[:, 0], x[:, 0], subdomains={"half": lambda t: t[:, 0] < 0.5})
    assert_allclose(result.band(x), 0)
    assert result.adequacy(1e-9).subdomains[0].verdict == "adequate"


def offset_runs(rng):
    x, run = rng.random(100), np.arange(100) % 20
    y = rng.normal(0, 0.3, 20)[run] + rng.normal(0, 0.1, 100)
    return x, y, run


def test_groups_hold_the_level_where_single_flips_do_not(rng):
    data = [offset_runs(rng) for _ in range(400)]
    assert_level(
        [sv.fmmt(x, y, 0, groups=run, n_resamples=99, rng=rng).pvalue for x, y, run in data]
    )
    assert (
        np.mean(
            [sv.fmmt(x, y, 0, n_resamples=99, rng=rng).pvalue <= 0.05 for x, y, _ in data[:100]]
        )
        > 0.2
    )
    bands = (sv.fmmt(x, y, 0, groups=run, n_resamples=7).band(x) for x, y, run in data[:70])
    assert_rate_at_least([((low < 0) & (high > 0)).all() for low, high in bands], 0.93)


def test_one_group_decides_nothing(rng):
    result = fit(rng, 100, lambda x: 5 + 0 * x, groups=np.zeros(100))
    assert (result.verdict, result.adequacy(1).verdict) == ("too little data", "undecided")
    assert "y" in texts_in(result.plot(tolerance=1))


def test_the_band_does_not_depend_on_units(rng):
    x, y = rng.random(80), rng.normal(size=80)
    moved = sv.fmmt(1000 * x + 273.15, y + 273.15, 273.15).band(1000 * GRID + 273.15)
    assert_allclose(moved, sv.fmmt(x, y, 0).band(GRID), atol=1e-4)


def test_groups_count_as_the_data_points(rng):
    x = rng.random(5000)
    names = np.array(list("abcdefg"), object)[(7 * x).astype(int)]
    result = sv.fmmt(x, np.ones(5000), 0, groups=names, subdomains=2)
    assert (result.pvalue, result.n_resamples) == (1 / 64, 63)
    assert {part.verdict for part in result.subdomains} == {"too little data"}
    with pytest.raises(ValueError, match="groups has no label in row 1"):
        sv.fmmt([1, 2], [1, 2], 0, groups=["a", None])
    with pytest.raises(ValueError, match="groups needs the exact method"):
        sv.fmmt(x, x, 0, groups=names, method="asymptotic")


@pytest.mark.parametrize(
    "shape",
    [
        lambda t: t > 0,
        lambda t: np.maximum(1 - np.abs(t) / 0.2, 0),
        lambda t: (t > 0) / np.exp(20 * np.abs(t)),
    ],
    ids=["step", "kink", "one-sided peak"],
)
def test_the_bounds_on_the_largest_error_hold_for_a_sharp_fault(shape, rng):
    found = [fit(rng, 400, lambda x: shape(x - 0.45)).adequacy(3) for _ in range(110)]
    assert_rate_at_least([each.at_least <= 1 <= each.at_most for each in found], 0.95)
    assert {each.verdict for each in found} == {"adequate"}


def test_a_step_across_a_plane_and_a_spike_among_many_points(rng):
    x = rng.random((3000, 2))
    result = sv.fmmt(x, rng.normal(x.sum(axis=1) > 1, 0.1), 0, n_resamples=7)
    assert result.adequacy(1).at_least <= 1 <= result.adequacy(1).at_most < 2.5
    assert_allclose(result.discrepancy([[0.4, 0.5], [0.6, 0.5]]), [0, 1], atol=0.1)
    spike = fit(rng, 100_000, lambda x: 1.0 * (np.abs(x - 0.3) < 3e-5))
    assert spike.adequacy(0.5).at_most >= 1


def test_a_wild_value_alone_does_not_make_a_model_inadequate(rng):
    assert fit(rng, 500, lambda x: 1.2 * (np.arange(500) == 7)).adequacy(0.6).verdict == "undecided"
    with pytest.warns(UserWarning, match="wild in row 7"):
        result = fit(rng, 500, lambda x: 30.0 * (np.arange(500) == 7))
    assert result.adequacy(1).verdict == "undecided"


@pytest.mark.filterwarnings("ignore:.*local fault")
@pytest.mark.parametrize("uncertainty", [None, sv.CorrelatedNoise()])
def test_the_peak_of_the_pmma_run_is_bounded_and_does_not_ring(uncertainty, data):
    files = (
        "MaCFP-PMMA_Gasification_q50_MLR_R3.csv",
        "simulated/UMD-FSRI_Gasification_q50_MLR_R3.csv",
    )
    (t, rate), runs = (np.loadtxt(data / "pmma" / f, delimiter=",", skiprows=2).T for f in files)
    result = sv.fmmt(t, rate, np.interp(t, *runs), uncertainty=uncertainty, rng=0)
    assert 5 < result.adequacy(5).at_least < 17.6 < result.adequacy(5).at_most < 35
    assert result.discrepancy([367]) == pytest.approx(17.6, abs=0.1)
    assert_allclose(result.discrepancy(np.arange(400, 480)), 0.8, atol=0.8)


def test_a_tolerance_may_be_relative_or_one_for_each_point(rng):
    x = np.linspace(0, 1, 800)
    model = 1 + 9 * x
    result = sv.fmmt(x, model + 0.5 + rng.normal(0, 0.1, 800), model, subdomains=2, rng=rng)
    relative = result.adequacy(0.2, relative=True)
    assert [part.verdict for part in relative.subdomains] == ["inadequate", "adequate"]
    assert relative.in_tolerances[0] < 2.5 < relative.in_tolerances[1]
    assert "tolerance of 20% of the prediction" in str(relative)
    assert result.adequacy(0.2 * model).in_tolerances == relative.in_tolerances
    assert result.adequacy(0.7, relative=True).verdict == "adequate"
    assert "tolerance" in texts_in(result.plot(tolerance=0.2 * model))
    assert_portable(result.adequacy(model))
    with pytest.raises(ValueError, match="tolerance is negative in row 0"):
        result.adequacy(-model)


def test_a_faint_narrow_peak_past_the_tolerance_is_seldom_called_adequate(rng):
    def verdict():
        x = rng.random(2000)
        y = rng.normal(0.15 * np.exp(-((x - 0.4) ** 2) / 5e-5), 0.1)
        return sv.fmmt(x, y, 0, n_resamples=7).adequacy(0.1).verdict

    assert [verdict() for _ in range(20)].count("adequate") <= 5


def test_the_scan_by_halves_flags_what_a_plain_scan_does(rng):
    n, level = 1237, 0.95
    order, misses, limits = rng.permutation(n), rng.normal(0.1, 1, n), rng.uniform(1, 3, n)
    misses[order[300:330]] += 2.5
    residuals, expected = misses + 0.3, np.zeros(n, bool)
    for size in 2 ** np.arange(2, 10):
        for start in 0, size // 2:
            runs = order[start : start + (n - start) // size * size].reshape(-1, size)
            noise = np.maximum(misses[runs].std(axis=1, ddof=1), misses.std()) / size**0.5
            departs = np.abs(misses[runs].mean(axis=1)) > noise * -ndtri(
                (1 - level) / (8 * len(runs))
            )
            reach = np.abs(residuals[runs].mean(axis=1)) + 2 * noise
            expected[runs[departs & (reach > limits[runs].mean(axis=1))]] = True
    assert 0 < expected.sum() < n
    np.testing.assert_array_equal(
        scan_for_faults(residuals, misses, order, limits, level), expected
    )
