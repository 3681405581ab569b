"""Tables of no particular program. Several may stand one under another, under rows of metadata."""

import re
from itertools import pairwise

import numpy as np

from simvalid.tables._block import Block
from simvalid.tables._cells import is_content
from simvalid.tables._headers import is_mostly_units, is_units_row, uncommented
from simvalid.tables._layout import is_value, sample_of
from simvalid.tables._lines import BLANK, Lines
from simvalid.tables._missing import is_missing
from simvalid.tables._stamps import DATE

_SPACED_STAMP = re.compile(rf"(?im)^ *(?:{DATE})(?P<gap> )\d\d?:\d\d[:.\d]* +\S".encode())
_LONGEST_GAP = 50  # Lines between two tables. Of more, only the last are looked at.
_TELLING_LENGTH = 4096  # So much of a line shows whether it is a header or a row.


def blocks(lines: Lines) -> list[Block]:
    lines = lines.between(_count_metadata(lines.head()))
    parts = [lines.between(*ends) for ends in pairwise([0, *_later_tables(lines), len(lines)])]
    return [Block(_with_stamps_joined(part), _title(part) * (len(parts) > 1)) for part in parts]


def _cells(line: str) -> list[str]:
    """Roughly, as the separator is not known yet."""
    line = line[:_TELLING_LENGTH]
    separator = next((mark for mark in "\t;|," if mark in line.strip(",;|\t")), None)
    return [cell for piece in line.split(separator) if (cell := piece.strip(' "\t,;|'))]


def _is_row(cells: list[str]) -> bool:
    values = list(map(is_value, cells))
    return any(values[:1]) and 2 * (sum(values) + sum(map(is_missing, cells))) > len(cells)


def _is_header(cells: list[str]) -> bool:
    words = [cell for cell in cells if not is_missing(cell)]
    return len(words) > 1 and not any(map(is_value, words))


def _count_metadata(head: list[str]) -> int:
    """The lines down to the last such as "Sample rate,0.1" that stands above a header.

    They cannot be rows of the table if those begin with a value, or are wider.
    """
    certain = likely = last = widest = 0
    for number, line in enumerate(head):
        cells = _cells(line) if is_content(line) else []
        if _is_row(cells):
            return likely if likely == last else certain
        if any(map(is_value, cells)) and not is_units_row(cells):
            last, widest = number + 1, max(widest, len(cells))
        elif _is_header(cells) and not (is_mostly_units(cells) and _follows_wide(head, number)):
            likely = last
            certain = last if len(cells) > widest else certain
    return certain


def _follows_wide(head: list[str], number: int) -> bool:
    """Units stand just under a header that is as wide, and whose names may be numbers."""
    return number > 0 and len(_cells(head[number - 1])) == len(_cells(head[number]))


def _later_tables(lines: Lines) -> list[int]:
    """Each begins after a row, with the first header again, or with a blank line and a header."""
    is_numeric = lines.begin_with("0123456789+-.")
    edges = (np.flatnonzero(is_numeric[1:] != is_numeric[:-1]) + 1).tolist()
    edges = edges if is_numeric[0] else edges[1:]
    top = int(is_numeric.argmax())
    above = (_cells(uncommented(line)) for line in lines.between(max(top - 3, 0), top))
    headers = list(filter(_is_header, above))
    is_blank = lines.begin_with(BLANK)
    found = []
    for first, end in zip(edges[::2], edges[1::2], strict=False):
        gap = list(lines.between(max(first, end - _LONGEST_GAP), end))
        repeats = any(_cells(uncommented(line)) in headers for line in gap)
        named = any(is_content(line) and _is_header(_cells(line)) for line in gap[-2:])
        if (repeats or (named and is_blank[first])) and _is_row(_cells(lines[first - 1])):
            # Rows that begin with a missing value end the table above.
            while any(map(is_missing, _cells(lines[first])[:1])) and first < end - 1:
                first += 1
            found.append(first)
    return found


def _title(lines: Lines) -> str:
    """Its first line, if that is not the only one above the rows."""
    above = []
    for line in lines.head(_LONGEST_GAP):
        if _is_row(cells := _cells(uncommented(line))):
            break
        above += [" ".join(cells)] if cells else []
    return above[0] if len(above) > 1 else ""


def _with_stamps_joined(lines: Lines) -> Lines:
    """Among spaces, "2025-03-01 12:00" is one cell, unless the header has a name for each half."""
    last = "".join(sample_of(lines.between(max(len(lines) - 20, 0)))[-1:])
    if not _SPACED_STAMP.match(last.encode()) or re.search(r"[;\t|]|\s,|,\s", last):
        return lines
    above = [line for line in lines.head() if not re.match(r"\s*\d", line)]
    if any(len(uncommented(line).split()) == len(last.split()) for line in above[-2:]):
        return lines
    text = bytearray(lines.text())
    for match in _SPACED_STAMP.finditer(bytes(text)):
        text[match.start("gap")] = ord("T")
    return lines.rewritten(bytes(text))
