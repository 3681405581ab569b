"""The values of an ordered Tecplot zone, which come point by point or variable by variable."""

import math
import re
from dataclasses import replace

import numpy as np

from simvalid._support.reporting import counted, quoted
from simvalid.tables._block import Block
from simvalid.tables._cells import WHITESPACE, find_separator, is_content, split
from simvalid.tables._lines import BLANK, Lines
from simvalid.tables._missing import is_missing
from simvalid.tables._numbers import is_number, parse

_SIZE = re.compile(r"\b([ijk])\s*=\s*(\d{1,18})", re.IGNORECASE)
_PACKING = re.compile(r"\b(?:datapacking|f)\s*=\s*(point|block)", re.IGNORECASE)
_REPEAT = re.compile(r"(\d{1,7})\*(.+)")  # 3*0.5 stands for three of them.
_MAX_REPEATED = 10**8  # Values in a zone. A few bytes of repeats could otherwise fill the memory.


def in_points(block: Block, settings: str, place: str) -> Block:
    """With a row for each point; or with a fault, if the values do not fit the zone's settings."""
    sizes = {axis.lower(): int(size) for axis, size in _SIZE.findall(settings)}
    packing = "".join(_PACKING.findall(settings)[:1]).lower()
    try:
        if packing == "block" and not (sizes and block.names):
            raise ValueError("BLOCK data need VARIABLES= and the zone's I=")
        return _checked(block, math.prod(sizes.values()), packing) if sizes else block
    except ValueError as error:
        return replace(block, fault=f"{place}: {error}")


def _checked(block: Block, n_points: int, packing: str) -> Block:
    n_rows, n_names = _count_rows(block.lines), len(block.names or ())
    if n_rows == 0:
        return block
    first = next(filter(is_content, block.lines))
    width = len(split(first, find_separator([first])))
    if packing != "block" and (not n_names or (width == n_names and n_rows == n_points)):
        if n_rows != n_points:
            raise _miscount(n_points, counted(n_rows, "row"))
        if not packing and n_names and _may_be_blocks(block.lines, n_points, width):
            raise _ambiguity()
        return block

    rows = _values_by_line(block.lines, min(n_points * n_names, _MAX_REPEATED))
    values = [value for row in rows for value in row]
    if len(values) != n_points * n_names:
        if packing != "block" and n_rows == n_points:
            return block  # It is the names that do not fit the rows.
        if packing != "block" and width == n_names:
            raise _miscount(n_points, counted(n_rows, "row"))
        raise _miscount(n_points, f"{len(values):,} values for {counted(n_names, 'variable')}")
    if bad := next((v for v in values if not (is_number(v) or is_missing(v))), None):
        raise ValueError(f"the zone holds {quoted(bad)}, which is not a number")
    if (packing or _packing_by_lines(rows, values, n_points, n_names)) == "block":
        points = (values[start::n_points] for start in range(n_points))
    else:
        points = (values[start : start + n_names] for start in range(0, len(values), n_names))
    text = "\n".join(map(" ".join, points)).encode()
    return replace(block, lines=block.lines.rewritten(text), separator=WHITESPACE)


def _count_rows(lines: Lines) -> int:
    is_numeric = lines.begin_with("0123456789+-.")
    others = np.flatnonzero(~is_numeric & ~lines.begin_with(BLANK)).tolist()
    return int(is_numeric.sum()) + sum(is_content(lines[number]) for number in others)


def _values_by_line(lines: Lines, most: int) -> list[list[str]]:
    rows, total = [], 0
    for line in filter(is_content, lines):
        row = line.replace(",", " ").split()
        if "*" in line:
            runs = [(int(m[1]), m[2]) if (m := _REPEAT.fullmatch(v)) else (1, v) for v in row]
            if (total := total + sum(count for count, _ in runs)) > most:
                raise ValueError(f"the zone's repeats give more than {most:,} values")
            row = [value for count, value in runs for _ in range(count)]
        rows.append(row)
    return rows


def _packing_by_lines(rows: list[list[str]], values: list[str], n_points: int, n_names: int) -> str:
    """A writer begins a new line for each variable of a block, or for each point."""
    ends, total = set(np.cumsum(list(map(len, rows))).tolist()), n_points * n_names
    by_variable, by_point = (ends >= set(range(n, total, n)) for n in (n_points, n_names))
    # Several points to a line can break in the same places as blocks do.
    has_whole_points = not any(end % n_names for end in ends)
    may_be_points = by_point or (has_whole_points and not _is_smoother_in_blocks(values, n_names))
    if min(n_points, n_names) > 1 and (may_be_points if by_variable else not by_point):
        raise _ambiguity()
    return "block" if by_variable else "point"


def _may_be_blocks(lines: Lines, n_points: int, width: int) -> bool:
    """Whether lines that hold a value for each variable could be those of blocks too."""
    if min(n_points, width) == 1 or n_points % width:
        return False
    if n_points == width:
        return True
    values = [value for row in _values_by_line(lines, n_points * width) for value in row]
    return len(values) == n_points * width and _is_smoother_in_blocks(values, width)


def _is_smoother_in_blocks(values: list[str], n_names: int) -> bool:
    """Read in the wrong way, a column jumps between the variables, and so varies more."""
    try:
        numbers = np.array(values, float)
    except ValueError:
        numbers = np.array([parse(value, ".", allow_groups=False) for value in values])
    with np.errstate(all="ignore"):
        as_blocks = np.nansum(np.abs(np.diff(numbers.reshape(n_names, -1), axis=1)))
        as_points = np.nansum(np.abs(np.diff(numbers.reshape(-1, n_names), axis=0)))
    return bool(as_blocks < as_points)


def _miscount(n_points: int, found: str) -> ValueError:
    return ValueError(f"the zone states {counted(n_points, 'point')}, but has {found}")


def _ambiguity() -> ValueError:
    return ValueError(
        "the values could be listed by point or by variable; add DATAPACKING=POINT or "
        "DATAPACKING=BLOCK to the zone"
    )
