"""An ensemble as a rival."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import stats

import simvalid as sv
from support import (
    assert_at_most,
    assert_portable,
    assert_rate_at_least,
    autoregressive,
    generators,
    texts_in,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
T = np.linspace(0, 1, 30)


def history(rng, spread=1, bias=0, t=T):
    gain, decay = 1 + 0.2 * spread * rng.normal(size=2)
    return {"t": t, "y": gain * np.exp(-decay * t) * np.sin(7 * t) + bias}


def ensemble(rng, count=20, **options):
    return sv.Ensemble([history(rng, **options) for _ in range(count)])


def runs_of(rng, count):
    return [history(rng, bias=rng.normal(0, 0.01, len(T))) for _ in range(count)]


def cell_of(measured, rival, x="t", **options):
    return sv.validate(measured, {"e": rival}, x, rng=0, **options).cells["e", "y"]


def forecast(rng, n=300, spread=1, bias=0, memory=0.0):
    """Rain, which is often 0."""
    level = 0.5 + np.sin(np.arange(n) / 9)
    members = np.maximum(level + bias + spread * rng.normal(size=(11, n)), 0).round(1)
    return {
        "t": np.arange(n),
        "y": np.maximum(level + autoregressive(memory, n, rng), 0).round(1),
    }, members


@pytest.mark.parametrize("n_runs", [1, 3])
def test_a_right_ensemble_is_seldom_rejected(rng, n_runs):
    cells = [cell_of(runs_of(rng, n_runs), ensemble(rng)) for _ in range(150)]
    assert_at_most([cell.verdict == "rejected" for cell in cells], 0.05)
    assert_rate_at_least([cell.passed for cell in cells], 0.6)


def test_a_right_forecast_is_seldom_rejected_despite_ties_and_dependence(rng):
    studies = (forecast(rng, memory=0.8) for _ in range(150))
    cells = [cell_of(measured, sv.Ensemble(members)) for measured, members in studies]
    assert {cell.method for cell in cells} == {"u-pooling"}
    assert_at_most([cell.verdict == "rejected" for cell in cells], 0.05)


FAULTS = [
    ({"spread": 0.2}, "too narrow"),
    ({"spread": 4}, "too wide"),
    ({"bias": 0.6}, "too high"),
    ({"bias": -0.6}, "too low"),
]


@pytest.mark.parametrize(("fault", "words"), FAULTS)
def test_the_fault_is_named(rng, fault, words):
    measured, members = forecast(rng, 600, **fault)
    for cell in (
        cell_of(runs_of(rng, 20), ensemble(rng, 40, **fault)),
        cell_of(measured, sv.Ensemble(members)),
    ):
        assert cell.verdict == "rejected"
        assert words in " ".join(cell.faults)


def test_a_shape_that_no_member_has_is_rejected_inside_the_fan(rng):
    members = sv.Ensemble([{"t": T, "y": rng.normal() + 0 * T} for _ in range(60)])
    runs = [{"t": T, "y": 0.7 * rng.normal() + np.sin(40 * T)} for _ in range(6)]
    assert cell_of(runs, members).verdict == "rejected"


def test_few_members_reject_a_gross_error_but_earn_no_pass(rng):
    (run,) = runs_of(rng, 1)
    assert cell_of(run, ensemble(rng, 5, bias=3)).verdict == "rejected"
    near = sv.Ensemble([{"t": T, "y": run["y"] + offset} for offset in np.linspace(-0.02, 0.02, 5)])
    assert "so few members" in cell_of(run, near).doubts[0]


def test_a_vague_ensemble_neither_passes_nor_wins(rng):
    runs, wide = runs_of(rng, 8), ensemble(rng, 40, spread=5)
    centred = sv.Ensemble([{"t": T, "y": runs[0]["y"] + k + 1} for k in np.linspace(-9, 9, 41)])
    for tolerance in None, 0.5:
        cell = cell_of(runs[0], centred, tolerance=tolerance)
        assert not cell.passed
        assert "vague" in cell.doubts[0]
    table = history(rng, spread=0)
    study = sv.validate(
        runs, {"wide": wide, "right": ensemble(rng, 40), "table": table}, "t", rng=0
    )
    assert study.best == "right"
    errors = np.abs([run["y"] - table["y"] for run in runs])
    scores = {place.simulation: place.score for place in study.ranking}
    assert scores["table"] == pytest.approx(errors.mean() / np.std([run["y"] for run in runs]))
    assert study.cells["table", "y"].scores["crps"].value == pytest.approx(errors.mean())


def test_an_error_that_the_runs_share_counts_unless_it_is_stated(rng):
    runs, rival = [run | {"y": run["y"] + 0.4} for run in runs_of(rng, 8)], ensemble(rng, 50)
    assert cell_of(runs, rival).verdict == "rejected"
    for stated in sv.Systematic(0.4), sv.ErrorBars(0.4):
        assert cell_of(runs, rival, uncertainty=stated).verdict != "rejected"


def test_the_measures_are_those_of_the_plain_functions(rng):
    runs, rival = [history(rng) for _ in range(6)], ensemble(rng, 9)
    ours, theirs = (np.transpose([each["y"] for each in side]) for side in (runs, rival.runs))
    found = cell_of(runs, rival, scores={"crps": {"fair": False}})
    own = found.ensemble
    assert own.area_metric == pytest.approx(
        np.mean(list(map(stats.wasserstein_distance, ours, theirs)))
    )
    assert own.fair_crps == pytest.approx(
        np.mean([sv.scores.crps(y, theirs, True) for y in ours.T])
    )
    assert own.crps == pytest.approx(found.scores["crps"].value)
    assert own.crps > own.fair_crps
    assert own.rank_histogram.sum() == pytest.approx(ours.size)
    assert own.wasserstein.distances[5] == pytest.approx(
        sv.wasserstein(theirs[5], ours[5]).distance, rel=0.05
    )
    assert cell_of(runs[:4], rival).ensemble.wasserstein is None


def test_members_on_their_own_grids_and_in_other_units(rng):
    measured, seeds = runs_of(rng, 3), rng.integers(2**32, size=20)
    same = [history(np.random.default_rng(seed)) for seed in seeds]
    grids = [np.linspace(0, 1, 90 + k) for k in range(20)]
    own = [history(np.random.default_rng(seed), t=t) for seed, t in zip(seeds, grids, strict=True)]
    own[3] = {key: column[::-1] for key, column in own[3].items()}
    frames = [pd.DataFrame({"t": each["t"], "y (mm)": 1000 * each["y"]}) for each in own]
    expected = cell_of(measured, sv.Ensemble(same))
    found = cell_of(measured, sv.Ensemble(frames), units={"y": "m"})
    assert found.ensemble.crps == pytest.approx(expected.ensemble.crps, rel=1e-4)
    assert sum("mm" in note for note in found.notes) == 1


def test_a_member_that_stopped_early_is_left_out_with_a_note(rng):
    members = [*ensemble(rng).runs, history(rng, t=T[:9])]
    cell = cell_of(runs_of(rng, 2), sv.Ensemble(members))
    assert (cell.ensemble.n_members, cell.n_unreached) == (20, 0)
    assert "1 of the 21 members" in cell.notes[0]
    beyond = cell_of(history(rng, t=T + 5), sv.Ensemble(members))
    assert (beyond.verdict, beyond.ensemble) == ("too little data", None)


@settings(max_examples=5)
@given(generators)
def test_units_and_the_order_of_rows_change_nothing(rng):
    runs, members, order = runs_of(rng, 3), ensemble(rng).runs, rng.permutation(len(T))

    def moved(table):
        return {"t": 60 * table["t"][order] + 5, "y": 1e-7 * (table["y"][order] + 3)}

    plain = cell_of(runs, sv.Ensemble(members))
    assert cell_of(
        list(map(moved, runs)), sv.Ensemble(list(map(moved, members)))
    ).pvalue == pytest.approx(plain.pvalue)


def test_u_values_follow_the_rows_of_the_table(rng):
    measured, members = forecast(rng, 60)
    order = rng.permutation(60)
    shuffled = {key: column[order] for key, column in measured.items()}
    u = cell_of(shuffled, sv.Ensemble(members[:, order])).u_pooling.u
    assert (12 * u >= np.sum(members < measured["y"], axis=0)[order]).all()
    assert (12 * u <= 1 + np.sum(members <= measured["y"], axis=0)[order]).all()


def layouts(rng):
    """The measurements, the members and the options of each kind of study."""
    label, grid = np.repeat(["a", "b"], len(T)), np.indices((6, 6)).reshape(2, -1) / 5

    def curves():
        return {"t": np.tile(T, 2), "s": label, "y": np.r_[history(rng)["y"], history(rng)["y"]]}

    def cases():
        return {"s": np.arange(40), "y": np.arange(40) + rng.normal(size=40)}

    def field():
        return {"u": grid[0], "v": grid[1], "y": rng.normal(1, 0.1) * grid[0] + grid[1]}

    def one_case():
        return {"s": [1], "y": [rng.normal()]}

    yield "curves", curves, {"x": "t", "by": "s"}
    yield "cases", cases, {"by": "s"}
    yield "field", field, {"x": ["u", "v"]}
    yield "one case", one_case, {"by": "s"}
    yield "jittered", lambda: history(rng, t=np.r_[0, np.sort(rng.random(40)), 1]), {"x": "t"}


@pytest.mark.parametrize("n_runs", [1, 6])
@pytest.mark.parametrize("layout", range(5))
def test_every_layout_is_judged_ranked_and_drawn(rng, layout, n_runs):
    _, draw, options = list(layouts(rng))[layout]
    members = [draw() for _ in range(25)]
    rivals = {
        "right": sv.Ensemble(members),
        "off": sv.Ensemble([m | {"y": np.add(m["y"], 9)} for m in members]),
    }
    study = sv.validate(
        [draw() for _ in range(n_runs)], rivals | {"one": members[0]}, **options, tolerance=5, rng=0
    )
    assert study.cells["off", "y"].verdict == "rejected"
    assert study.cells["right", "y"].pvalue > 1e-3
    assert study.ranking[-1].simulation == "off"
    assert_portable(study)
    if (layout + n_runs) % 2:
        page = study.to_html()
        assert page.count("Fan chart of") == page.count("Rank histogram of") == 2


def test_the_plot_of_an_ensemble(rng):
    figure = sv.validate(runs_of(rng, 6), {"e": ensemble(rng)}, "t").plot()
    assert {"members below the reading", "Wasserstein distance"} <= texts_in(figure)


def test_members_without_spread_are_judged_as_one_curve(rng):
    table = history(rng)
    same = sv.Ensemble([table] * 25)
    assert cell_of(table, same).pvalue == 1
    assert cell_of(table | {"y": table["y"] + 1}, same).verdict == "rejected"


def test_misuse_is_refused(rng):
    run, rival = history(rng), ensemble(rng)
    with pytest.raises(ValueError, match="at least 3 members"):
        sv.Ensemble([run, run])
    with pytest.raises(ValueError, match=r"simvalid\.Ensemble\(tables\)"):
        cell_of(run, list(rival.runs))
    with pytest.raises(TypeError, match="member 3 of 'e' must be a table"):
        cell_of(run, sv.Ensemble([run, run, 3]))
    with pytest.raises(ValueError, match="member 3 of 'e' has no column 'y'"):
        cell_of(run, sv.Ensemble([run, run, {"t": T, "z": T}]))
    with pytest.raises(TypeError, match="is a simulation for validate"):
        sv.fmmt(T, run["y"], 0, uncertainty=rival)
    with pytest.raises(ValueError, match="needs one for each measured row"):
        cell_of(run, sv.Ensemble(np.ones((5, 7))))
    with pytest.raises(ValueError, match="holds one output"):
        cell_of(run | {"z": T}, sv.Ensemble(np.ones((5, len(T)))))


def test_angles_that_point_the_other_way_are_rejected(rng):
    measured = {"s": np.arange(100), "y": rng.normal(90, 10, 100)}
    for middle, is_right in (270, False), (450, True):
        rival = sv.Ensemble(rng.normal(middle, 10, (30, 100)))
        cell = cell_of(measured, rival, None, by="s", period=360)
        assert cell.ensemble.spread == pytest.approx(10, rel=0.1)
        assert (cell.pvalue > 1e-4) == is_right


def test_one_diverged_member_is_named_and_hides_no_bias(rng):
    members = [*ensemble(rng, 30, bias=1).runs, history(rng, bias=1000)]
    cell = cell_of(runs_of(rng, 8), sv.Ensemble(iter(members)))
    assert cell.verdict == "rejected"
    assert "member 31 lies" in cell.notes[0]
