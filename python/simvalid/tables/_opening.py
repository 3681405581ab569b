"""From a path to the one table that is wanted, among a file's sheets and zones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path

from simvalid._support.reporting import listed, option, quoted
from simvalid._support.runtime import require_memory
from simvalid.tables._binary_formats import StoredColumns, binary_zones
from simvalid.tables._block import Block
from simvalid.tables._layout import is_value, sample_of
from simvalid.tables._lines import Lines
from simvalid.tables._missing import MissingMarkers
from simvalid.tables._numbers import MARKS, is_number
from simvalid.tables._other_formats import refuse_binary_format, refuse_text_format
from simvalid.tables._stamps import ORDERS
from simvalid.tables._text import as_utf8
from simvalid.tables._workbook import is_workbook, read_sheets
from simvalid.tables.dialects import find_blocks

_BYTES_PER_FILE_BYTE = 8  # The text, its lines' offsets, and two copies of its numbers.
_LONGEST_LIST = 20  # Longer than for columns, as there is no other way to see the zones.


@dataclass(frozen=True)
class ReadOptions:
    """What the user has said about how to read a file."""

    sheet: str | int | None = None
    zone: str | int | None = None
    missing: MissingMarkers = field(default_factory=MissingMarkers)
    decimal: str | None = None
    dates: str | None = None
    # Of "sheet" and "zone", those said of several files at once, which a file with one may ignore.
    shared: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        for name, allowed in ("decimal", tuple(MARKS)), ("dates", ORDERS):
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise ValueError(f"{name} must be one of {listed(allowed)}; got {quoted(value)}")
        for name in "sheet", "zone":
            if not isinstance(value := getattr(self, name), str | Integral | None):
                raise ValueError(f"{name} must be a name or a number from 1; got {quoted(value)}")


def open_block(path: str, reading: ReadOptions) -> tuple[Block, set[str]]:
    """The table, and those of "sheet" and "zone" that had a part in choosing it."""
    require_memory(_BYTES_PER_FILE_BYTE * Path(path).stat().st_size, f"reading {path}")
    data, heeded = Path(path).read_bytes(), set()
    if in_workbook := is_workbook(data):
        lines = _sheet(data, path, reading)
        heeded.add("sheet")
    else:
        _refuse_sheet(path, reading)
        refuse_binary_format(data, path)
        lines = Lines.of(path, as_utf8(data, path))
        refuse_text_format(lines.data, path)
    blocks = find_blocks(lines)
    titles = [block.title for block in blocks]
    block = blocks[_choose(titles, "zone", reading, lines.path)]
    if len(blocks) > 1 or _find(titles, reading.zone):
        heeded.add("zone")
    if block.fault:
        raise ValueError(block.fault)
    # A sheet of one column may be text that was pasted, unless its commas are decimal marks.
    if in_workbook and (b"\t" in lines.data or _holds_decimal_commas(lines, reading)):
        block = replace(block, separator="\t")
    return block, heeded


def open_stored(path: str, reading: ReadOptions) -> tuple[StoredColumns, set[str]] | None:
    """As `open_block`, for Parquet and NetCDF. None for any other file."""
    if (zones := binary_zones(path)) is None:
        return None
    _refuse_sheet(path, reading)
    titles = list(zones)
    columns = zones[titles[_choose(titles, "zone", reading, path)]]()
    return columns, {"zone"} if len(titles) > 1 or _find(titles, reading.zone) else set()


def _refuse_sheet(path: str, reading: ReadOptions) -> None:
    if reading.sheet is not None and "sheet" not in reading.shared:
        raise ValueError(f"{path} is not a workbook, so {option('sheet')} does not apply")


def _holds_decimal_commas(lines: Lines, reading: ReadOptions) -> bool:
    return reading.decimal == "comma" and any(map(is_number, sample_of(lines)))


def _sheet(data: bytes, path: str, reading: ReadOptions) -> Lines:
    """Where none is named, sheets without numbers do not count."""
    wanted = None if reading.sheet is None else str(reading.sheet)
    sheets = read_sheets(data, path, wanted, MARKS[reading.decimal or "point"])
    texts = [
        Lines.of(f"{path}, sheet {quoted(title)}", as_utf8(text or b"", path))
        for title, text in sheets
    ]
    if reading.sheet is None or not sheets:
        tables = [lines for lines in texts if _holds_table(lines)]
        tables = tables or [lines for lines in texts if sample_of(lines)]
        if not tables:
            raise ValueError(f"{path}: found no rows of numbers")
        if len(tables) == 1:
            return tables[0]
    return texts[_choose([sheet.title for sheet in sheets], "sheet", reading, path)]


def _holds_table(lines: Lines) -> bool:
    """Not just notes, which may mention a number."""
    rows = (line.split("\t") for line in sample_of(lines))
    return sum(any(map(is_value, row)) for row in rows) > 1


def _find(titles: Sequence[str], choice: str | int | None) -> list[int]:
    """By title, in any case and spacing; or else by number."""
    if isinstance(choice, str):
        for simplify in str, lambda text: text.casefold().split():
            if found := [
                i for i, title in enumerate(titles) if simplify(title) == simplify(choice)
            ]:
                return found
    return [i for i in range(len(titles)) if str(i + 1) == str(choice)]


def _choose(titles: Sequence[str], kind: str, reading: ReadOptions, path: str) -> int:
    choice = getattr(reading, kind)
    if len(titles) == 1 and (choice is None or kind in reading.shared):
        return 0
    if len(found := _find(titles, choice)) == 1:
        return found[0]
    labels = [title or str(number) for number, title in enumerate(titles, 1)]
    names = listed(labels, None if choice is None else str(choice), longest=_LONGEST_LIST)
    if choice is None:
        problem = f"holds {len(titles)} {kind}s: {names}"
    elif found:
        problem = f"has {len(found)} {kind}s called {quoted(choice)}"
    else:
        problem = f"has no {kind} {quoted(choice)}, only {names}"
    raise ValueError(
        f"{path} {problem}; choose one with {option(kind)}, by name or by number from 1"
    )
