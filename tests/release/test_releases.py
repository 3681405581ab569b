"""What users stored or wrote against a release keeps working. Each folder here records one."""

import json
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import record
from sklearn.base import clone

import simvalid as sv
from simvalid._support.moved import MOVED

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/answers.json"))
STORED = [path for release in RELEASES for path in sorted(release.glob("*.pickle"))]
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
every_pickle = pytest.mark.parametrize("path", STORED, ids=lambda p: f"{p.parent.name}-{p.stem}")

# A stored fit only has its predictions redone. A fresh one is searched for anew, and a search
# stops at a slightly different place on another processor.
STORED_TOLERANCE, FRESH_TOLERANCE = 1e-5, 2e-3

# Results that a release got wrong, by where they stand. Their keys must remain.
CORRECTED = [
    r"fmmt_fine/band",  # It took part of a ripple for noise, and missed the truth at 14% of points.
    r"^validation(_cell)?/(cells/\d/)?adequacy/(at_most|in_tol)",  # Runs now pool their noise.
    r"^validation/(cells/1/(adequacy/verdict|passed)|passed)",  # So this right model is adequate.
    r"^/?validat.*/failures",  # They left out places where the simulation is off.
    r"pmma/cells/.*pvalue",  # A tenth of the level now goes to faults in the model's own shape.
    r"(helium/ranking/1|panel/ranking/2)/margin",  # The grid's error bound was too small.
    # These passed, though their errors, or their grids', are as large as a third of the signal.
    r"pmma/cells/BUW-FZJ-A: MLR/(verdict|passed)",
    r"helium/cells/1.5 cm with its grid error: W at 0.4 m/(verdict|passed)",
    r"panel/cells/6 mm with its grid error: HF_y(-15|0|15)/verdict",
]


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def assert_keeps(now, then, tolerance, where=""):
    """`now` may have more keys than `then`, but no fewer, and no other values."""
    if any(re.search(pattern, where) for pattern in CORRECTED):
        return
    if isinstance(then, dict):
        assert set(then) - set(now) == set(), where
        for key, value in then.items():
            assert_keeps(now[key], value, tolerance, f"{where}/{key}")
    elif where.endswith("/discrepancy"):  # Its rounding is a share of its size, also near a zero.
        assert now == pytest.approx(then, rel=0, abs=tolerance / 10 * max(map(abs, then))), where
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for k, value in enumerate(then):
            assert_keeps(now[k], value, tolerance, f"{where}/{k}")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=tolerance, abs=tolerance / 100), where
    else:
        assert now == then, where


@pytest.fixture(scope="module")
def objects():
    return record.make_objects()


@every_pickle
def test_a_pickle_opens_and_answers_as_it_did(path):
    thing = pickle.loads(path.read_bytes())
    then = recorded(path.parent, "answers")[path.stem]
    assert_keeps(record.answers(thing), then, STORED_TOLERANCE, f"stored {path.stem}")
    assert str(pickle.loads(pickle.dumps(thing))) == str(thing)
    if hasattr(thing, "plot"):
        assert thing.plot().axes
    if hasattr(thing, "to_dict"):
        assert "<table" in thing._repr_html_()
    if hasattr(thing, "fit"):
        assert clone(thing).get_params() == thing.get_params()


@every_release
def test_the_same_calls_give_the_same_results(release, objects):
    then = recorded(release, "answers")
    # Where a likelihood is flat or approximate, only the stored fit is compared.
    loose = {"gaussian_process", "neighbour_process", "low_rank_process", "calibration_emulated"}
    for name in sorted(then.keys() - loose):
        assert_keeps(record.answers(objects[name]), then[name], FRESH_TOLERANCE, name)


@every_release
def test_names_and_parameters_are_kept(release, objects):
    now = record.interface(objects)
    for name, then in recorded(release, "interface").items():
        assert name in now
        needed = [p[:2] for p in then if p[2] is None]  # These may have gained a default.
        now[name] = [[*p[:2], None] if p[:2] in needed else p for p in now[name]]
        positional = [p for p in then if p[1] != "KEYWORD_ONLY" and p[1] != "VAR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        assert [p for p in then if p not in now[name]] == [], name
        added = [p for p in now[name] if p not in then]
        assert [p for p in added if p[2] is None and not p[1].startswith("VAR")] == [], name


@every_release
def test_flags_are_kept(release):
    assert_keeps(record.flags(), recorded(release, "flags"), 0)


@every_release
def test_commands_print_the_same_json(release, tmp_path):
    assert_keeps(record.command_outputs(tmp_path), recorded(release, "commands"), FRESH_TOLERANCE)


@pytest.mark.parametrize("name", ["helium", "panel", "pmma"])
def test_study_files_give_the_same_results(name, data, tmp_path):
    now = record.study_output(name, data, tmp_path)
    for release in (path for path in RELEASES if (path / "studies.json").exists()):
        assert_keeps(now, recorded(release, "studies")[name], FRESH_TOLERANCE, name)


def test_a_released_cell_gains_its_failing_places():
    cell = pickle.loads((Path(__file__).parent / "51635fe" / "validation_cell.pickle").read_bytes())
    inside = [(low <= cell.x) & (cell.x <= high) for low, high in cell.failures]
    assert cell.failing.any()
    assert cell.failing.tolist() == np.any(inside, axis=0).tolist()


def test_every_moved_module_is_gone_and_its_classes_are_found():
    package = Path(sv.__file__).parent
    for module, names in MOVED.items():
        assert not (package / f"{module.replace('.', '/')}.py").exists()
        assert all(isinstance(getattr(sys.modules[f"simvalid.{module}"], n), type) for n in names)


def test_every_result_type_is_recorded(objects):
    made = {type(thing) for thing in objects.values() if hasattr(thing, "to_dict")}
    assert made | {sv.results.Result} == {getattr(sv.results, n) for n in sv.results.__all__}
