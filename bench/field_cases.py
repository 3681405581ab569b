"""Grids and meshes for the benchmarks of fields, and Kirsch's plate with a hole."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simvalid.fields.mesh._vtk_process import vtk

HOLE = 0.3  # Its radius. The plate spans -1 to 1.
POISSON = 0.3


def grid(side: int, dims: int) -> np.ndarray:
    levels = [np.linspace(0, 1, side)] * dims
    return np.stack(np.meshgrid(*levels, indexing="ij")[::-1], -1).reshape(-1, dims)


def mesh_of(nodes: np.ndarray, shape: tuple[int, ...], arrays: dict, simplices: bool) -> Any:
    """The first index of `shape` runs fastest."""
    from vtkmodules.util.numpy_support import numpy_to_vtk

    data, points = vtk("CommonDataModel", "StructuredGrid")(), vtk("CommonCore", "Points")()
    points.SetData(numpy_to_vtk(nodes, deep=True))
    data.SetDimensions(shape)
    data.SetPoints(points)
    for name, values in arrays.items():
        array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
        array.SetName(name)
        data.GetPointData().AddArray(array)
    kind = (
        ("FiltersGeneral", "DataSetTriangleFilter")
        if simplices
        else ("FiltersCore", "AppendFilter")
    )
    convert = vtk(*kind)()
    convert.SetInputData(data)
    convert.Update()
    return convert.GetOutput()


def box_mesh(side: int, field: Callable[[np.ndarray], np.ndarray], simplices: bool = False) -> Any:
    return mesh_of(nodes := grid(side, 3), (side,) * 3, {"u": field(nodes)}, simplices)


def kirsch(x: np.ndarray) -> np.ndarray:
    """The displacements under tension along x in plane stress, for a far strain of 1."""
    r, angle, kappa = (
        np.hypot(x[:, 0], x[:, 1]),
        np.arctan2(x[:, 1], x[:, 0]),
        (3 - POISSON) / (1 + POISSON),
    )
    near, nearer = 2 * HOLE / r, 2 * (HOLE / r) ** 3
    ux = (kappa + 1) * (r / HOLE + near) * np.cos(angle) + (near - nearer) * np.cos(3 * angle)
    uy = ((kappa - 3) * r / HOLE + (1 - kappa) * near) * np.sin(angle) + (near - nearer) * np.sin(
        3 * angle
    )
    return HOLE * (1 + POISSON) / 4 * np.c_[ux, uy]


def plate_nodes(rings: int) -> tuple[np.ndarray, tuple[int, int, int]]:
    """Rings from the hole to the square outline, graded towards the hole."""
    spokes = 8 * (rings // 2)
    angle, share = np.meshgrid(np.linspace(0, 2 * np.pi, spokes + 1), np.linspace(0, 1, rings))
    outline = 1 / np.maximum(np.abs(np.cos(angle)), np.abs(np.sin(angle)))
    r = HOLE * (outline / HOLE) ** share
    return np.c_[(r * np.cos(angle)).ravel(), (r * np.sin(angle)).ravel(), 0 * r.ravel()], (
        spokes + 1,
        rings,
        1,
    )
