"""Scores in a study: their intervals, their limits, and where they are shown."""

import csv
import json

import numpy as np
import pytest

import simvalid as sv
from simvalid.validation.inference import SCORE_KINDS, CellFindings, as_score_requests
from simvalid.validation.inference._scores import with_scores
from simvalid.validation.pairing import Pairs
from support import assert_portable, assert_rate_at_least, autoregressive, texts_in

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
T = np.linspace(0, 10, 200)
TRUTH = 10 + 4 * np.sin(3 * T)


def cell_of(measured, predicted, x="t", **options):
    (cell,) = sv.validate(measured, {"m": predicted}, x, rng=0, **options).cells.values()
    return cell


def test_every_score_is_that_of_the_pairs_and_lies_in_its_interval(rng):
    y, model = TRUTH + rng.normal(0, 1.5, 200), 1.03 * TRUTH
    cell = cell_of(
        {"t": T, "y": y},
        {"t": T, "y": model},
        scores=list(SCORE_KINDS),
        uncertainty=sv.Noise("10% of reading"),
    )
    for name in list(SCORE_KINDS)[:8]:
        low, high = cell.scores[name].interval
        assert low < cell.scores[name].value == pytest.approx(getattr(sv.scores, name)(y, model))
        assert cell.scores[name].value <= high
    assert cell.scores["bias_factor"].parts["scatter"] == pytest.approx(
        sv.scores.bias_factor(y, model, 0.1).scatter
    )
    assert cell.scores["sprague_geers"].value == pytest.approx(
        sv.scores.sprague_geers(y, model).combined
    )
    rating = cell.scores["iso18571"]
    assert (rating.value, rating.interval) == (
        pytest.approx(sv.scores.iso18571(y, model).rating),
        None,
    )
    assert cell.normalized_rms == pytest.approx((1 - cell.scores["nse"].value) ** 0.5)
    assert_portable(cell)


@pytest.mark.parametrize(
    ("n", "n_runs", "coefficient"), [(100, 1, 0), (2000, 1, 0.9), (300, 3, 0.9)]
)
def test_the_intervals_cover(rng, n, n_runs, coefficient):
    x = np.tile(np.linspace(0, 10, n), n_runs)[:, None]
    truth, runs = 10 + 4 * np.sin(12 * x[:, 0]), np.repeat(np.arange(n_runs), n)
    requests = as_score_requests(["nse", "kge", "cv_rmse", "nmbe", "bias_factor", "hit_rate"])

    def scores_of(noise, copies=1):
        places, groups, signal = (np.concatenate([each] * copies) for each in (x, runs, truth))
        pairs = Pairs(
            places,
            signal * (1 + 0.12 * noise),
            groups,
            1.05 * signal,
            0 * signal,
            (),
            (),
            None,
            None,
            0,
            (),
        )
        return with_scores(CellFindings(""), pairs, requests, 0.05).scores

    copies = 100_000 // len(x)
    limits = [score.value for score in scores_of(rng.normal(size=copies * len(x)), copies)]
    noises = (
        np.concatenate([autoregressive(coefficient, n, rng) for _ in range(n_runs)])
        for _ in range(100)
    )
    intervals = np.array([[score.interval for score in scores_of(noise)] for noise in noises])
    for covered in ((intervals[..., 0] <= limits) & (limits <= intervals[..., 1])).T:
        assert_rate_at_least(covered, 0.92)
    assert np.median(np.diff(intervals[:, 3])) < 0.2


def test_a_limit_needs_the_whole_interval_and_counts_in_the_pass(rng):
    tables = {"t": T, "y": TRUTH + rng.normal(0, 0.4, 200)}, {"t": T, "y": TRUTH}
    plain = cell_of(*tables, scores=["nse"])
    (low, _), value = plain.scores["nse"].interval, plain.scores["nse"].value
    assert (plain.passed, plain.scores["nse"].passed) == (True, None)
    for lowest, outcome in (
        (low, "passed"),
        ((low + value) / 2, "not shown"),
        (value + 1e-9, "failed"),
    ):
        cell = cell_of(*tables, scores={"nse": (lowest, None)})
        assert cell.passed is cell.scores["nse"].passed is (outcome == "passed")
        assert outcome in str(cell.scores["nse"])


def test_a_stated_gain_widens_the_interval_of_a_bias(rng):
    tables = {"t": T, "y": TRUTH + rng.normal(0, 0.01, 200)}, {"t": T, "y": TRUTH}
    interval = (
        cell_of(*tables, scores=["nmbe"], uncertainty=sv.Systematic("3% of reading"))
        .scores["nmbe"]
        .interval
    )
    assert interval == pytest.approx((-0.06, 0.06), abs=0.003)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [("y", TRUTH - 10, "true zero"), ("y (degC)", TRUTH, "means nothing")],
)
def test_a_score_without_meaning_is_refused_and_fails_its_limit(name, values, reason):
    table = {"t": T, name: values}
    cell = cell_of(table, table, scores={"nse": None, "cv_rmse": (None, 0.3)})
    assert (cell.scores["nse"].value, cell.scores["cv_rmse"].passed, cell.passed) == (
        1,
        False,
        False,
    )
    assert reason in cell.scores["cv_rmse"].method
    assert reason in "".join(cell.notes)
    rises = cell_of(table, table, scores=["cv_rmse"], temperatures="differences")
    assert (rises.scores["cv_rmse"].value == 0) == (reason == "means nothing")


def test_each_label_has_its_scores_and_a_rating_gets_an_even_grid(rng, tmp_path):
    t = np.tile(np.r_[T[:100:2], T[100:]], 2)
    model = {"t": t, "z": np.repeat([1, 2], 150), "y": 10 + 4 * np.sin(3 * t)}
    runs = [
        model | {"y": model["y"] * np.where(model["z"] == 2, 1.5, 1) + rng.normal(0, 0.02, 300)}
        for _ in range(3)
    ]
    asked = {"iso18571": (0.9, None), "nmbe": {"lowest": -0.05, "highest": 0.05, "outputs": "y"}}
    result = sv.validate(runs, {"m": model}, "t", by="z", scores=asked, rng=0)
    cell = result.cells["m", "y"]
    assert [[score.passed for score in part.scores.values()] for part in cell.parts.values()] == [
        [True] * 2,
        [False] * 2,
    ]
    assert "3 runs" in cell.parts[1].scores["iso18571"].method
    assert "200 evenly spaced" in "".join(cell.notes)
    assert "not shown to be within the limits of" in str(result)
    assert result.to_html().count("ISO 18571<") == 2
    result.to_csv(tmp_path / "cells.csv")
    whole, _, second = csv.DictReader((tmp_path / "cells.csv").read_text().splitlines())
    assert float(second["nmbe_low"]) < float(second["nmbe"]) == pytest.approx(1 / 3, 0.01)
    assert (whole["iso18571"], second["nmbe_passed"]) == ("", "False")


def test_the_parity_plot_shows_the_bias_factor(rng):
    y = rng.lognormal(size=40)
    tables = (
        {"test": np.arange(40), "y": v} for v in (y, 1.2 * y * np.exp(0.1 * (-1) ** np.arange(40)))
    )
    result = sv.validate(next(tables), {"m": next(tables)}, by="test", scores=["bias_factor"])
    assert "bias factor 1.21\nscatter 0.1" in texts_in(result.plot())
    assert "40 groups of labels" in result.cells["m", "y"].scores["bias_factor"].method


def test_the_commands_give_scores_and_vv20(cli, rng, tmp_path):
    for name, y in ("a", TRUTH + rng.normal(0, 0.3, 200)), ("b", TRUTH + 0.2):
        np.savetxt(tmp_path / f"{name}.csv", np.c_[T, y], "%.8g", ",", header="t,y", comments="")
    files = tmp_path / "a.csv", tmp_path / "b.csv", "--error-bars", 0.5, "--fail-on-reject"
    status, text, _ = cli("validate", *files, "--score", "nse=0.5:,kge", "--vv20")
    mean, *_, u_val = text.split("u_val\n")[1].split()[2:6]
    assert (status, float(mean), u_val) == (0, pytest.approx(0.2, abs=0.06), "0.5")
    assert cli("validate", *files, "--score", "nmbe=-0.001:0.001")[0] == 3
    assert "NAME=LOWEST:HIGHEST" in cli("validate", *files, "--score", "nse=0.5")[2]
    (tmp_path / "s.toml").write_text(
        'format = 1\nmeasured.files = "a.csv"\nsimulations.b.files = "b.csv"\n'
        "[scores]\nnse = [0.5, inf]\nhit_rate = { absolute = 9, lowest = 0.66 }\n"
    )
    scores = json.loads(cli("validate", tmp_path / "s.toml", "--json")[1])["cells"][0]["scores"]
    assert (scores["nse"]["limits"], scores["hit_rate"]["value"], scores["hit_rate"]["passed"]) == (
        [0.5, None],
        1,
        True,
    )


def test_the_burning_panel(data):
    folder = data / "panel_hrr"
    answers, measured = (
        json.loads((folder / "answers.json").read_text()),
        sv.read_table(folder / "PMMA_HRR_qrad_R6.csv"),
    )
    for size in 1, 2, 4:
        simulated, known = (
            sv.read_table(folder / f"PMMA_60_kW_{size}_cm_hrr.csv"),
            answers[f"{size}cm"],
        )
        names = {
            "nse": "NSE",
            "kge": "KGE",
            "cv_rmse": "CVRMSE",
            "nmbe": "NMBE",
            "sprague_geers": "sprague_geers_C",
        }
        cell = cell_of(
            measured, simulated, "Time", outputs="HRR", domain=(0, 600), scores=list(names)
        )
        assert [s.value for s in cell.scores.values()] == pytest.approx(
            [known[k] for k in names.values()], abs=1e-3
        )


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (["nsee"], "no score 'nsee', only 'nse'"),
        ({"nse": 0.5}, "must be a pair"),
        ({"nse": (1, 0)}, "above the highest"),
        ({"nse": {"absolute": 1}}, "but not 'absolute'"),
        ({"nse": {"outputs": "q"}}, "no output 'q'"),
        ({"hit_rate": {"absolute": -1}}, "at least 0"),
        (3, "a list of names"),
    ],
)
def test_bad_requests(asked, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cell_of({"t": T, "y": TRUTH}, {"t": T, "y": TRUTH}, scores=asked)
