"""Whole studies of fields: meshes, rigid motions, regions, the budget and the maps."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import simvalid as sv
from meshes import box, structured, with_arrays, write, write_steps
from simvalid.discrepancy.shape._patches import scan_patches
from simvalid.fields import FieldSampler
from simvalid.validation import read_study
from support import assert_at_most, assert_portable, assert_rate_at_least, texts_in

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SIDE = 48
PIXELS = box(SIDE, SIDE, 1).reshape(-1, 3)[:, :2]


def table(x, **columns):
    return dict(zip("xyz", x.T, strict=False)) | columns


def waves(x):
    return np.sin(5 * x[:, 0]) * np.cos(4 * x[:, 1])


def plane(x):
    return 1 + x @ [1.0, 2.0, 3.0][: x.shape[1]]


def bump(centre, x=PIXELS):
    return np.exp(-np.sum((x - centre) ** 2, axis=1) / (2 * 0.06**2))


def noise(rng):
    """Of variance 1, and shared by three pixels along each side."""
    return 3 * ndimage.uniform_filter(rng.normal(size=(SIDE, SIDE)), 3, mode="wrap").ravel()


def only_cell(measured, simulated, x=("x", "y"), **options):
    (cell,) = sv.validate(measured, {"m": simulated}, x, rng=0, **options).cells.values()
    return cell


@pytest.mark.parametrize("jitter", [0, 1e-3])
def test_the_exact_model_wins_at_few_stations_and_many_steps(rng, jitter):
    nodes = box(11, 1000, 1).reshape(-1, 3)[:, :2] * (1, 1000) + rng.normal(
        0, jitter, (11_000, 1)
    ) * (0, 1)
    points = rng.uniform((0, 1), (1, 999), (400, 2))
    exact = {
        "exact": table(nodes, u=nodes @ [10, 1]),
        "biased": table(nodes, u=nodes @ [10, 1] + 0.1),
    }
    result = sv.validate(
        table(points, u=points @ [10, 1] + rng.normal(0, 0.01, 400)), exact, ["x", "y"]
    )
    assert result.best == "exact"
    assert result.cells["exact", "u"].predicted == pytest.approx(points @ [10, 1], abs=1e-9)


def test_outputs_and_runs_share_the_search(rng, monkeypatch):
    built, build = [], FieldSampler.__init__
    monkeypatch.setattr(FieldSampler, "__init__", lambda *a: (built.append(1), build(*a))[1])
    nodes, points = rng.random((5000, 2)), rng.uniform(0.1, 0.9, (60, 2))
    runs = [table(points, a=rng.normal(size=60), b=rng.normal(size=60)) for _ in range(3)]
    sv.validate(runs, {"m": table(nodes, a=0 * nodes[:, 0], b=nodes[:, 0])}, ["x", "y"])
    assert len(built) == 1


@pytest.mark.parametrize("n_runs", [1, 3])
def test_a_coarse_mesh_is_forgiven_its_interpolation_and_no_more(rng, n_runs):
    mesh = sv.read_mesh(with_arrays(structured(box(12, 12, 1)), {"u": waves}))
    runs = [table(PIXELS, u=waves(PIXELS) + rng.normal(0, 0.004, SIDE**2)) for _ in range(n_runs)]
    cell = only_cell(runs, mesh)
    (line,) = (line for line in cell.budget if line.name == "interpolation")
    assert line.sd == pytest.approx(np.sqrt(np.mean((cell.predicted - waves(cell.x)) ** 2)), 0.3)
    assert cell.verdict != "rejected"
    assert only_cell(runs, table(PIXELS, u=mesh.sample(PIXELS)["u"])).verdict == "rejected"
    assert only_cell([run | {"u": run["u"] + 0.1} for run in runs], mesh).verdict == "rejected"


def test_separate_faults_are_separate_regions(rng):
    error = 12 * bump((0.25, 0.7)) - 9 * bump((0.8, 0.3))
    cell = only_cell(
        table(PIXELS, u=100 * waves(PIXELS) + error + noise(rng)),
        table(PIXELS, u=100 * waves(PIXELS)),
    )
    first, second = cell.regions[:2]
    assert [first.place, second.place] == [
        pytest.approx(c, abs=0.04) for c in ((0.25, 0.7), (0.8, 0.3))
    ]
    assert first.mean > 4 > -3 > second.mean
    assert cell.failures[:2] == (first.bounds, second.bounds)
    assert np.prod(np.diff(first.bounds)) < 0.25
    assert sum(region.n for region in cell.regions) == cell.failing.sum()
    assert not ("look independent" in cell.reason and "look correlated" in "".join(cell.notes))
    assert_portable(cell)


def test_the_scan_finds_a_patch_but_not_loud_noise(rng):

    def pvalue(residuals):
        return scan_patches(PIXELS, residuals, None)[0].pvalue

    for loudness in 1, 1 + 3 * bump((0.6, 0.5)):
        assert_at_most([pvalue(loudness * noise(rng)) <= 0.05 for _ in range(200)], 0.05)
    faults = (7 * bump(rng.uniform(0.1, 0.9, 2)) for _ in range(100))
    assert_rate_at_least([pvalue(noise(rng) + fault) <= 0.0025 for fault in faults], 0.9)


@pytest.mark.parametrize("dims", [2, 3])
def test_a_rigid_motion_is_taken_out_of_each_run(rng, dims):
    x, names = rng.uniform(10, 50, (300, dims)), ["u", "v", "w"][:dims]
    strained = 1e-3 * x * [1, -0.3, -0.3][:dims]
    motions = [
        (rng.normal(size=dims), rng.normal(0, 1e-4, 3) * [dims == 3, dims == 3, 1])
        for _ in range(2)
    ]
    arms = np.pad(x - x.mean(axis=0), [(0, 0), (0, 3 - dims)])
    runs = [
        {f"{n} (mm)": c for n, c in table(x).items()}
        | {
            f"{n} (um)": 1000 * c
            for n, c in zip(names, (strained + t + np.cross(w, arms)[:, :dims]).T, strict=True)
        }
        for t, w in motions
    ]
    simulated = table(x, **{f"{n} (mm)": c for n, c in zip(names, strained.T, strict=True)})
    cell = sv.validate(runs, {"m": simulated}, list("xyz"[:dims]), rigid_body=names).cells[
        "m", "v (um)"
    ]
    assert cell.rms < 1e-9
    for found, (shift, rotation) in zip(cell.rigid_body, motions, strict=True):
        assert found.shift == pytest.approx(1000 * shift)
        assert found.rotation == pytest.approx(rotation if dims == 3 else rotation[2:])


def test_the_fitted_rotation_carries_no_false_alarm_but_a_shear_is_found(rng):
    """The loud output's noise turns the specimen, and so tilts the quiet output."""
    x = rng.random((150, 2))

    def quiet_output(shear):
        u, v = rng.normal(0, [[1], [0.01]], (2, len(x))) + shear * x.T[::-1]
        rivals = {"m": table(x, u=0 * u, v=0 * v)}
        return sv.validate(
            table(x, u=u, v=v), rivals, ["x", "y"], rigid_body=["u", "v"], rng=rng
        ).cells["m", "v"]

    assert_at_most([quiet_output(0).verdict == "rejected" for _ in range(40)], 0.2)
    assert quiet_output(2).verdict == "rejected"


def test_a_large_rotation_brings_a_warning(rng):
    angle = 0.05
    turned = PIXELS @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] - PIXELS
    still = table(PIXELS, u=np.zeros(SIDE**2), v=np.zeros(SIDE**2))
    measured = table(PIXELS, u=turned[:, 0], v=turned[:, 1])
    result = sv.validate(measured, {"m": still}, ["x", "y"], rigid_body=["u", "v"])
    assert "too large to be taken as small" in "".join(result.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rigid_body": "u"}, "must list the outputs"),
        ({"rigid_body": ["u"]}, "a displacement along each"),
        ({"rigid_body": ["u", "w"]}, "no output 'w'"),
        ({"rigid_body": ["u", "v"], "domain": [(0, 0.01), (0, 0.05)]}, "needs 6 readings"),
        ({"rigid_body": ["u", "v"], "units": {"x": "s", "u": "m"}}, "needs lengths"),
        ({"max_distance": -1}, "max_distance must be at least 0"),
    ],
)
def test_bad_options(options, message):
    fields = table(PIXELS, u=waves(PIXELS), v=plane(PIXELS))
    with pytest.raises((TypeError, ValueError), match=message):
        sv.validate(fields, {"m": fields}, ["x", "y"], **options)


def test_a_mesh_in_a_study_file_and_on_the_command_line(cli, rng, tmp_path):
    arrays = {"T": plane, "U": lambda x: x * [1, 2, 3]}
    path = write(with_arrays(structured(box(4, 4, 4)), arrays), tmp_path / "cube.vtu")
    x = rng.random((50, 3))
    rows = np.c_[1000 * x, plane(x) + 1, 2000 * x[:, 1] + 3]
    np.savetxt(
        tmp_path / "mm.csv", rows, "%.12g", ",", header="X (mm),Y (mm),Z (mm),T,v (mm)", comments=""
    )
    (tmp_path / "study.toml").write_text(
        'format = 1\nx = ["X", "Y", "Z"]\n[measured]\nfiles = "mm.csv"\n[simulations.fe]\n'
        'files = "cube.vtu"\nunits = { x = "m", y = "m", z = "m", "U y" = "m" }\n'
        'columns = { v = "U y", T = { offset = -1 } }\n'
    )
    cells = json.loads(cli("validate", tmp_path / "study.toml", "--json")[1])["cells"]
    assert [(cell["n"], cell["mean"]) for cell in cells] == [(50, pytest.approx(k)) for k in (2, 3)]
    np.savetxt(
        tmp_path / "m.csv", np.c_[x, plane(x) + 1], "%.12g", ",", header="x,y,z,T", comments=""
    )
    (cell,) = json.loads(cli("validate", tmp_path / "m.csv", path, "--x", "x,y,z", "--json")[1])[
        "cells"
    ]
    assert cell["mean"] == pytest.approx(1)
    assert (
        "extends along z" in cli("validate", tmp_path / "m.csv", path, "--x", "x,y", "--y", "T")[2]
    )


def test_sensors_histories_from_a_mesh(rng, tmp_path):
    def at(time):
        return with_arrays(structured(box(3, 3, 3)), {"T": lambda x: np.sin(time) * plane(x)})

    path = write_steps(at, np.linspace(0, 3, 13).tolist(), tmp_path / "run.pvd")
    x, t = np.repeat(rng.random((3, 3)), 40, axis=0), np.tile(np.linspace(0, 3.05, 40), 3)
    sensors, truth = np.repeat(list("abc"), 40), np.sin(t) * plane(x)
    measured = table(x, t=t, sensor=sensors, T=truth + (sensors == "b") + rng.normal(0, 0.01, 120))
    result = sv.validate(
        measured, {"m": sv.read_mesh(path)}, ["x", "y", "z", "t"], by="sensor", rng=0
    )
    cell = result.cells["m", "T"]
    assert [part.verdict == "rejected" for part in cell.parts.values()] == [False, True, False]
    assert (cell.n_unreached, cell.predicted) == (3, pytest.approx(truth[t <= 3], 0.01))
    assert "t" in texts_in(result.plot())
    fixed = only_cell(table(x, T=np.sin(1) * plane(x)), sv.read_mesh(path, time=1), list("xyz"))
    assert fixed.rms < 1e-12
    assert "the last is judged" in "".join(
        only_cell(table(x, T=t), sv.read_mesh(path), list("xyz")).notes
    )


def test_the_plate(data, tmp_path):
    """Its nodes are too far apart to show the hole, so the answers are for the material alone."""
    answers = json.loads((data / "dic_plate" / "answers.json").read_text())
    shutil.copytree(data / "dic_plate", tmp_path / "dic_plate")
    study, seed = read_study(
        shutil.copy(Path(__file__).parent / "studies/dic_plate.toml", tmp_path)
    )
    cells = list(study.run(seed, None, None).cells.values())
    on_material = np.hypot(*(cells[0].x - (40, 10)).T) > 4
    assert [cell.n for cell in cells] == [answers["in_hull"]] * 2
    found = [np.sqrt(np.mean(cell.difference[on_material] ** 2)) for cell in cells]
    assert found == pytest.approx(answers["rms_after_rigid_body"], 0.05)
    (motion,) = cells[0].rigid_body
    assert [*motion.shift, *motion.rotation] == pytest.approx(
        answers["rigid_body_tx_ty_rotation"], 0.01, 1e-5
    )
    assert [cell.verdict for cell in cells] == ["rejected"] * 2
    assert sorted(region.mean > 0 for region in cells[0].regions[:2]) == [False, True]


def cylinder(rng):
    angle = rng.uniform(0, 2 * np.pi, 3000)
    return np.c_[np.cos(angle), np.sin(angle), rng.uniform(0, 4, 3000)]


@pytest.mark.parametrize(
    ("points", "n_maps", "text"),
    [
        (lambda rng: rng.random((3000, 2)), 3, "measured − simulated"),
        (lambda rng: rng.random((3000, 2)) @ [[1, 0, 1], [0, 1, 0]], 3, "along the plane"),
        (cylinder, 6, "near half"),
        (lambda rng: rng.random((3000, 3)), 12, "z = "),
        (lambda rng: np.c_[rng.random((3000, 2)), rng.integers(2, size=3000)], 6, "z = 1"),
    ],
)
def test_each_shape_of_field_gets_its_views(rng, points, n_maps, text):
    x = points(rng)
    result = sv.validate(
        table(x, u=plane(x)),
        {"m": table(x, u=1.1 * plane(x))},
        list(table(x)),
        uncertainty=sv.ErrorBars(0.1),
    )
    figure = result.plot()
    assert sum(bool(panel.images) for panel in figure.axes) == n_maps
    assert any(text in each for each in texts_in(figure))


def test_the_maps_are_honest_and_the_page_is_small(rng):
    x, nodes = rng.random((100_000, 2)), PIXELS * (0.9, 1)
    rivals = {f"m{k}": table(nodes, u=np.full(SIDE**2, 2.0 + k)) for k in range(5)}
    result = sv.validate(
        table(x, u=rng.normal(size=len(x))), rivals, ["x", "y"], uncertainty=sv.ErrorBars(0.5)
    )
    assert len(result.to_html().encode()) < 2e6
    measured, simulated, difference = (panel.images for panel in result.plot().axes[:3])
    assert measured[-1].get_clim() == simulated[-1].get_clim()
    assert sum(difference[-1].get_clim()) == 0
    assert np.mean(~difference[0].get_array().mask) == pytest.approx(0.1, abs=0.01)  # The grey.
