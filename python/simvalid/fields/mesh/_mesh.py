"""`read_mesh`, and the mesh that it gives."""

import importlib.util
import os
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_finite, as_number, as_points
from simvalid._support.reporting import collecting_warnings, counted, listed, warn
from simvalid._support.runtime import progress_bar, sets_workers
from simvalid.fields import _notes
from simvalid.fields._sampled import Sampled
from simvalid.fields._space import Space, as_max_distance
from simvalid.fields.mesh._cells import MeshCells
from simvalid.fields.mesh._files import mesh_file, read_steps
from simvalid.fields.mesh._sampling import Snapshot, SpaceSampler, TimeStencils
from simvalid.fields.mesh._vtk_process import Step, step_of
from simvalid.tables import Table

COORDINATES = "x", "y", "z"
TIME = "time"


class Mesh:
    """A simulation's results on its own cells, from `read_mesh`. It can stand as a simulation.

    It holds the last time step, and reads any other from the file when that is needed.

    Attributes
    ----------
    names : list of str
        The coordinates x, y and z, and then the arrays. A vector U gives "U x", "U y" and "U z".
    times : ndarray
        Of the steps; empty if the source states none.
    """

    def __init__(self, last: Step, times: Floats, path: Path | None, time: float | None) -> None:
        self._last = _snapshot(last, None)
        self._path, self._time, self.times = path, time, times
        self.names = [*COORDINATES, *self._last.at_nodes, *self._last.in_cells]

    def __repr__(self) -> str:
        steps = f" at {counted(len(self.times), 'time')}" * (len(self.times) > 0)
        return f"<Mesh of {counted(self._last.cells.count, 'cell')}{steps}: {listed(self.names)}>"

    @sets_workers
    def sample(
        self,
        points: ArrayLike,
        time: ArrayLike | None = None,
        *,
        max_distance: float | None = None,
        progress: bool | None = None,
        workers: int | None = None,
    ) -> Table:
        """Interpolate every array, in the mesh's own cells and linearly in time.

        Parameters
        ----------
        points : array_like, shape (n, 3)
            Their x, y and z. Those along which the mesh is flat or one cell thick may be left out.
        time : float or array_like, optional
            One for all the points, or one for each. The default is the last step.
        max_distance : float, optional
            A point that is off the mesh by no more takes the value at the nearest place on it. By
            default that is as far as the points scatter, if they lie on its surface as a whole.
        progress : bool, optional
            Whether to show a progress bar. By default one appears on a terminal after two seconds.
        workers : int, optional
            The number of threads. The default is every core that this process may use.

        Returns
        -------
        Table
            A column for each of `names`, with NaN where the mesh does not reach. Cell data are
            constant within each cell.
        """
        given = as_points(points, "points")
        left_open = self._last.cells.axes_left_open() if given.shape[1] < 3 else []
        by_width = sorted(left_open, key=lambda axis: (self._last.cells.widths[axis], -axis))
        axes = [axis for axis in range(3) if axis not in by_width[: 3 - given.shape[1]]]
        if given.shape[1] != len(axes):
            raise ValueError(f"points must have shape (n, {len(axes)}); got {np.shape(points)}")
        times = None if time is None else as_finite(time, "time")
        if times is not None and times.shape not in ((), (len(given),)):
            raise ValueError(f"time must be one number, or one for each point; got {times.shape}")
        space = Space((1, 1, 1), True, as_max_distance(max_distance))
        placed = in_space(self, given, axes)
        found = sample_mesh(self, self.names[3:], placed, times, space, progress, with_errors=False)
        columns = dict(zip(COORDINATES, placed.T, strict=True))
        return Table(
            columns | {name: each.values for name, each in found.items()}, source=source_of(self)
        )

    def _snapshots(self, steps: Sequence[int]) -> Generator[Snapshot, None, None]:
        others = [step for step in steps if step != len(self.times) - 1]
        if others:
            assert self._path is not None
            with closing(read_steps(self._path, others)) as messages:
                if not np.array_equal(next(messages), self.times):
                    raise ValueError(f"{self._path} has changed since it was opened")
                cells = None
                for message in messages:
                    yield (snapshot := _snapshot(message, cells))
                    cells = snapshot.cells
        if len(others) < len(steps):
            yield self._last


def _snapshot(step: Step, last: MeshCells | None) -> Snapshot:
    geometry, *columns, _ = step
    cells = last if geometry is None else MeshCells(geometry)
    assert cells is not None
    taken = *COORDINATES, TIME
    at_nodes, in_cells = (
        {name + " value" * (name in taken): values for name, values in own.items()}
        for own in columns
    )
    return Snapshot(cells, at_nodes, in_cells)


def source_of(mesh: Mesh) -> str:
    return "the mesh" if mesh._path is None else str(mesh._path)


def in_space(mesh: Mesh, points: Floats, axes: Sequence[int]) -> Floats:
    """With all three coordinates, from those along these axes."""
    cells = mesh._last.cells
    if list(axes) == [0, 1, 2]:
        return points
    if lacking := sorted({0, 1, 2} - {*axes, *cells.axes_left_open()}):
        raise ValueError(
            f"{source_of(mesh)} extends along {COORDINATES[lacking[0]]}, so that must be an input"
        )
    placed = np.tile(cells.low + cells.widths / 2, (len(points), 1))
    placed[:, list(axes)] = points
    return placed


def sample_mesh(
    mesh: Mesh,
    names: Sequence[str],
    points: Floats,
    times: Floats | None,
    space: Space,
    progress: bool | None = None,
    with_errors: bool = True,
) -> dict[str, Sampled]:
    sample = SpaceSampler(names, space, with_errors)
    if times is None and mesh._time is None:
        if with_errors and len(mesh.times) > 1:
            warn(_notes.last_step_taken(len(mesh.times), float(mesh.times[-1])))
        return sample(mesh._last, points)
    if len(mesh.times) == 0:
        raise ValueError(f"{source_of(mesh)} has no time steps, so it cannot be sampled at a time")
    wanted = np.broadcast_to(np.asarray(mesh._time if times is None else times), len(points))
    stencils = TimeStencils(mesh.times, wanted, with_errors)
    with (
        closing(mesh._snapshots(stencils.steps)) as snapshots,
        progress_bar(progress, "Time steps", len(stencils.steps), iterable=snapshots) as bar,
        collecting_warnings() as notes,
    ):
        found = stencils.combine(bar, points, sample, names)
    if notes:  # Each step says the same of its own points.
        warn(max(notes, key=lambda note: note.values))
    return found


def read_mesh(source: str | os.PathLike[str] | Any, *, time: float | None = None) -> Mesh:
    """Read a simulation's mesh and its results. This needs the extra `mesh`.

    All its blocks are joined, and only the cells of the highest dimension are kept. The nodes are
    not moved by any displacements.

    Parameters
    ----------
    source : str, path-like or data set
        A VTK file (.vtu, .vtk, .vtm, .pvd and the like), an Exodus, XDMF or EnSight file, the
        folder of an OpenFOAM case, or a VTK or PyVista data set.
    time : float, optional
        The time at which it is sampled when no other is given. The default is the last step.

    Returns
    -------
    Mesh
        It has ``names``, ``times`` and ``sample``, and can stand as a simulation in `validate`.

    Examples
    --------
    >>> import simvalid as sv
    >>> from vtkmodules.vtkImagingCore import vtkRTAnalyticSource
    >>> wavelet = vtkRTAnalyticSource()
    >>> _ = wavelet.Update()
    >>> mesh = sv.read_mesh(wavelet.GetOutput())
    >>> mesh.names
    ['x', 'y', 'z', 'RTData']
    >>> mesh.sample([[0, 0, 0], [99, 0, 0]])["RTData"].round().tolist()
    [260.0, nan]
    """
    is_file = isinstance(source, str | os.PathLike)
    if not is_file and not (hasattr(source, "IsA") and source.IsA("vtkDataObject")):
        raise TypeError(f"source must be a path or a VTK data set; got {type(source).__name__}")
    if importlib.util.find_spec("vtkmodules") is None:
        raise ImportError("a mesh needs VTK: install simvalid with its extra, as simvalid[mesh]")
    path = mesh_file(source) if is_file else None
    if path is None:
        times, last = [], _copied(source)
    else:
        times, last = read_steps(path, [-1])
    if time is not None and not (times and times[0] <= as_number(time, "time") <= times[-1]):
        span = f"times from {times[0]:g} to {times[-1]:g}" if times else "no time steps"
        raise ValueError(f"time is {time}, but {path or 'the mesh'} has {span}")
    mesh = Mesh(last, np.array(times, float), path, time)
    if last[-1]:
        warn(_notes.surface_cells_left_out(last[-1], source_of(mesh)))
    return mesh


def _copied(data: Any) -> Step:
    try:
        geometry, *rest = step_of(data)
    except ValueError as error:
        raise ValueError(f"the data set cannot serve as a mesh: {error}") from None
    assert geometry is not None
    return ({name: np.array(array) for name, array in geometry.items()}, *rest)  # type: ignore[return-value]
