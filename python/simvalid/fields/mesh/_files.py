"""Mesh files. A reader may crash or hang on a damaged one, so it runs in a process of its own."""

import json
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

from simvalid._support.reporting import quoted
from simvalid._support.runtime import available_memory
from simvalid.fields.mesh import _vtk_process

FOAM_CONTROLS = Path("system", "controlDict")  # By which a folder is known for an OpenFOAM case.
# For each step. The file may only point to the data, so its own size is no sure guide.
_LEAST_SECONDS = 120
_SECONDS_PER_BYTE = 1e-6


def is_mesh_file(path: Path) -> bool:
    return path.suffix.lower() in _vtk_process.READERS or (path / FOAM_CONTROLS).is_file()


def mesh_file(source: str | os.PathLike[str]) -> Path:
    """An OpenFOAM case is known by its folder, or by any name in it that ends in .foam."""
    path = Path(source).absolute()
    if (path / FOAM_CONTROLS).is_file():
        return path / "case.foam"
    if not path.exists():
        raise FileNotFoundError(f"{source}: there is no such file")
    if not path.is_file() or not is_mesh_file(path):
        raise ValueError(
            f"{source} is neither an OpenFOAM case nor a file whose name ends in "
            f"{', '.join(_vtk_process.READERS)}"
        )
    return path


def read_steps(path: Path, steps: Sequence[int]) -> Generator[Any, None, None]:
    """The file's times, and then these steps."""
    folders = [entry for entry in sys.path if isinstance(entry, str)]  # Imports ignore the rest.
    memory = int(available_memory())
    request = {"path": str(path), "steps": list(steps), "search_path": folders, "memory": memory}
    seconds = _LEAST_SECONDS + _SECONDS_PER_BYTE * (path.stat().st_size if path.exists() else 0)
    command = [sys.executable, "-I", "-S", _vtk_process.__file__]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        assert process.stdin is not None
        try:
            process.stdin.write(f"{json.dumps(request)}\n".encode())
            process.stdin.close()
            for _ in range(1 + len(steps)):
                yield _next_message(process, path, seconds)
        finally:
            process.kill()


def _next_message(process: "subprocess.Popen[bytes]", path: Path, seconds: float) -> Any:
    assert process.stdout is not None
    late = threading.Event()

    def give_up() -> None:
        late.set()
        process.kill()

    watchdog = threading.Timer(seconds, give_up)
    watchdog.start()
    try:
        message = pickle.load(process.stdout)
    except (EOFError, pickle.UnpicklingError):
        what = f"did not finish in {seconds:.0f} s" if late.is_set() else "crashed on it"
        raise ValueError(
            f"{path}: VTK's reader {what}. The file is damaged, too large for the memory, or has "
            "a kind of cell that VTK does not know"
        ) from None
    finally:
        watchdog.cancel()
        watchdog.join()
    if isinstance(message, str):
        raise ValueError(f"{path}: the mesh cannot be read: {quoted(message, 300)}")
    return message
