"""Campbell Scientific's TOA5: rows of station, names, units and processing, and then the data."""

from simvalid.tables._block import Block
from simvalid.tables._cells import split
from simvalid.tables._lines import Lines
from simvalid.tables._missing import MissingMarkers

_OUT_OF_RANGE = MissingMarkers.of(["INF", "-INF"])
_NOT_UNITS = {"TS", "RN"}  # They mark the time stamp and the record's number.


def blocks(lines: Lines, head: list[str]) -> list[Block]:
    start = head[0].replace('"', "")
    if len(head) < 4 or start[:5] not in {"TOA5,", "TOA5;", "TOA5\t"}:
        return []
    separator = start[4]
    names, units = split(lines[1], separator), split(lines[2], separator)
    units = ["" if unit in _NOT_UNITS else unit for unit in units]
    return [Block(lines.between(4), "", names, units, separator=separator, missing=_OUT_OF_RANGE)]
