"""Studies with labels: a curve for each, or a case in each row."""

import csv
import json
import pickle
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from scipy import stats

import simvalid as sv

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
T = np.linspace(0, 1, 30)


def stations(labels, rng=None, off=()):
    """Each station has a level of its own, so a wrong pairing shows."""
    level = {label: 10.0 * sum(str(label).encode()) for label in labels}
    y = np.concatenate([np.sin(5 * T) + level[k] + dict(off).get(k, 0) for k in labels])
    noise = 0 if rng is None else rng.normal(0, 0.01, len(y))
    return {"s": np.repeat(labels, len(T)), "t": np.tile(T, len(labels)), "y": y + noise}


def cell_of(measured, simulated, **options):
    return sv.validate(measured, {"m": simulated}, rng=0, **options).cells["m", "y"]


def rows(table, chosen):
    return {name: np.asarray(column)[chosen] for name, column in table.items()}


@pytest.mark.parametrize("labels", [list(range(42, 61)), [f"T{k}" for k in range(42, 61)]])
def test_a_test_that_was_not_simulated_is_left_out_and_counted(labels, rng):
    truth = rng.uniform(10, 100, 19)
    simulated = rows({"test": labels, "y": truth}, rng.permutation(np.delete(np.arange(19), 2)))
    cell = cell_of({"test": labels, "y": truth + 1}, simulated, by="test")
    assert (cell.n, cell.n_unreached, cell.rms) == (18, 1, pytest.approx(1))
    assert cell.x.tolist() == labels[:2] + labels[3:]
    assert cell.adjustments == {"labels not simulated": 1}
    assert f"lacks 1 measured label: {labels[2]}" in cell.notes[0]


def test_labels_given_as_an_input_bring_advice():
    measured = {"Test no": np.arange(42, 61), "y": np.arange(19.0) ** 2}
    with pytest.warns(UserWarning, match=r"'Test no' = 44.*by='Test no'"):
        sv.validate(measured, {"m": rows(measured, np.arange(19) != 2)}, "Test no")
    with pytest.raises(TypeError, match=r"needs x, .* or by"):
        sv.validate(measured, {"m": measured})
    with pytest.raises(ValueError, match="must name different columns"):
        sv.validate(measured, {"m": measured}, "Test no", by="Test no")


def test_rows_that_repeat_a_label_pair_in_order():
    measured = {"k": ["b", "a", "b", "b", "a", None], "y": [1, 2, np.nan, 4, 5, 6]}
    simulated = {"k": ["a", "b", "b", "b"], "y": [20, 10, 30, 40]}
    cell = cell_of(measured, simulated, by="k")
    assert list(zip(cell.x, cell.measured, cell.predicted, strict=True)) == [
        ("a", 2, 20),
        ("b", 1, 10),
        ("b", 4, 40),
    ]
    assert (cell.n_missing, cell.n_unreached, cell.largest_at) == (2, 1, "b")
    assert cell.adjustments == {"labels repeated unequally": 1}


@pytest.mark.parametrize(
    ("ours", "theirs", "name"),
    [
        ([0.1, 0.3, 2], np.float32([2, 0.3, 0.1]), "z (m)"),
        ([0.1, 0.3, 2], [" 2.0", "0.30", ".1"], "z"),
        (["01", "02", "10"], [10, 2, 1], "z"),
        (["a", "b", "\u00e9"], ["e\u0301", "b", "a"], "z"),
        ([0.1, 0.3, 2], [2000, 300, 100], "z (mm)"),
        (["1.1", "1.10", "2"], ["2", "1.10", "1.1"], "z"),
    ],
)
def test_labels_are_equal_however_they_are_stored(ours, theirs, name):
    cell = cell_of({"z (m)": ours, "y": [1, 2, 3]}, {name: theirs, "y": [3, 2, 1]}, by="z")
    assert (cell.n, cell.rms, cell.x.tolist()) == (3, 0, ours)


@pytest.mark.parametrize("stated", [None, sv.Noise(1), [sv.ErrorBars(1), sv.Systematic("1%")]])
def test_cases_have_no_order(stated, rng):
    truth = rng.uniform(10, 100, 25)
    measured = truth + rng.normal(0.3, 1, 25)
    cells = [
        cell_of(
            {"k": k, "y": measured}, {"k": k, "y": truth}, by="k", uncertainty=stated, tolerance=5
        )
        for k in (np.arange(25), rng.permutation(25))
    ]
    first, second = ((c.pvalue, c.unexplained, *c.adequacy.in_tolerances) for c in cells)
    assert first == pytest.approx(second)
    assert cells[0].verdict == cells[1].verdict


def test_without_a_stated_noise_cases_get_students_test_between_their_labels(rng):
    measured, k = rng.normal(0.8, 1, 24), np.repeat(np.arange(12), 2)
    cell = cell_of({"k": k, "y": measured}, {"k": k, "y": np.zeros(24)}, by="k")
    assert cell.pvalue == pytest.approx(
        stats.ttest_1samp(measured.reshape(12, 2).mean(1), 0).pvalue
    )


def test_cases_are_rejected_for_scatter_only_if_the_noise_is_known(rng):
    truth, k = np.repeat(rng.uniform(10, 20, 20), 2), np.arange(40)
    measured, simulated = {"k": k, "y": truth + 3 * (-1) ** k}, {"k": k, "y": truth}
    sources = None, sv.Noise(1), sv.Noise(3)
    cells = [cell_of(measured, simulated, by="k", uncertainty=each) for each in sources]
    assert [cell.verdict for cell in cells] == ["inconclusive", "rejected", "not rejected"]
    assert "state the uncertainty" in cells[0].doubts[0]


def test_one_case_that_is_far_off_does_not_pass():
    truth, k = np.linspace(10, 100, 200), np.arange(200)
    measured = {"k": k, "y": truth + 0.5 * np.sin(k) + 30 * (k == 7)}
    unknown, known = (
        cell_of(measured, {"k": k, "y": truth}, by="k", uncertainty=each, tolerance=5)
        for each in (None, sv.Noise(0.5))
    )
    assert (unknown.verdict, "k = 7" in unknown.doubts[0]) == ("inconclusive", True)
    assert (known.x[known.failing].tolist(), known.adequacy.verdict) == ([7], "inadequate")
    assert known.adequacy.at_least < 30 < known.adequacy.at_most


def test_cases_measured_in_several_runs(rng):
    truth, k = rng.uniform(10, 100, 12), np.arange(12)
    runs = [rows({"k": k, "y": truth + e}, rng.permutation(12)) for e in (-0.1, 0, 0.1)]
    rivals = {"right": {"k": k, "y": truth}, "high": {"k": k, "y": truth + 5}}
    study = sv.validate(runs, rivals, by="k", tolerance=1)
    right, high = study.cells.values()
    assert (right.passed, right.n, right.n_runs, study.best, study.tied) == (
        True,
        36,
        3,
        "right",
        (),
    )
    assert (high.verdict, high.adequacy.verdict) == ("rejected", "inadequate")
    assert high.difference == pytest.approx(np.full(12, -5))
    assert not cell_of(runs, {"k": k, "y": truth + 10 * (k == 3)}, by="k").passed


@pytest.mark.parametrize("labels", [["P2", "P10", "inlet"], [0.25, 0.5, 4]])
def test_each_label_has_its_own_result_and_the_verdict_is_corrected(labels, rng):
    measured, simulated = stations(labels, rng), stations(labels[::-1], off={labels[1]: 0.5})
    shuffled = rows(measured, rng.permutation(90))
    sd = 0.01 + 0.001 * shuffled["t"]
    cell = cell_of(shuffled, simulated, x="t", by="s", uncertainty=sv.Noise(sd))
    assert list(cell.parts) == labels
    for label, part in cell.parts.items():
        own = shuffled["s"] == label
        ours, theirs = rows(shuffled, own), rows(simulated, simulated["s"] == label)
        alone = cell_of(ours, theirs, x="t", outputs="y", uncertainty=sv.Noise(sd[own]))
        assert (part.label, part.rms, part.method) == (label, alone.rms, alone.method)
        assert np.array_equal(part.interval, alone.interval)
    assert (cell.verdict, cell.parts[labels[1]].verdict) == ("rejected", "rejected")
    assert cell.adjusted_pvalue == pytest.approx(3 * cell.parts[labels[1]].pvalue, rel=1e-9, abs=0)
    assert cell.rms == pytest.approx(np.sqrt(np.mean(cell.difference**2)))
    assert cell.failing[cell.labels == labels[1]].all()


def test_a_part_that_is_unjudged_or_inconclusive_is_no_pass(rng):
    exact, options = stations(["a", "b", "c"]), {"x": "t", "by": "s", "uncertainty": sv.Noise(0.01)}
    assert cell_of(exact, exact, **options).passed
    lacking = cell_of(exact, stations(["a", "c"]), tolerance=1, **options)
    assert (lacking.verdict, lacking.passed, lacking.n_unreached) == ("inconclusive", False, 30)
    assert (lacking.parts["b"].verdict, lacking.adequacy.verdict) == (
        "too little data",
        "undecided",
    )
    assert "s = b" in lacking.doubts[0]
    rough = exact | {"y": exact["y"] + (exact["s"] == "c") * (-1) ** np.arange(90)}
    doubted = cell_of(exact, rough, x="t", by="s")
    assert [part.passed for part in doubted.parts.values()] == [True, True, False]
    assert not doubted.passed


def test_many_short_curves_can_still_pass():
    t, s = np.tile(T[::2], 60), np.repeat(np.arange(60), 15)
    model = np.sin(5 * t + s)
    measured = {"s": s, "t": t + 1e-3 * s, "y": model + 1e-3 * (-1) ** np.arange(900)}
    assert cell_of(measured, measured | {"y": model}, x="t", by="s").verdict == "not rejected"


def test_one_wrong_label_among_many_is_found(rng):
    t, s = np.tile(np.linspace(0, 1, 100), 60), np.repeat(np.arange(60), 100)
    model = {"s": s, "t": t, "y": np.sin(5 * t + s)}
    measured = model | {"y": model["y"] + rng.normal(0, 0.02, 6000) + 0.2 * (s == 17)}
    cell = cell_of(measured, model, x="t", by="s")
    assert (cell.verdict, cell.parts[17].verdict) == ("rejected", "rejected")


def test_labels_reach_every_form_of_the_result(rng, tmp_path):
    labels = ["<b>", "$a$"]
    rivals = {
        "near": stations(labels),
        "far": stations(labels, off={"<b>": 1}),
        "none": stations(["c"]),
    }
    study = sv.validate(stations(labels, rng), rivals, "t", by="s", tolerance=0.2, rng=0)
    study = pickle.loads(pickle.dumps(study))
    assert (study.best, study.tied) == ("near", ())
    page = study.to_html()
    assert (page.count('aria-label="Measured and simulated y at s = '), "s = <b>" in page) == (
        2,
        False,
    )
    assert [panel.get_title() for panel in study.plot().axes] == ["s = $a$", "s = <b>"]
    assert "It fails at s = <b>" in " ".join(str(study.cells["far", "y"]).split())
    study.to_csv(tmp_path / "cells.csv")
    with (tmp_path / "cells.csv").open() as file:
        assert [row["label"] for row in csv.DictReader(file)] == ["", "$a$", "<b>"] * 3
    assert json.loads(json.dumps(study.to_dict()))["cells"][0]["parts"][1]["label"] == "<b>"


@pytest.mark.parametrize(("values", "scale"), [([0.01, 1, 100], "log"), ([-1, 1, 100], "linear")])
def test_cases_are_a_parity_plot_with_no_line_through_them(values, scale):
    table = {"k": ["a", "b", "c"], "y": np.array(values)}
    study = sv.validate(table, {"m": table | {"y": 1.1 * table["y"]}}, by="k", tolerance="20%")
    (panel,) = study.plot().axes
    (cases,) = (line for line in panel.lines if len(line.get_xdata()) == 3)
    assert (panel.get_xscale(), panel.get_yscale(), cases.get_linestyle()) == (scale, scale, "None")
    assert cases.get_xydata() == pytest.approx(np.outer(values, [1, 1.1]))
    assert ("logarithmic axes" in study.to_html()) == (scale == "log")


def test_times_as_labels_are_compared_in_utc_and_to_a_fraction_of_a_second():
    stamps = [datetime(2025, 3, 1, 11, 0, 0, 100_000 * k, UTC) for k in range(8)]
    local = [stamp.astimezone(timezone(timedelta(hours=1))) for stamp in stamps[::-1]]
    measured = {"when": np.array(stamps, object), "y": np.arange(8.0)}
    model = {"when": np.array(local, object), "y": np.arange(8.0)[::-1]}
    cell = sv.validate(measured, {"m": model}, by="when", uncertainty=sv.Noise(0.1)).cells["m", "y"]
    assert (cell.n, cell.rms) == (8, 0)
