"""Mesh files that VTK wrote, damaged ones, and sampling in their cells."""

import pickle

import numpy as np
import pytest

import simvalid as sv
from meshes import (
    WRITERS,
    blocks,
    box,
    simplices,
    structured,
    through,
    with_arrays,
    write,
    write_steps,
)
from simvalid.fields.mesh import _files
from simvalid.fields.mesh._vtk_process import vtk

POINTS = np.random.default_rng(0).random((200, 3))


def plane(x):
    return 1 + x @ [1.0, 2.0, 3.0]


def cube(time=1, count=4):
    arrays = {"T": lambda x: time * plane(x), "MOVE": lambda x: x * [1, 2, 3]}
    return with_arrays(structured(box(*[count + 1] * 3)), arrays, {"layer": lambda x: x[:, 2]})


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_that_vtk_writes(suffix, tmp_path):
    mesh = sv.read_mesh(write(cube(), tmp_path / f"cube{suffix}"))
    found = {
        name.replace("_n", "").removesuffix("_c"): v
        for name, v in mesh.sample([*POINTS, (2, 0, 0)]).items()
    }
    assert mesh.names[:3] == ["x", "y", "z"]
    assert found["T"] == pytest.approx([*plane(POINTS), np.nan], 1e-6, nan_ok=True)
    assert found["MOVE z"][:-1] == pytest.approx(3 * POINTS[:, 2], 1e-5)
    assert found["layer"][:-1] == pytest.approx((POINTS[:, 2] * 4 // 1 + 0.5) / 4)


def test_exodus_nodes_are_not_moved_by_their_displacements(tmp_path):
    path = write(cube(), tmp_path / "cube.e")
    path.write_bytes(path.read_bytes().replace(b"MOVE", b"DISP"))  # VTK's writer would drop it.
    assert sv.read_mesh(path).sample(POINTS)["DISP z"] == pytest.approx(3 * POINTS[:, 2], 1e-5)


@pytest.mark.parametrize("suffix", [".pvd", ".e", ".xdmf", ".vtkhdf"])
def test_time_steps(suffix, tmp_path, rng):
    mesh = sv.read_mesh(write_steps(cube, [1.0, 2.0, 4.0, 8.0], tmp_path / f"run{suffix}"))
    assert mesh.times.tolist() == [1, 2, 4, 8]
    assert mesh.sample(POINTS)["T"] == pytest.approx(8 * plane(POINTS), 1e-6)
    times = np.r_[0.5, 1, 8, 9, rng.uniform(1, 8, 196)]
    expected = np.where((times < 1) | (times > 8), np.nan, times * plane(POINTS))
    copy = pickle.loads(pickle.dumps(mesh))
    assert copy.sample(POINTS, times)["T"] == pytest.approx(expected, 1e-6, nan_ok=True)


def test_an_openfoam_case(tmp_path):
    """VTK cannot write one. This has two cells side by side, and is one cell thick."""

    def put(name, kind, body):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}\n{body}\n"
        )

    def listing(items):
        return f"{len(items)}\n(\n" + "\n".join(map(str, items)) + "\n)"

    faces = "1 4 10 7", "0 6 9 3", "2 5 11 8", "0 1 7 6", "1 2 8 7", "3 9 10 4", "4 10 11 5"
    faces += "0 3 4 1", "1 4 5 2", "6 7 10 9", "7 8 11 10"
    nodes = [f"({x} {y} {z})" for z in (0, 0.1) for y in (0, 1) for x in (0, 1, 2)]
    put("system/controlDict", "dictionary", "deltaT 1; writeControl timeStep; writeInterval 1;")
    put("constant/polyMesh/points", "vectorField", listing(nodes))
    put("constant/polyMesh/faces", "faceList", listing([f"4({face})" for face in faces]))
    put("constant/polyMesh/owner", "labelList", listing([0, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1]))
    put("constant/polyMesh/neighbour", "labelList", listing([1]))
    put(
        "constant/polyMesh/boundary",
        "polyBoundaryMesh",
        "1 (w { type wall; nFaces 10; startFace 1; })",
    )
    for time in 1, 2:
        values = f"internalField nonuniform List<scalar> 2({10 * time} {30 * time});"
        walls = "boundaryField { w { type zeroGradient; } }"
        put(f"{time}/p", "volScalarField", f"dimensions [0 2 -2 0 0 0 0]; {values} {walls}")
    mesh = sv.read_mesh(tmp_path)
    assert (mesh.names, mesh.times.tolist()) == (["x", "y", "z", "p"], [1, 2])
    assert mesh.sample([[1, 0.5], [3, 0.5]], 1.5)["p"] == pytest.approx([30, np.nan], nan_ok=True)


def test_blocks_with_different_arrays_and_a_boundary():
    left = with_arrays(
        simplices(structured(box(3, 3, 3) * (0.5, 1, 1))), {"T": plane, "own": plane}
    )
    right = with_arrays(structured(box(3, 3, 3) * (0.5, 1, 1) + (0.5, 0, 0)), {"T": plane})
    with pytest.warns(UserWarning, match="left out 4 surface cells"):
        found = sv.read_mesh(blocks(left, blocks(right, structured(box(3, 3, 1))))).sample(POINTS)
    assert found["T"] == pytest.approx(plane(POINTS))
    assert np.array_equal(np.isnan(found["own"]), POINTS[:, 0] > 0.5)


def test_quadratic_cells_and_polyhedra_keep_their_shape_functions(tmp_path):
    curved = through("FiltersGeometry", "LinearToQuadraticCellsFilter", simplices(cube(count=1)))
    mesh = sv.read_mesh(with_arrays(curved, {"q": lambda x: plane(x) ** 2}))
    assert mesh.sample(POINTS)["q"] == pytest.approx(plane(POINTS) ** 2, 1e-4)  # VTK iterates.
    polyhedra = through("FiltersCore", "ConvertToPolyhedra", cube(count=2))
    mesh = sv.read_mesh(write(polyhedra, tmp_path / "faces.vtu"))
    assert mesh.sample(POINTS)["T"] == pytest.approx(plane(POINTS))


def tube(radii):
    angle, z, r = np.meshgrid(np.linspace(0, 2 * np.pi, 81), [0, 0.5, 1], radii, indexing="ij")
    mesh = structured(np.stack([r * np.cos(angle), r * np.sin(angle), z], -1))
    return with_arrays(mesh, {"T": plane})


@pytest.mark.parametrize("scatter", [0, 0.005])
@pytest.mark.parametrize("radii", [[0.5], [0.4, 0.5]], ids=["shell", "solid"])
def test_readings_just_off_a_curved_surface(radii, scatter, rng):
    angle, z = rng.uniform(0, 2 * np.pi, 300), rng.random(300)
    on = np.c_[0.5 * np.cos(angle), 0.5 * np.sin(angle), z]
    points = np.r_[on + rng.normal(0, scatter, (300, 1)) * 2 * on * (1, 1, 0), [[0, 0, 0.5]]]
    with pytest.warns(UserWarning, match="projected"):
        found = sv.read_mesh(tube(radii)).sample(points)["T"]
    assert found == pytest.approx([*plane(on), np.nan], abs=0.002 + 10 * scatter, nan_ok=True)
    strict = sv.read_mesh(tube(radii)).sample(points, max_distance=0)["T"]
    assert np.isnan(strict).mean() > 0.4


def test_a_flat_mesh_takes_two_coordinates_or_a_scattered_third(rng):
    mesh = sv.read_mesh(with_arrays(structured(np.add(box(5, 5, 1), (0, 0, 2))), {"T": plane}))
    on = np.r_[POINTS * (1, 1, 0), [[1.01, 0.5, 0]]] + (0, 0, 2)
    expected = pytest.approx([*plane(on[:-1]), np.nan], nan_ok=True)
    assert mesh.sample(on[:, :2])["T"] == expected
    with pytest.warns(UserWarning, match="projected"):
        assert mesh.sample(on + rng.normal(0, 0.01, (201, 1)) * (0, 0, 1))["T"] == expected


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".e", ".xdmf", ".vtkhdf"])
def test_a_file_that_was_cut_short_is_refused(suffix, tmp_path):
    path = write(cube(), tmp_path / f"cube{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.raises(ValueError, match=f"cube{suffix}: "):
        sv.read_mesh(path)


def test_legacy_text_that_stops_after_a_number(tmp_path):
    path = write(cube(), tmp_path / "cube.vtk")
    path.write_text(text := path.read_text().rstrip())
    assert sv.read_mesh(path).sample(POINTS)["MOVE x"] == pytest.approx(POINTS[:, 0])
    path.write_text(text[:-300].rstrip())
    with pytest.raises(ValueError, match="cannot be read"):
        sv.read_mesh(path)


TRIANGLE = """# vtk DataFile Version 3.0
a
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 3 float
0 0 0 1 0 0 0 1 0
CELLS 1 4
3 0 1 2
CELL_TYPES 1
5
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 0 1 2", "3 0 1 99999999", "does not exist"),
        ("\n5\n", "\n12\n", "type 12 has 3 nodes"),
        ("\n5\n", "\n200\n", "type 200"),
        ("\n5\n", "\n2\n", "no cells"),
    ],
)
def test_unsound_cells_are_refused(old, new, message, tmp_path):
    (path := tmp_path / "bad.vtk").write_text(TRIANGLE.replace(old, new))
    with pytest.raises(ValueError, match=message):
        sv.read_mesh(path)


@pytest.mark.parametrize(
    ("script", "message"),
    [("import os; os.abort()", "crashed"), ("while True: pass", "not finish")],
)
def test_a_reader_that_crashes_or_hangs_is_reported(script, message, tmp_path, monkeypatch):
    (tmp_path / "reader.py").write_text(f"input()\n{script}")
    monkeypatch.setattr(_files._vtk_process, "__file__", str(tmp_path / "reader.py"))
    monkeypatch.setattr(_files, "_LEAST_SECONDS", 60 if message == "crashed" else 0.5)
    with pytest.raises(ValueError, match=message):
        sv.read_mesh(write(cube(), tmp_path / "cube.vtu"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sv.read_mesh(3), "a path or a VTK data set"),
        (lambda: sv.read_mesh(__file__), "neither an OpenFOAM case"),
        (lambda: sv.read_mesh("absent.vtu"), "no such file"),
        (lambda: sv.read_mesh(cube(), time=1), "has no time steps"),
        (lambda: sv.read_mesh(cube()).sample(POINTS, 1), "has no time steps"),
        (lambda: sv.read_mesh(cube()).sample(POINTS[:, :2]), r"shape \(n, 3\)"),
        (lambda: sv.read_mesh(cube()).sample(POINTS, [1, 2]), "one for each point"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((TypeError, ValueError, FileNotFoundError), match=message):
        call()


def test_vtks_threads_are_left_as_they_were():
    tools = vtk("CommonCore", "SMPTools")
    before = tools.GetBackend(), tools.GetEstimatedNumberOfThreads()
    sv.read_mesh(cube()).sample(POINTS, workers=2)
    assert (tools.GetBackend(), tools.GetEstimatedNumberOfThreads()) == before
