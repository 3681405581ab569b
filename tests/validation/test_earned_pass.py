"""A wrong simulation must not pass, however like noise its error looks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import simvalid as sv
from support import assert_at_most, assert_rate_at_least, autoregressive, generators

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N = 300
T = np.linspace(0, 1, N)
RISE = 3 * (1 - np.exp(-5 * T))


def wave(cycles=20, delay=0):
    return np.sin(2 * np.pi * cycles * (T - delay))


def peak(at, width):
    return np.exp(-(((T - at) / width) ** 2))


def study(runs, models, **options):
    measured = [{"t (s)": T, "y": y} for y in np.atleast_2d(runs)]
    rivals = {name: {"t": T, "y": values} for name, values in models.items()}
    return sv.validate(measured, rivals, "t", rng=0, **options)


def cell_of(runs, model, **options):
    return study(runs, {"m": model}, **options).cells["m", "y"]


def noisy(truth, rng, n_runs=1, sd=0.05):
    return [truth + sd * autoregressive(0.8, N, rng) for _ in range(n_runs)]


WRONG = {
    "negative": (wave(), -wave()),
    "zero": (wave(), 0 * T),
    "half of a quick wave": (wave(60), wave(60) / 2),
    "three readings a period": (wave(100), 0 * T),
    "wrong frequency": (wave(), wave(22)),
    "zigzag": (RISE, RISE + 0.3 * (-1) ** np.arange(N)),
    "narrow peak": (RISE + peak(T[120], 0.003), RISE),
    "wide peak": (RISE + peak(0.4, 0.03), RISE),
}


@pytest.mark.parametrize("n_runs", [1, 2, 3])
@pytest.mark.parametrize("name", WRONG)
def test_a_gross_error_neither_passes_nor_is_bounded_below_its_size(rng, name, n_runs):
    truth, model = WRONG[name]
    largest = np.abs(truth - model).max()
    cell = cell_of(noisy(truth, rng, n_runs), model, tolerance=largest / 2)
    assert cell.verdict in ("rejected", "inconclusive")
    assert (cell.passed, bool(cell.doubts)) == (False, cell.verdict == "inconclusive")
    assert cell.adequacy.at_least <= largest <= cell.adequacy.at_most


@pytest.mark.parametrize("n_runs", [1, 2])
def test_a_right_model_in_correlated_noise_passes(rng, n_runs):
    signals = [wave(), peak(0.4, 0.02), RISE] * 40
    cells = [cell_of(noisy(truth, rng, n_runs, truth.std() / 10), truth) for truth in signals]
    assert_at_most([cell.verdict == "rejected" for cell in cells], 0.05)
    assert_rate_at_least([cell.passed for cell in cells], 0.94)


def test_slow_noise_under_white_noise_is_not_taken_for_independent(rng):
    records = (rng.normal(size=N) + autoregressive(0.9, N, rng) / 2 for _ in range(110))
    assert_at_most([cell_of(y, 0 * T).verdict == "rejected" for y in records], 0.05)


def test_faults_are_named_and_located(rng):
    models = {
        "late": wave(delay=0.004),
        "half": wave() / 2,
        "negative": -wave(),
        "other": wave(23),
        "zero": 0 * T,
        "right": wave(),
    }
    result = study(noisy(wave(), rng), models)
    found = {name: "; ".join(result.cells[name, "y"].faults) for name in models}
    assert found["late"] in {f"the model is {lag} s late" for lag in (0.0039, 0.004, 0.0041)}
    assert found["half"] == "the model's amplitude is half the measured one"
    assert "opposite way to the measurements, as if it were 0.025 s late" in found["negative"]
    assert "not in the measurements" in found["other"]
    assert "sets it apart from" in found["zero"]
    assert str(result).count("throughout") == 5
    assert [result.cells[name, "y"].failing.mean() > 0.6 for name in models] == [True] * 5 + [False]


def test_a_local_fault_fails_only_there(rng):
    cell = cell_of(RISE + (T > 0.7) + rng.normal(0, 0.05, N), RISE)
    assert cell.failing[T > 0.7].all()
    assert cell.failing[T < 0.65].mean() < 0.1
    assert "throughout" not in str(cell)


def test_a_daily_cycle_that_is_half_a_day_late_is_inadequate(rng):
    hours = np.arange(1807)
    when, cycle = pd.to_timedelta(hours, "h"), 6 * np.sin(2 * np.pi * hours / 24)
    measured = {"time": when, "T": 15 + cycle + rng.normal(0, 0.2, len(hours))}
    rivals = {
        "late": {"time": when, "T": 15 - cycle},
        "low": {"time": when, "T": 0.34 * (15 + cycle)},
    }
    result = sv.validate(measured, rivals, "time", tolerance=2)
    late, low = result.cells["late", "T"], result.cells["low", "T"]
    assert (late.adequacy.verdict, "12 h late" in late.faults[0]) == ("inadequate", True)
    assert late.adequacy.at_least <= 12 <= late.adequacy.at_most <= 16
    assert late.unexplained == pytest.approx(12 / 2**0.5, rel=0.01)
    assert (low.failing.all(), "fails throughout" in str(low)) == (True, True)
    page = result.to_html()
    assert "close up" in page
    assert not any(ugly in page for ugly in ("e+0", "00:00:00", "1800:00"))


def test_each_doubt_says_what_would_settle_it(rng):
    (y,) = noisy(wave(45), rng)
    assert "CorrelatedNoise()" in cell_of(y, 0 * T).doubts[0]
    assert cell_of(y, 0 * T, tolerance=5).passed
    steady = 10 + autoregressive(0.7, N, rng)
    assert not cell_of(steady, 10 + 0 * T).passed
    assert cell_of(steady, 10 + 0 * T, uncertainty=sv.CorrelatedNoise(), alpha=1e-3).passed

    (y,) = noisy(10 * RISE + peak(T[120], 0.003), rng)
    cell = cell_of(y, 10 * RISE, uncertainty=sv.CorrelatedNoise(), alpha=1e-3)
    assert f"at {T[120]:.3g} is" in cell.doubts[0]

    grids = sv.grid_convergence([1, 2, 4], [1.0, 4.0, 16.0]).uncertainty
    assert "refine the grid" in cell_of(noisy(RISE, rng), RISE, uncertainty=grids).doubts[0]
    coarse = {"t": T[::23], "y": wave(5)[::23]}
    measured = {"t": T, "y": wave(5) + rng.normal(0, 0.1, N)}
    cell = sv.validate(
        measured, {"m": coarse}, "t", uncertainty=sv.ErrorBars(0.15), alpha=1e-6
    ).cells["m", "y"]
    assert (cell.verdict, "interpolation" in cell.doubts[0]) == ("inconclusive", True)


def test_errors_that_cancel_between_a_simulations_runs_are_no_noise(rng):
    runs = [{"t": T, "y": y} for y in noisy(RISE, rng, 2)]
    cell = sv.validate(runs, {"m": [{"t": T, "y": RISE + shift} for shift in (1, -1)]}, "t").cells[
        "m", "y"
    ]
    assert (cell.verdict, round(cell.unexplained, 1)) == ("inconclusive", 1)


@pytest.mark.parametrize("n_runs", [1, 2, 3, 5])
def test_more_runs_do_not_make_adequacy_harder(rng, n_runs):
    found = [cell_of(rng.normal(size=(n_runs, N)), 0 * T, tolerance=1.5).passed for _ in range(30)]
    assert_rate_at_least(found, 0.8)


def test_the_bound_holds_where_the_runs_differ_in_an_offset_or_an_amplitude(rng):
    held = []
    for shape in [1 + 0 * T, wave()] * 55:
        runs = 10 * wave() + np.outer(rng.normal(size=2), shape) + rng.normal(0, 0.1, (2, N))
        held.append(cell_of(runs, 10 * wave() - 5 * shape, tolerance=1).adequacy.at_most >= 5)
    assert_rate_at_least(held, 0.95)


ERRORS = st.sampled_from([wave(), wave(70), peak(0.3, 0.02), T, 1.0 * (T > 0.6), RISE])


@settings(max_examples=25)
@given(generators, ERRORS, st.sampled_from([wave(), RISE]), st.integers(1, 3), st.floats(1, 30))
def test_a_larger_error_never_turns_a_failure_into_a_pass(rng, error, truth, n_runs, growth):
    runs, error = noisy(truth, rng, n_runs), error * truth.std() / np.sqrt(np.mean(error**2)) / 3
    passed = [cell_of(runs, truth + size * error).passed for size in (1, growth, growth**3)]
    assert passed == sorted(passed, reverse=True)


@settings(max_examples=15)
@given(
    generators,
    ERRORS,
    st.integers(1, 3),
    st.sampled_from([None, sv.Noise(0.05, relative=True), sv.CorrelatedNoise()]),
)
def test_the_noise_is_the_measurements_own(rng, error, n_runs, stated):
    runs, truth = noisy(3 + wave(), rng, n_runs), 3 + wave()
    alone = cell_of(runs, truth, uncertainty=stated)
    cells = study(runs, {"other": truth + error, "m": truth}, uncertainty=stated).cells
    assert_array_equal(cells["m", "y"].interval, alone.interval)
    bands = [cell._curve.measured_half_width for cell in (alone, *cells.values())]
    assert_allclose(bands[1:], [bands[0]] * 2)
    if stated is None:
        assert cells["other", "y"].budget[0].sd == pytest.approx(alone.budget[0].sd)


@pytest.mark.parametrize("own", [sv.ErrorBars(0.1), sv.Systematic(0.1)])
def test_a_rivals_own_uncertainty_counts_for_it_alone(rng, own):
    y, models = RISE + rng.normal(0, 0.05, N), {"best": RISE, "a": RISE + 0.08, "b": RISE + 0.08}
    result = study(y, models, uncertainty={("a", "y"): own}, alpha=1e-3)
    a, b = result.cells["a", "y"], result.cells["b", "y"]
    assert (a.verdict, b.verdict, result.tied) == ("not rejected", "rejected", ("a",))
    assert a.budget[-1].sd == b.budget[-1].sd == pytest.approx(0.05, rel=0.2)
    assert_array_equal(a._curve.measured_half_width, b._curve.measured_half_width)


def test_a_percentage_may_be_of_the_reading(rng):
    y = 10 + RISE
    cell = cell_of(y, y / 2, uncertainty=sv.ErrorBars("5% of reading"), tolerance="70% of reading")
    assert_allclose(cell.interval[1] - cell.difference, 2 * 0.05 * y)
    assert (cell.adequacy.verdict, "70% of the reading" in str(cell.adequacy)) == ("adequate", True)
    assert (
        cell_of(y, y / 2, uncertainty=sv.ErrorBars(0.01), tolerance="70%").adequacy.verdict
        == "inadequate"
    )
    cell = cell_of(RISE, RISE + 0.01, uncertainty=sv.ErrorBars("5% of reading"))
    assert "is 0 at 1 reading" in cell.notes[0]


@pytest.mark.parametrize("n_runs", [1, 2])
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_units_change_no_verdict(rng, scale, n_runs):
    runs = np.array(noisy(wave(), rng, n_runs))
    plain, scaled = (cell_of(k * runs, k * wave(delay=0.002), tolerance=k) for k in (1, scale))
    assert (scaled.verdict, scaled.faults) == (plain.verdict, plain.faults)
    sizes = [(c.unexplained, c.adequacy.at_least, c.adequacy.at_most) for c in (plain, scaled)]
    assert_allclose(
        [scaled.pvalue, *np.divide(sizes[1], scale)], [plain.pvalue, *sizes[0]], rtol=1e-3
    )
