"""COMSOL's exports and tables: lines that begin with %, of which the last names the columns."""

import re
from itertools import takewhile

from simvalid.tables._block import Block
from simvalid.tables._cells import WHITESPACE, find_separator, split
from simvalid.tables._lines import Lines

_SIGNATURE = re.compile(r"%\s*(Model|Version)\s*[:,;\t]")
_SETTING = re.compile(
    r"%\s*(Model|Version|Date|Table|Dimension|Nodes|Expressions|Description)\s*[:,]"
)
_LENGTH_UNIT = re.compile(r"%\s*Length unit\s*[:,;\t]\s*(\S+)")
_SECTION = re.compile(r"%\s*(Coordinates|Grid)\s*$")
# An expression, then perhaps its unit, then perhaps the parameters' values: T (K) @ t=1, p=2.
_EXPRESSION = re.compile(r"\S+(?: \(\S*\))?(?: @ \S+(?:(?<=,) \S+)*)?")
_COORDINATES = set("xyzrXYZR")


def blocks(lines: Lines, head: list[str]) -> list[Block]:
    if not _SIGNATURE.match(head[0]):
        return []
    comments = list(takewhile(lambda line: line.startswith("%"), lines))
    rows = lines.between(len(comments))
    if any(map(_SECTION.match, comments)):
        return [Block(rows, fault=f"{lines.path}: export from COMSOL in the Spreadsheet format")]
    if len(rows) == 0 or _SETTING.match(comments[-1]) or _LENGTH_UNIT.match(comments[-1]):
        return [Block(rows)]
    separator = find_separator(rows.head(5))
    names = _names(comments[-1].lstrip("% "), separator, len(split(rows[0], separator)))
    if names is None:
        return [Block(rows, separator=separator, has_unread_header=True)]
    length = next((match[1] for match in map(_LENGTH_UNIT.match, comments) if match), "")
    units = [length if name in _COORDINATES else "" for name in names]
    return [Block(rows, "", names, units, separator=separator)]


def _names(line: str, separator: str, width: int) -> list[str] | None:
    """Names stand in columns of fixed width, but a long one leaves only one space to the next."""
    if separator != WHITESPACE:
        readings = [split(line, separator), re.split(rf"{re.escape(separator)}(?! )", line)]
    else:
        readings = [
            re.split(r"\s{2,}|\t", line.strip()),
            re.split(r"\s{2,}|(?<=\)) (?![@(])", line.strip()),
            _EXPRESSION.findall(line),
        ]
    return next((names for names in readings if len(names) == width), None)
