"""How a cell spells a number, with a point or a comma as its decimal mark."""

import math
import re

MARKS = {"point": ".", "comma": ","}

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
# Fortran drops the E from an exponent of three digits, and some programs from any. What is left
# must not look like a range, such as 1.5-2.
_BARE_EXPONENT = re.compile(
    r"([+-]?\d*\.\d+)(\+\d{1,3}|-\d{3}|-0\d)|([+-]?\d*\.\d{4,})(-\d{1,2})", re.ASCII
)
# For each decimal mark, numbers with the other one between their thousands.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.ASCII),
}
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)


def is_number(cell: str) -> bool:
    return (_NUMBER.fullmatch(cell) or _BARE_EXPONENT.fullmatch(cell)) is not None


def is_numeral(cell: str) -> bool:
    """A number, perhaps with marks between its thousands."""
    return is_number(cell) or bool(_GROUPED["."].fullmatch(cell) or _GROUPED[","].fullmatch(cell))


def other_than(mark: str) -> str:
    return "," if mark == "." else "."


def shows_mark(cell: str, mark: str) -> bool:
    """Whether this can only be a decimal mark here: 1,234 may be a thousand times 1.234."""
    return mark in cell and is_number(cell) and not _GROUPED[other_than(mark)].fullmatch(cell)


def parse(cell: str, mark: str, allow_groups: bool) -> float:
    """NaN if it is no number with this decimal mark."""
    if allow_groups and _GROUPED[mark].fullmatch(cell):
        cell = cell.replace(other_than(mark), "")
    if other_than(mark) in cell:
        return math.nan
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", ".").lower().replace("d", "e"))
    if match := _BARE_EXPONENT.fullmatch(cell):
        return float("e".join(filter(None, match.groups())))
    return float(cell) if _INFINITY.fullmatch(cell) else math.nan
