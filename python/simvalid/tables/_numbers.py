"""How a cell spells a number, with a point or a comma as its decimal mark."""

import math
import re

MARKS = {"point": ".", "comma": ","}

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
# For each decimal mark, numbers with the other one between their thousands.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.ASCII),
}


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_numeral(cell: str) -> bool:
    """A number, perhaps with marks between its thousands."""
    return is_number(cell) or any(grouped.fullmatch(cell) for grouped in _GROUPED.values())


def other_than(mark: str) -> str:
    return "," if mark == "." else "."


def shows_mark(cell: str, mark: str) -> bool:
    """Whether this can only be a decimal mark here: 1,234 may be a thousand times 1.234."""
    return mark in cell and is_number(cell) and not _GROUPED[other_than(mark)].fullmatch(cell)


def parse(cell: str, mark: str, allow_groups: bool) -> float:
    """NaN if it is no number with this decimal mark."""
    if allow_groups and _GROUPED[mark].fullmatch(cell):
        cell = cell.replace(other_than(mark), "")
    if other_than(mark) in cell or not is_number(cell):
        return math.nan
    return float(cell.replace(",", ".").lower().replace("d", "e"))
