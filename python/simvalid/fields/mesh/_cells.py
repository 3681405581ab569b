"""A mesh's geometry, in whose own cells VTK's probe filter interpolates."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from simvalid._support.inputs import Floats, Indices, Mask
from simvalid._support.runtime import chunks, threads
from simvalid.fields._scattered import PRINTED, spread_over
from simvalid.fields._space import Space
from simvalid.fields.mesh._vtk_process import Arrays, to_numpy, vtk

_VTK_LOCK = threading.Lock()  # Its number of threads belongs to the whole process.
_TOLERANCE = 1e-9  # Of the mesh's size. VTK's own, a share of a cell, costs time and accuracy.
_BINS = 40  # Along each axis. Points that are sorted into them find their cells in the cache.
_POINTS_AT_ONCE = 1 << 19  # Under a second, after which Ctrl-C is heard.
_FOOT = "vtkFoot"  # The nodes' coordinates as an array. No column has a name that begins so.


class Probed(NamedTuple):
    columns: dict[str, Floats]  # NaN where the mesh does not reach.
    feet: Floats  # Where each point was taken to lie.


class MeshCells:
    def __init__(self, geometry: Arrays) -> None:
        self._geometry = geometry
        self.nodes: Floats = np.ascontiguousarray(geometry["nodes"], float)
        self.low, self.widths = self.nodes.min(axis=0), np.ptp(self.nodes, axis=0)
        self.size, self.count = float(self.widths.max()), len(geometry["kinds"])

    def __reduce__(self) -> tuple[Any, ...]:
        return MeshCells, (self._geometry,)

    @cached_property
    def centres(self) -> Floats:
        centres = vtk("FiltersCore", "CellCenters")()
        centres.SetInputData(self._grid)
        centres.Update()
        return np.array(to_numpy(centres.GetOutput().GetPoints().GetData()), float)

    def axes_left_open(self) -> list[int]:
        """Those along which it is flat or one cell thick, as a plane flow's mesh is."""
        distances = np.minimum(self.nodes - self.low, self.low + self.widths - self.nodes)
        return np.flatnonzero(
            distances.max(axis=0) <= PRINTED * self.widths + _TOLERANCE * self.size
        ).tolist()

    def probe(
        self,
        points: Floats,
        at_nodes: Mapping[str, Floats],
        in_cells: Mapping[str, Floats],
        space: Space,
    ) -> Probed:
        """Points that lie just off the mesh get the value at the nearest place on it."""
        normal = self._normal
        feet = points.copy()
        if normal is not None:
            feet -= np.outer((points - self.nodes[0]) @ normal, normal)
        with _vtk_threads():
            source = self._with_arrays(at_nodes, in_cells)
            found, reached = self._probed(source, feet, 0)
            if not reached.all():
                source.GetPointData().AddArray(_vtk_array(self.nodes, _FOOT))
                reach = PRINTED * self.size
                if normal is None:
                    reach = max(reach, self._allowed_distance(source, feet, space))
                missed = np.flatnonzero(~reached)
                snapped, is_near = self._probed(source, feet[missed], reach)
                feet[missed[is_near]] = snapped.pop(_FOOT)[is_near]
                reached[missed] = is_near
                for name, values in snapped.items():
                    found[name][missed] = values
        if normal is not None or (feet != points).any():
            offsets = np.linalg.norm(feet - points, axis=1)
            stated = space if normal is not None else replace(space, max_distance=reach)
            reached = stated.projected(offsets, reached, offsets <= PRINTED * self.size, self.size)
        for values in found.values():
            values[~reached] = np.nan
        return Probed(found, feet)

    @cached_property
    def _normal(self) -> Floats | None:
        """Of a flat mesh."""
        axis = np.linalg.eigh(np.cov(self.nodes[:: 1 + len(self.nodes) // 10_000].T))[1][:, 0]
        thickness = np.ptp(self.nodes @ axis)
        kind = vtk("CommonDataModel", "CellTypeUtilities").GetDimension(self._geometry["kinds"][0])
        return axis if kind == 2 and thickness <= _TOLERANCE * self.size else None

    @cached_property
    def _grid(self) -> Any:
        geometry, grid = self._geometry, vtk("CommonDataModel", "UnstructuredGrid")()
        grid.SetPoints(_vtk_points(self.nodes))
        lists = {}
        for name in ("cells", "faces_of_cells", "faces"):
            if name in geometry:
                lists[name] = vtk("CommonDataModel", "CellArray")()
                arrays = (
                    geometry[key].astype(np.int64, copy=False) for key in (f"{name}_starts", name)
                )
                lists[name].SetData(*map(_vtk_array, arrays))
        set_cells = grid.SetPolyhedralCells if "faces" in lists else grid.SetCells
        set_cells(_vtk_array(geometry["kinds"]), *lists.values())
        return grid

    @cached_property
    def _source_and_locator(self) -> tuple[Any, Any]:
        """The locator is kept from call to call, so the source that it knows must be too."""
        source = self._grid.NewInstance()
        source.ShallowCopy(self._grid)
        locator = vtk("CommonDataModel", "StaticCellLocator")()
        locator.SetDataSet(source)
        locator.BuildLocator()
        locator.UseExistingSearchStructureOn()
        return source, locator

    def _with_arrays(self, at_nodes: Mapping[str, Floats], in_cells: Mapping[str, Floats]) -> Any:
        source = self._source_and_locator[0]
        for data, columns in (source.GetPointData(), at_nodes), (source.GetCellData(), in_cells):
            data.Initialize()
            for name, values in columns.items():
                data.AddArray(_vtk_array(values, name))
        return source

    def _allowed_distance(self, source: Any, points: Floats, space: Space) -> float:
        sample = spread_over(points)
        snapped, is_near = self._probed(source, sample, space.farthest(self.size))
        offsets = np.linalg.norm(snapped[_FOOT] - sample, axis=1)
        return space.allowed_distance(np.where(is_near, offsets, np.inf), self.size)

    def _probed(self, source: Any, points: Floats, reach: float) -> tuple[Arrays, Mask]:
        found, reached = {}, np.zeros(len(points), bool)
        for data in source.GetPointData(), source.GetCellData():
            for name in map(data.GetArrayName, range(data.GetNumberOfArrays())):
                found[name] = np.full((len(points), 3) if name == _FOOT else len(points), np.nan)
        order = self._in_spatial_order(points, reach + _TOLERANCE * self.size)
        for rows in (order[part] for part in chunks(len(order), _POINTS_AT_ONCE)):
            targets = vtk("CommonDataModel", "PolyData")()
            targets.SetPoints(_vtk_points(points.take(rows, axis=0)))
            probe = vtk("FiltersCore", "ProbeFilter")()
            probe.SetInputData(targets)
            probe.SetSourceData(source)
            probe.SetCellLocator(self._source_and_locator[1])
            probe.SetComputeTolerance(False)
            probe.SetTolerance(_TOLERANCE * self.size)
            probe.SetSnapToCellWithClosestPoint(reach > 0)
            probe.SetSnappingRadius(reach)
            probe.Update()
            data = probe.GetOutput().GetPointData()
            # Outside the mesh VTK gives 0, and only this mask says so.
            reached[rows] = to_numpy(data.GetArray(probe.GetValidPointMaskArrayName()))
            for name, values in found.items():
                values[rows] = to_numpy(data.GetArray(name))
        return found, reached

    def _in_spatial_order(self, points: Floats, margin: float) -> Indices:
        """Those that lie within the margin of the mesh's box."""
        keys, inside = np.zeros(len(points), np.uint16), np.ones(len(points), bool)
        for column, low, width in zip(points.T, self.low, self.widths, strict=True):
            bins = (column - (low - margin)) * (_BINS / (width + 2 * margin))
            inside &= (bins >= 0) & (bins <= _BINS)
            keys = keys * _BINS + np.clip(bins, 0, _BINS - 1, out=bins).astype(np.uint16)
        order = np.argsort(keys, kind="stable")
        return order if inside.all() else order[inside[order]]


def _vtk_array(values: np.ndarray, name: str = "") -> Any:
    """It shares the values' memory, and keeps them alive."""
    array = import_module("vtkmodules.util.numpy_support").numpy_to_vtk(values)
    array.SetName(name)
    return array


def _vtk_points(points: Floats) -> Any:
    found = vtk("CommonCore", "Points")()
    found.SetData(_vtk_array(points))
    return found


@contextmanager
def _vtk_threads() -> Iterator[None]:
    """VTK runs on one thread unless it is told otherwise. The host's choice is put back."""
    tools = vtk("CommonCore", "SMPTools")
    with _VTK_LOCK:
        backend, count = tools.GetBackend(), tools.GetEstimatedNumberOfThreads()
        tools.SetBackend("STDThread")
        tools.Initialize(threads())
        try:
            yield
        finally:
            tools.Initialize(0)
            tools.SetBackend(backend)
            tools.Initialize(count)
