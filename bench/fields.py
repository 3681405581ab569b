"""Whole fields: `validate` at a million readings, and interpolation beside SciPy's and VTK's."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg
from scipy.interpolate import LinearNDInterpolator, RBFInterpolator

import simvalid as sv
from field_cases import box_mesh, grid
from harness import check, duration, heading, in_fresh_process, in_turns, row, timed
from simvalid.fields import FieldSampler
from simvalid.fields.mesh._vtk_process import to_numpy, vtk

MILLION = 10**6
NOISE = 0.05
NEIGHBOURS = 12, 60  # As few as our own stencil has, and enough for nearly its accuracy.


def truth(x: np.ndarray, k: int = 0) -> np.ndarray:
    return np.sin((7 + k) * x[:, 0]) * np.cos(5 * x[:, 1]) + x[:, -1] ** 3


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def study(n: int, layout: str, n_nodes: int, n_outputs: int, error: float) -> tuple[float, bool]:
    """The time, and whether the answers are right."""
    rng, dims = np.random.default_rng(0), 3 if layout == "3-D grid" else 2
    side = round(n_nodes ** (1 / dims))
    nodes = rng.random((n_nodes, 2)) if layout == "scattered" else rng.permutation(grid(side, dims))
    points = rng.uniform(0.01, 0.99, (n, dims))
    measured, simulated = (dict(zip("xyz", x.T, strict=False)) for x in (points, nodes))
    inputs = list(measured)
    for k in range(n_outputs):
        measured[f"u{k}"] = truth(points, k) + rng.normal(0, NOISE, n)
        simulated[f"u{k}"] = truth(nodes, k) + error * (np.hypot(*(nodes[:, :2] - 0.5).T) < 0.2)
    run = partial(sv.validate, measured, {"m": simulated}, inputs, rng=0)
    with warnings.catch_warnings(action="ignore"):
        run(domain=[(0, 0.4)] + [(0, 0.1)] * (dims - 1))  # Loads the modules.
        start = time.perf_counter()
        cells = run().cells.values()
    seconds = time.perf_counter() - start
    if error:
        return seconds, all(cell.verdict == "rejected" for cell in cells)
    return seconds, all(abs(cell.rms / NOISE - 1) < 0.03 and cell.n == n for cell in cells)


def whole_studies() -> None:
    matrix = np.random.default_rng(0).random((4000, 4000))
    unit = timed(lambda: linalg.eigh(matrix + matrix.T))[0]
    heading(f"`validate`; a unit is {duration(unit)}", ["Case", "Time", "Units", "Peak memory"])
    cases = {
        "100,000 readings, a grid of 25,000": (MILLION // 10, "grid", 25_000, 1, 0),
        "A million readings, a grid of 250,000": (MILLION, "grid", 250_000, 1, 0),
        "The same, with a local fault": (MILLION, "grid", 250_000, 1, 0.1),
        "The same, three right outputs": (MILLION, "grid", 250_000, 3, 0),
        "100,000 readings and scattered nodes": (MILLION // 10, "scattered", MILLION // 10, 1, 0),
        "A million readings and scattered nodes": (MILLION, "scattered", MILLION, 1, 0),
        "The same, three outputs": (MILLION, "scattered", MILLION, 3, 0),
        "10,000 readings, a 3-D grid of a million": (10_000, "3-D grid", MILLION, 1, 0),
    }
    for label, case in cases.items():
        (seconds, is_right), peak = in_fresh_process(study, *case)
        check(is_right, f"the rms is the noise's, or the fault is rejected, for {label}")
        row(label, duration(seconds), f"{seconds / unit:.2f}", f"{peak / 1e9:.2f} GB")


def scattered_nodes() -> None:
    """Each peer's cell has its time, that over ours, and its rms error over ours."""
    peers = ["`LinearNDInterpolator`", *(f"`RBFInterpolator`, {k} neighbours" for k in NEIGHBOURS)]
    heading("Scattered nodes", ["Nodes, and as many points", "simvalid", "Not reached", *peers])
    rng = np.random.default_rng(0)
    for count, power in (MILLION // 4, 1), (MILLION // 4, 3):
        nodes, points = rng.random((count, 2)) ** power, rng.uniform(0.02, 0.98, (count, 2))
        # SciPy walks from each point's simplex to the next, so it is given them sorted, for free.
        points = points[np.lexsort(np.floor(points * count**0.5 / 3).T)] ** power
        builders = (
            LinearNDInterpolator,
            *(partial(RBFInterpolator, neighbors=k) for k in NEIGHBOURS),
        )
        data, cells = (nodes, truth(nodes), points), []
        ours, found = timed(partial(_by_simvalid, *data))
        error, reached = rms(found - truth(points)), ~np.isnan(found)
        for build in builders:
            seconds, theirs = timed(partial(_by_peer, build, *data))
            its_error = rms((theirs - truth(points))[reached])
            check(max(error, its_error) < 1e-3 and reached.mean() > 0.999, "the fields agree")
            cells.append(
                f"{duration(seconds)}; {seconds / ours:.1f}×; error {its_error / error:.3g}×"
            )
        label = f"{count:,}, {'uniform' if power == 1 else 'graded'}"
        row(label, duration(ours), f"{np.sum(~reached):,}", *cells)


def _by_simvalid(nodes: np.ndarray, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    return FieldSampler(nodes, points)(values).values


def _by_peer(
    build: Callable, nodes: np.ndarray, values: np.ndarray, points: np.ndarray
) -> np.ndarray:
    return build(nodes, values)(points)


def _probed(mesh: object, points: np.ndarray) -> np.ndarray:
    """At VTK's best: with threads, a tight tolerance, and the points sorted in space."""
    from vtkmodules.util.numpy_support import numpy_to_vtk

    order = np.argsort((np.floor(points * 40) @ [1600, 40, 1]).astype(np.uint16), kind="stable")
    targets, places = vtk("CommonDataModel", "PolyData")(), vtk("CommonCore", "Points")()
    places.SetData(numpy_to_vtk(points[order]))
    targets.SetPoints(places)
    locator = vtk("CommonDataModel", "StaticCellLocator")()
    locator.SetDataSet(mesh)
    locator.BuildLocator()
    probe = vtk("FiltersCore", "ProbeFilter")()
    probe.SetInputData(targets)
    probe.SetSourceData(mesh)
    probe.SetCellLocator(locator)
    probe.SetComputeTolerance(False)
    probe.SetTolerance(1e-9)
    probe.Update()
    values = np.empty(len(points))
    values[order] = to_numpy(probe.GetOutput().GetPointData().GetArray("u"))
    return values


def meshes() -> None:
    heading(
        "A mesh of a million cells, at a million points",
        ["Cells", "VTK", "simvalid", "Ours over VTK's"],
    )
    vtk("CommonCore", "SMPTools").SetBackend("STDThread")
    points = np.random.default_rng(0).random((MILLION, 3))
    for label, data in (
        ("Hexahedra", box_mesh(101, truth)),
        ("Tetrahedra", box_mesh(60, truth, True)),
    ):
        fresh = [sv.read_mesh(data) for _ in range(7)]  # So that each turn builds its locator.
        check(
            np.allclose(fresh.pop().sample(points)["u"], _probed(data, points)), "the values agree"
        )
        theirs, ours = in_turns(
            partial(_probed, data, points), lambda m=fresh: m.pop().sample(points), seconds=0
        )
        row(label, duration(theirs), duration(ours), f"{ours / theirs:.2f}")


PARTS = {"studies": whole_studies, "scattered": scattered_nodes, "meshes": meshes}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)} (all)")
    for name in parser.parse_args().parts or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
