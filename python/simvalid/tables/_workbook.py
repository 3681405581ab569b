"""Workbooks, whose sheets become tab-separated text and are then read like any other.

python-calamine lays a sheet out in full, so a small file with two far corners can exhaust the
memory and abort. It therefore runs in a process of its own, under limits.
"""

import importlib.util
import io
import json
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from simvalid._support.reporting import quoted
from simvalid._support.runtime import TooLargeError, available_memory, require_memory

_ZIP = b"PK\x03\x04"  # How xlsx and ods files begin.
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # How xls files begin.
_BYTES_PER_UNPACKED_BYTE = 6  # The XML, the cells, their Python objects and the text.
# The limits on the process, each far more than a sound workbook needs.
_LEAST_MEMORY = 1 << 30  # An OpenDocument sheet repeats equal cells without spelling them out.
_MOST_MEMORY_PER_BYTE = 100  # Of the unpacked file.
_LEAST_SECONDS = 30  # Time to start, even on a busy machine.
_SECONDS_PER_BYTE = 1e-6  # A megabyte a second.
_OUT_OF_MEMORY = ("memory allocation", "MemoryError", "capacity overflow", "Cell limit")


class Sheet(NamedTuple):
    title: str
    text: bytes | None  # None if it was not asked for.


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def read_sheets(data: bytes, path: str, wanted: str | None, mark: str) -> list[Sheet]:
    """The visible worksheets, with the text of those that may be the `wanted` one. Cells
    that are numbers are written with the decimal `mark`.
    """
    size = _unpacked_size(data, path)
    require_memory(_BYTES_PER_UNPACKED_BYTE * size, f"unpacking {path}")
    if importlib.util.find_spec("python_calamine") is None:
        raise ImportError(f"{path} is a workbook, which needs: pip install 'simvalid[excel]'")
    memory = int(min(available_memory(), _LEAST_MEMORY + _MOST_MEMORY_PER_BYTE * size))
    folders = [entry for entry in sys.path if isinstance(entry, str)]  # Imports ignore the rest.
    request = json.dumps({"wanted": wanted, "mark": mark, "memory": memory, "search_path": folders})
    command = [sys.executable, "-I", "-S", str(Path(__file__).with_name("_sheets_process.py"))]
    seconds = _LEAST_SECONDS + _SECONDS_PER_BYTE * size
    try:
        done = subprocess.run(
            command, input=f"{request}\n".encode() + data, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise ValueError(f"{path}: the workbook was not read in {seconds:.0f} s") from None
    if done.returncode != 0:
        complaint = done.stderr.decode(errors="replace").strip()
        if any(sign in complaint for sign in _OUT_OF_MEMORY):
            raise TooLargeError(
                f"{path}: a sheet unpacks to more cells than the memory holds; "
                "delete any stray cells far from the table, or save it as CSV"
            )
        cause = quoted(complaint.rpartition("\n")[2].rpartition(": ")[2])
        kind = "a zip archive" if data.startswith(_ZIP) else "an old Office document"
        raise ValueError(
            f"{path}: this is not a text file or a sound workbook ({cause}); if it is not "
            f"damaged, it seems to be {kind} of another kind"
        )
    titles, *texts = done.stdout.split(b"\0")
    pairs = zip(json.loads(titles), texts, strict=True)
    return [Sheet(title, text or None) for title, text in pairs]


def _unpacked_size(data: bytes, path: str) -> int:
    """As the archive declares it. If that is false, the limits on the process hold."""
    if not data.startswith(_ZIP):
        return len(data)
    with (
        suppress(zipfile.BadZipFile, NotImplementedError, ValueError, OverflowError),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
    ):
        return sum(member.file_size for member in archive.infolist())
    raise ValueError(f"{path}: this is not a text file or a sound workbook")
