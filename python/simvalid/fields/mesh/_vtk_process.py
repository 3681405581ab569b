"""VTK's readers, and any of its data sets as plain arrays. `_files` runs this as a script.

The script imports no simvalid. Its input is a line of JSON. Its output is a pickle of the times,
and then one of each step that was asked for, whose geometry is None if it is that of the last.
"""

import json
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree import ElementTree

Arrays: TypeAlias = dict[str, Any]
# The geometry, the values at the nodes, those in the cells, and the count of cells left out.
Step: TypeAlias = tuple[Arrays | None, Arrays, Arrays, int]

_XML = "IOXML", "XMLGenericDataObjectReader"
_EXODUS = "IOExodus", "ExodusIIReader"
READERS = {
    **dict.fromkeys([".vtu", ".vtp", ".vts", ".vtr", ".vti", ".vtm", ".pvtu", ".pvd"], _XML),
    **dict.fromkeys([".e", ".exo", ".ex2", ".exii", ".exoii"], _EXODUS),
    **dict.fromkeys([".xdmf", ".xmf"], ("IOXdmf2", "XdmfReader")),
    **dict.fromkeys([".case", ".encas"], ("IOEnSight", "GenericEnSightReader")),
    ".vtk": ("IOLegacy", "GenericDataObjectReader"),
    ".vtkhdf": ("IOHDF", "HDFReader"),
    ".foam": ("IOGeometry", "OpenFOAMReader"),
}
_COMPONENTS = {
    2: ["x", "y"],
    3: ["x", "y", "z"],
    6: ["xx", "yy", "zz", "xy", "yz", "xz"],
    9: [first + second for first in "xyz" for second in "xyz"],
}
_BOOKKEEPING = re.compile(r"vtk.*|(Object|Block|(Global|Pedigree|Implicit)(Node|Element))Id")
_WITH_UNIT = re.compile(r"(.*?)_?(\s*[\[(].*[\])])?")


def vtk(module: str, name: str) -> Any:
    """One class. The whole of VTK would take a second to load."""
    return getattr(import_module(f"vtkmodules.vtk{module}"), f"vtk{name}")


def to_numpy(array: Any) -> Any:
    return import_module("vtkmodules.util.numpy_support").vtk_to_numpy(array)


def step_of(data: Any) -> Step:
    """All the blocks as one unstructured grid, with only its cells of the highest dimension."""
    import numpy as np

    blocks = [_unstructured(block) for block in _leaves(data) if block.GetNumberOfCells()]
    dimensions = list(map(_dimensions, blocks))
    if not (highest := max((int(each.max()) for each in dimensions), default=0)):
        raise ValueError("it has no cells; a table of its nodes can stand as a simulation")
    kept = [_with_cells(b, d == highest) for b, d in zip(blocks, dimensions, strict=True)]
    kept = [block for block in kept if block.GetNumberOfCells()]
    whole = _appended(kept) if len(kept) > 1 else kept[0]
    at_nodes = _joined([(b.GetPointData(), b.GetNumberOfPoints()) for b in kept])
    in_cells = _joined([(b.GetCellData(), b.GetNumberOfCells()) for b in kept])
    left_out = sum(int(np.sum((each == 2) & (highest == 3))) for each in dimensions)
    in_cells = {name: values for name, values in in_cells.items() if name not in at_nodes}
    return _geometry(whole), at_nodes, in_cells, left_out


def _leaves(data: Any) -> Iterator[Any]:
    if data is not None and data.IsA("vtkDataSet"):
        yield data
    elif data is not None and data.IsA("vtkCompositeDataSet"):
        walk = data.NewIterator()
        walk.InitTraversal()
        while not walk.IsDoneWithTraversal():
            yield from _leaves(walk.GetCurrentDataObject())
            walk.GoToNextItem()


def _appended(blocks: list[Any]) -> Any:
    append = vtk("FiltersCore", "AppendFilter")()
    append.SetOutputPointsPrecision(append.DOUBLE_PRECISION)
    for block in blocks:
        append.AddInputData(block)
    append.Update()
    return append.GetOutput()


def _unstructured(block: Any) -> Any:
    if not block.IsA("vtkUnstructuredGrid"):
        block = _appended([block])
    _require_sound(_geometry(block))
    ghosts = block.GetCellData().GetArray("vtkGhostType")
    return block if ghosts is None else _with_cells(block, to_numpy(ghosts) == 0)


def _cell_of(kind: int) -> Any:
    cell = vtk("CommonDataModel", "GenericCell")()
    cell.SetCellType(kind)
    if cell.GetCellType() != kind:
        raise ValueError(f"it has cells of the unknown type {kind}")
    return cell


def _dimensions(grid: Any) -> Any:
    import numpy as np

    kinds, by_kind = _geometry(grid)["kinds"], np.zeros(256, np.int8)
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        by_kind[kind] = _cell_of(kind).GetCellDimension()
    return by_kind[kinds]


def _with_cells(grid: Any, kept: Any) -> Any:
    if kept.all():
        return grid
    extract = vtk("FiltersCore", "ExtractCells")()
    extract.SetInputData(grid)
    extract.SetCellIds(kept.nonzero()[0], int(kept.sum()))
    extract.Update()
    return extract.GetOutput()


def _geometry(grid: Any) -> Arrays:
    if grid.GetPoints() is None:
        raise ValueError("it has cells, but no nodes")
    lists = {"cells": grid.GetCells(), "faces": grid.GetPolyhedronFaces()}
    lists["faces_of_cells"] = grid.GetPolyhedronFaceLocations()
    found = {"nodes": to_numpy(grid.GetPoints().GetData()), "kinds": to_numpy(grid.GetCellTypes())}
    for name, own in lists.items():
        if own is not None:
            found[name] = to_numpy(own.GetConnectivityArray())
            found[f"{name}_starts"] = to_numpy(own.GetOffsetsArray())
    return found


def _require_sound(geometry: Arrays) -> None:
    """VTK itself trusts every index, and would read beyond its arrays."""
    import numpy as np

    kinds, n_nodes = geometry["kinds"], len(geometry["nodes"])
    if not np.isfinite(geometry["nodes"]).all():
        raise ValueError("some of its nodes have no finite coordinates")
    n_faces = len(geometry.get("faces_starts", [0])) - 1
    for name, end in ("cells", n_nodes), ("faces", n_nodes), ("faces_of_cells", n_faces):
        if name in geometry:
            items, starts = geometry[name], geometry[f"{name}_starts"]
            is_whole = starts[0] == 0 and starts[-1] == len(items) and (np.diff(starts) >= 0).all()
            if not is_whole or (name != "faces" and len(starts) != len(kinds) + 1):
                raise ValueError("its list of cells is broken")
            if len(items) and not 0 <= items.min() <= items.max() < end:
                raise ValueError("a cell refers to a node or a face that does not exist")
    sizes = np.diff(geometry["cells_starts"])
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        cell, own = _cell_of(kind), sizes[kinds == kind]
        wanted = cell.GetNumberOfPoints()  # 0 for the types whose number is open.
        if (wrong := own != wanted if wanted else own <= cell.GetCellDimension() - 1).any():
            raise ValueError(f"a cell of VTK's type {kind} has {own[wrong][0]} nodes")


def _joined(parts: list[tuple[Any, int]]) -> Arrays:
    """A column for each component, with NaN in the blocks that lack it."""
    import numpy as np

    each = [dict(_columns(*part)) for part in parts]
    return {
        name: np.concatenate(
            [own.get(name, np.full(n, np.nan)) for own, (_, n) in zip(each, parts, strict=True)]
        ).astype(float, copy=False)
        for name in {name: None for own in each for name in own}
    }


def _columns(attributes: Any, count: int) -> Iterator[tuple[str, Any]]:
    for array in map(attributes.GetArray, range(attributes.GetNumberOfArrays())):
        name = array and array.GetName()
        if isinstance(name, bytes):
            name = name.decode("latin-1")
        if not name or _BOOKKEEPING.fullmatch(name) or array.IsA("vtkBitArray"):
            continue
        values = to_numpy(array)
        if values.shape in ((count * width,) for width in _COMPONENTS):  # As XDMF's reader may.
            values = values.reshape(count, -1)
        if len(values) != count:
            raise ValueError(f"{name!r} has {len(values):,} values, not {count:,}")
        if (width := values.size // count) == 1:
            yield name, values
            continue
        stem, unit = match.groups("") if (match := _WITH_UNIT.fullmatch(name)) else (name, "")
        for k, part in enumerate(_COMPONENTS.get(width) or map(str, range(1, width + 1))):
            yield f"{stem} {part}{unit}", values[:, k]


def _require_whole(path: Path) -> None:
    """Classic NetCDF, as Exodus uses, gives zeros beyond its end. SciPy checks its size."""
    with path.open("rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
    try:
        import_module("scipy.io").netcdf_file(path).close()
    except (ValueError, TypeError, IndexError):
        raise ValueError("it is cut short, or its header is damaged") from None


def _end_with_newline(reader: Any, path: Path) -> None:
    """If legacy text stops right after a number, the reader makes up the rest."""
    with path.open("rb") as file:
        is_text = b"\nASCII" in file.read(400).upper()  # Its header's lines are short.
        file.seek(-is_text, os.SEEK_END)
        if file.read(1).strip():
            reader.ReadFromInputStringOn()
            reader.SetInputString(path.read_text("latin-1") + "\n")


def _reader_of(path: Path) -> Any:
    if READERS[path.suffix.lower()] == _EXODUS:
        _require_whole(path)
    reader = vtk(*READERS[path.suffix.lower()])()
    getattr(reader, "SetCaseFileName", getattr(reader, "SetFileName", None))(str(path))  # type: ignore[misc]
    if reader.IsA("vtkDataReader"):  # It would read only the first array of each kind.
        for kind in "Scalars", "Vectors", "Normals", "Tensors", "Fields", "ColorScalars":
            getattr(reader, f"SetReadAll{kind}")(True)
        _end_with_newline(reader, path)
    reader.UpdateInformation()
    if reader.IsA("vtkExodusIIReader"):  # Displacements are measured from the undeformed nodes.
        reader.SetApplyDisplacements(False)
        reader.SetAllArrayStatus(reader.NODAL, 1)
        reader.SetAllArrayStatus(reader.ELEM_BLOCK, 1)
    if reader.IsA("vtkOpenFOAMReader"):  # The nodes' values then include the boundary conditions.
        reader.CreateCellToPointOn()
    return reader


def _open(path: Path) -> tuple[list[float], Callable[[float | None], Any]]:
    """The times, and a function that reads the data set at one of them."""
    if path.suffix.lower() == ".pvd":
        return _open_collection(path)
    reader = _reader_of(path)
    key = vtk("CommonExecutionModel", "StreamingDemandDrivenPipeline").TIME_STEPS()

    def read(time: float | None) -> Any:
        reader.Update() if time is None else reader.UpdateTimeStep(time)
        return reader.GetOutputDataObject(0)

    times = sorted(set(reader.GetOutputInformation(0).Get(key) or ()))
    return times if any(times) else [], read  # Some readers put a steady result at 0.


def _open_collection(path: Path) -> tuple[list[float], Callable[[float | None], Any]]:
    """ParaView's list of the files at each time, for which VTK has no reader."""
    files: dict[float, list[Path]] = {}
    for entry in ElementTree.parse(path).iter("DataSet"):
        at = float(entry.get("timestep", 0))
        files.setdefault(at, []).append(path.parent / entry.get("file", ""))

    def read(time: float | None) -> Any:
        blocks = vtk("CommonDataModel", "MultiBlockDataSet")()
        for number, file in enumerate(files.get(time or 0, [])):
            if not file.is_file():
                raise ValueError(f"it lists {file.name}, which does not exist")
            reader = _reader_of(file)
            reader.Update()
            blocks.SetBlock(number, reader.GetOutputDataObject(0))
        return blocks

    return sorted(files), read


def _limit_memory(n_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # A lower limit is in force, or none can be set.
            resource.setrlimit(resource.RLIMIT_DATA, (n_bytes, n_bytes))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _serve(request: dict[str, Any], send: Callable[[Any], None]) -> None:
    import numpy as np

    vtk("CommonCore", "Logger").SetStderrVerbosity(vtk("CommonCore", "Logger").VERBOSITY_OFF)
    log = vtk("CommonCore", "StringOutputWindow")()
    log.SetInstance(log)

    def checked(result: Any) -> Any:
        """A reader logs its errors, some as warnings, and goes on with what it has."""
        text = log.GetOutput()
        text = text.decode("latin-1") if isinstance(text, bytes) else text
        for message in text.split("\n\n"):
            if re.search("error|could not|unable|premature|wrong", message, re.IGNORECASE):
                raise ValueError(re.sub(r"\A.*line \d+\s(vtk\w+ \(\w+\): )?", "", message.strip()))
        return result

    times, read = checked(_open(Path(request["path"])))
    send(times)
    last: Arrays = {}
    for number in request["steps"]:
        geometry, *rest = step_of(checked(read(times[number] if times else None)))
        assert geometry is not None
        is_same = last.keys() == geometry.keys() and all(
            np.array_equal(last[name], geometry[name]) for name in last
        )
        send((None if is_same else geometry, *rest))
        last = last if is_same else {name: array.copy() for name, array in geometry.items()}


def _main() -> None:
    request = json.loads(sys.stdin.readline())
    sys.path[:] = request["search_path"]
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # Some readers print.

        def send(message: Any) -> None:
            pickle.dump(message, output, pickle.HIGHEST_PROTOCOL)
            output.flush()

        _limit_memory(request["memory"])
        try:
            _serve(request, send)
        except (ValueError, MemoryError, OSError, KeyError, ElementTree.ParseError) as error:
            send(str(error) or type(error).__name__)


if __name__ == "__main__":
    _main()
