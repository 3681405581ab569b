from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simvalid as sv
from support import assert_at_most, assert_portable, assert_rate_at_least, autoregressive, texts_in

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # The notes are checked instead.
X, GRID = np.linspace(0, 1, 64), np.linspace(0, 1, 41)


def model(x=GRID, **outputs):
    return {"x": x} | {name: np.sin(3 * x) + shift for name, shift in (outputs or {"y": 0}).items()}


def runs_of(count, rng, names="y", x=X):
    def errors():
        return 0.05 * (autoregressive(0.9, len(x), rng) + rng.normal())

    return [model(x, **{name: errors() for name in names}) for _ in range(count)]


def cell_of(measured, simulation=None, **options):
    return sv.validate(measured, {"m": simulation or model()}, "x", rng=0, **options).cells[
        "m", "y"
    ]


def test_few_runs_give_oberkampf_and_barones_interval_and_bonferronis_p(rng):
    runs = runs_of(3, rng)
    cell = cell_of(runs, model(X, y=0.1))
    gaps = np.array([run["y"] for run in runs]) - np.sin(3 * X) - 0.1
    expected = stats.t.interval(0.95, 2, gaps.mean(axis=0), stats.sem(gaps))
    assert_allclose(cell.interval, expected)
    assert_allclose([cell.x, cell.difference], [X, gaps.mean(axis=0)])
    parts = stats.ttest_1samp(gaps.reshape(3, 8, 8).mean(axis=2), 0).pvalue
    assert cell.pvalue == pytest.approx(min(8 * parts.min() / 0.97, 1))
    assert (cell.mean, cell.rms) == pytest.approx((gaps.mean(), np.sqrt(np.mean(gaps**2))))
    assert abs(cell.largest) == pytest.approx(np.abs(gaps).max())


def test_the_method_is_the_one_that_the_data_allow(rng):
    white, red = model(X, y=rng.normal(0, 0.1, 64)), model(X, y=np.sin(40 * X))
    assert cell_of(runs_of(5, rng)).method == "t tests between runs"
    assert cell_of(runs_of(6, rng)).method == "fmmt with groups"
    two = sv.validate(runs_of(6, rng, "ab"), {"m": model(a=0, b=0)}, "x").cells["m", "a"]
    assert (two.method, "no flip" in two.reason) == ("t tests between runs", True)
    assert cell_of(white, uncertainty=sv.Noise(0.1)).method == "fmmt with the stated uncertainty"
    assert cell_of(red).method == "fmmt with CorrelatedNoise"
    assert cell_of(model(X, y=0.1 * (-1) ** np.arange(64))).method == "fmmt"
    assert "scatter more" in cell_of(runs_of(3, rng), uncertainty=sv.ErrorBars(1e-3)).reason


@pytest.mark.parametrize(("n_runs", "bias"), [(2, 0), (3, 0), (8, 0), (3, 0.2)])
def test_a_right_simulation_is_seldom_rejected_and_equal_rivals_tie(rng, n_runs, bias):
    rejected, tied = [], []
    rivals = {"high": model(X, a=0.2, b=0.2), "low": model(X, a=-0.2, b=-0.2)}
    options = {"uncertainty": sv.Systematic(bias) if bias else None, "rng": rng}
    for _ in range(110):
        common = bias * rng.normal()
        runs = [r | {n: r[n] + common for n in "ab"} for r in runs_of(n_runs, rng, "ab")]
        rejected.append(not sv.validate(runs, {"right": model(X, a=0, b=0)}, "x", **options).passed)
        tied.append(bool(sv.validate(runs[:5], rivals, "x", **options).tied))
    assert_at_most(rejected, 0.05)
    assert_rate_at_least(tied, 0.95)


def test_a_fault_is_located_and_the_outputs_are_corrected_for(rng):
    faulty = model(X, a=0, b=3 * (X > 0.75))
    result = sv.validate(runs_of(5, rng, "ab"), {"right": model(a=0, b=0), "faulty": faulty}, "x")
    cell = result.cells["faulty", "b"]
    assert (cell.verdict, result.best, result.tied) == ("rejected", "right", ())
    assert cell.adjusted_pvalue == pytest.approx(2 * cell.pvalue)
    assert cell.failures[-1] == (X[48], 1)
    assert cell.peak_shift < -0.1
    assert cell.peak_difference < -2
    assert_portable(result)
    assert_portable(cell)
    assert "measured - right" in texts_in(result.plot("b"))


def test_the_ranking_does_not_depend_on_units(rng):
    runs, rivals = runs_of(3, rng, "ab"), {"p": model(a=0.1, b=0), "q": model(a=0, b=0.3)}

    def converted(table):
        return table | {"a": 1e6 * table["a"] + 273}

    plain = sv.validate(runs, rivals, "x").ranking
    other = sv.validate(
        list(map(converted, runs)), {n: converted(t) for n, t in rivals.items()}, "x"
    )
    assert_allclose(
        [(p.score, p.margin) for p in other.ranking], [(p.score, p.margin) for p in plain]
    )


def test_asme_comparison(rng):
    measured = model(X, y=rng.normal(0, 0.03, 64))
    grid = sv.grid_convergence([1, 2, 4], [1.064, 1.256, 2.024])  # An error bound of 0.08.
    stated = {"y": sv.Noise(0.06, coverage=2), ("m", "y"): grid.uncertainty}
    result = sv.validate(measured, {"m": model(), "n": model()}, "x", uncertainty=stated)
    cell = result.cells["m", "y"]
    assert_allclose(cell.interval[1] - cell.difference, 2 * 0.05)
    assert [(s.name, round(s.share, 2)) for s in cell.budget] == [("noise", 0.36), ("grid", 0.64)]
    assert len(result.cells["n", "y"].budget) == 1
    alone = cell_of(measured, uncertainty=grid.uncertainty)  # The noise is then estimated.
    assert [source.estimated for source in alone.budget] == [False, True]


def test_tolerances(rng):
    runs = runs_of(5, rng)
    verdicts = [cell_of(runs, model(y=s), tolerance=0.5).adequacy.verdict for s in (0, 0.5, 2)]
    assert verdicts == ["adequate", "undecided", "inadequate"]
    assert cell_of(runs, model(y=2), tolerance="1000%").passed
    assert not cell_of(runs, tolerance=np.where(X < 0.5, 1, 0)).passed
    assert cell_of(runs, model(GRID[1:]), tolerance=0.5).adequacy.verdict == "undecided"


def test_gaps_are_counted_and_nothing_is_extrapolated(rng):
    runs = runs_of(3, rng)
    runs[0]["y"][:5] = np.nan
    sd = np.linspace(1, 2, 64)
    rivals = {
        "whole": model(),
        "early": model(GRID[:31]),
        "brief": model(GRID[:9]),
        "off": model(GRID + 5),
    }
    result = sv.validate(runs, rivals, "x", uncertainty=sv.ErrorBars(sd))
    early = result.cells["early", "y"]
    assert (early.n, early.n_missing, early.n_unreached) == (3 * 48 - 5, 5, 3 * 16)
    assert_allclose(early.interval[1] - early.difference, 2 * sd[:48])
    assert (early.verdict, early.passed) == ("not rejected", False)
    assert result.cells["off", "y"].verdict == "too little data"
    assert {place.simulation for place in result.ranking} == {"whole", "early"}
    assert result.ranking[0].score == pytest.approx(result.ranking[1].score, rel=1e-3)
    for expected in "5 missing readings", "does not reach 48", "not ranked", "all the rivals reach":
        assert any(expected in note for note in result.notes)
    assert "Not judged" in result.to_html()


def test_runs_on_their_own_grids_with_their_own_simulations(rng):
    grids = [np.sort(rng.random(n)) for n in (80, 50, 60)]
    runs = [pd.DataFrame(model(x, y=k + 0.01 * k)) for k, x in enumerate(grids)]
    own = [{"t": GRID, "out": np.sin(3 * GRID) + k} for k in range(3)]
    cell = cell_of(runs, own, columns={"m": {"X": "t", "y": "out"}})
    assert set(grids[0]) < set(cell.x) < set(np.concatenate(grids))
    assert np.median(cell.difference) == pytest.approx(0.01, abs=1e-4)


def test_times_and_several_inputs(rng):
    when = np.datetime64("2025-03-01") + np.arange(64) * np.timedelta64(1, "h")
    runs = [run | {"x": when} for run in runs_of(4, rng)]
    domain = "2025-03-02", "2025-03-09"
    result = sv.validate(runs, {"m": model(X, y=1) | {"x": when}}, "x", domain=domain)
    assert result.cells["m", "y"].x[0] == when[24]
    assert "at 2025-03-0" in str(result.cells["m", "y"])
    assert_portable(result)
    assert "12:00" in result.to_html()
    u, v = rng.random((2, 60))
    plane = [{"u": u, "v": v, "y": u + v + rng.normal(0, 0.01, 60)} for _ in range(3)]
    result = sv.validate(plane, {"m": {"u": u, "v": v, "y": u + v + (u > 0.7)}}, ["u", "v"])
    assert result.cells["m", "y"].failures[0][0][0] > 0.6
    assert "<svg" in result.to_html()


def test_a_stated_bias_is_shared_by_the_runs_whatever_else_is_stated(rng):
    for noise in sv.Noise(0.02), sv.ErrorBars(0.02):
        rejected = []
        for bias in rng.normal(0, 0.1, 110):
            runs = [model(X, y=bias + rng.normal(0, 0.02, 64)) for _ in range(5)]
            rejected.append(
                not cell_of(runs, model(X), uncertainty=[noise, sv.Systematic(0.1)]).passed
            )
        assert_at_most(rejected, 0.05)


@pytest.mark.parametrize("error", [5.0 * (X > 0.6), np.sin(16 * np.pi * X), 1e300 * (X > 0.6)])
@pytest.mark.parametrize("late", ["read", "read by one run", "stuck"])
def test_a_gross_error_is_found_wherever_it_hides(rng, error, late):
    runs = [model(X, y=rng.normal(0, 0.005, 64)) for _ in range(3)]
    for number, run in enumerate(runs):
        if late == "stuck" or (late != "read" and number):
            run["y"][X > 0.5] = np.sin(3 * X[X > 0.5]) if late == "stuck" else np.nan
    result = sv.validate(runs, {"right": model(X), "m": model(X, y=error)}, "x")
    assert (result.cells["m", "y"].verdict, result.best) == ("rejected", "right")


def test_copies_of_one_run_do_not_pass(rng):
    cell = cell_of(runs_of(1, rng) * 2, tolerance=9)
    assert (cell.verdict, cell.adequacy.verdict, cell.passed) == (
        "too little data",
        "undecided",
        False,
    )


def test_a_column_is_not_matched_to_its_neighbours_namesake(rng):
    for names in ("U", "u"), ("T(1)", "T(2)"):
        result = sv.validate(runs_of(3, rng, names), {"m": model(**{names[0]: 0})}, "x")
        assert result.outputs == names[:1]


def test_nothing_is_extrapolated_beyond_the_hull(rng):
    u, v = rng.random((2, 200))
    wedge = {"u": u[u > v], "v": v[u > v], "y": u[u > v]}
    cell = sv.validate({"u": u, "v": v, "y": u}, {"m": wedge}, ["u", "v"]).cells["m", "y"]
    assert cell.n_unreached == np.sum(u < v)


def test_a_grid_error_may_be_on_the_simulations_rows(rng):
    grid = sv.grid_convergence([1, 2, 4], np.outer([1, 4, 16], 1 + GRID))
    cell = cell_of(model(X), uncertainty=[grid.uncertainty, sv.Noise(1e-9)])
    assert_allclose(cell.interval[1] - cell.difference, 1.25 * (1 + X))


def test_one_reading():
    measured, simulated = {"x": [1.0], "y": [10.0]}, {"x": [1.0], "y": [13.0]}
    cell = cell_of(measured, simulated, uncertainty=sv.ErrorBars(1), tolerance=0.5)
    assert (cell.pvalue, cell.adequacy.verdict) == (
        pytest.approx(2 * stats.norm.sf(3)),
        "inadequate",
    )
    assert cell_of(measured, simulated).verdict == "too little data"


def test_many_outputs_get_resamples_enough(rng):
    """A missing reading keeps them from sharing flips, and 60 times 1/1000 is over 5%."""
    names, x = [f"y{k}" for k in range(60)], X[:20]
    measured = model(x, **{name: rng.normal(5 * (name == "y0"), 1, 20) for name in names})
    measured["y1"][0] = np.nan
    result = sv.validate(measured, {"m": model(x, **dict.fromkeys(names, 0))}, "x", rng=rng)
    assert result.cells["m", "y0"].pvalue < 0.001
    assert result.cells["m", "y0"].verdict == "rejected"


def test_an_executor_and_the_recorded_seed_give_the_same_result(rng):
    arguments = runs_of(8, rng, "ab"), {"m": model(a=0, b=0.1), "n": model(GRID[2:], a=0, b=0)}, "x"
    first = sv.validate(*arguments)
    with ThreadPoolExecutor(2) as pool:
        assert sv.validate(*arguments, rng=first.seed, executor=pool).to_dict() == first.to_dict()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measured": np.zeros((3, 2))}, "must be a table"),
        ({"simulations": model()}, "the table of 'x' must be a table"),
        (
            {"simulations": {"m": [model()] * 2}},
            "2 tables, but needs one, or one for each of the 3",
        ),
        ({"simulations": {"m": model(z=0)}}, "no measured output .* is in every simulation"),
        ({"simulations": {"m": model(z=0)}, "outputs": "y"}, "no column 'y'.* under columns"),
        ({"simulations": {"m": model() | {"y": X}}}, "differ in length: 41, 64"),
        ({"simulations": {"m": model(y=np.inf)}}, "infinite value"),
        ({"x": "time"}, "no column 'time', only 'x', 'y'"),
        ({"outputs": "X"}, "different columns"),
        ({"columns": {"k": {}}}, "no simulation 'k'"),
        ({"uncertainty": {"z": sv.Noise(1)}}, "no output 'z'"),
        ({"uncertainty": sv.Noise([1, 2])}, "one for each measured row: 192, or 64"),
        ({"tolerance": "tight"}, "such as '5%'"),
    ],
)
def test_bad_input_is_named(rng, changes, message):
    arguments = {"measured": runs_of(3, rng), "simulations": {"m": model()}, "x": "x"}
    with pytest.raises((ValueError, TypeError), match=message):
        sv.validate(**arguments | changes)


def test_outputs_that_move_together_pay_less_than_holms_price(rng):
    x = rng.random(30)  # Too few to show a correlation, so the signs are flipped.
    noise = rng.normal(0, 0.1, 30) + 0.05
    measured = model(x, **{name: k * noise for k, name in enumerate("abcdef", 1)})
    simulation = model(x, **dict.fromkeys("abcdef", 0))
    cells = sv.validate(measured, {"m": simulation}, "x", rng=rng).cells.values()
    assert {cell.method for cell in cells} == {"fmmt"}
    least = min(cell.pvalue for cell in cells)
    assert all(cell.pvalue <= cell.adjusted_pvalue < 6 * least for cell in cells)


def test_runs_share_their_flips_too(rng):
    shifts = 0.5 + 0.05 * rng.normal(size=(8, 64))
    runs = [model(X, a=shift, b=2 * shift, c=3 * shift) for shift in shifts]
    cells = sv.validate(runs, {"m": model(X, a=0, b=0, c=0)}, "x", rng=rng).cells.values()
    assert {cell.method for cell in cells} == {"fmmt with groups"}
    assert all(cell.adjusted_pvalue == cell.pvalue for cell in cells)
