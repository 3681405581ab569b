"""LabVIEW's measurement files (.lvm), with a zone for each segment that has its own header."""

import math
import re
from dataclasses import replace
from itertools import pairwise

from simvalid.tables import _notes
from simvalid.tables._block import Block
from simvalid.tables._cells import is_content
from simvalid.tables._lines import Lines
from simvalid.tables._numbers import parse

_TIME = "X_Value"
_NAMES = re.compile(rf"{_TIME}[\t,]")
_SEGMENT = re.compile(r"Channels[\t,]\d")
_BEFORE_SEGMENT = re.compile(r"[\t,]*$|(Notes|Test_\w+|UUT_\w+)[\t,]")
_MARK = re.compile(r"(?:Decimal_Separator\t|(?:X0|Delta_X|Time)\t+[-+\d:]+)([.,])")
_SPECIAL = re.compile(rb"(?ms)^\*{3}Start_Special\*{3}.*?(?:^\*{3}End_Special\*{3}[^\n]*|\Z)")


def blocks(lines: Lines, head: list[str]) -> list[Block]:
    if not head[0].startswith("LabVIEW Measurement"):
        return []
    separator = "," if any(line.startswith("Separator,") for line in head) else "\t"
    if b"***Start_Special***" in lines.data:
        lines = lines.rewritten(_SPECIAL.sub(lambda s: b"\n" * s[0].count(b"\n"), lines.text()))
    decimal = "point" if separator == "," else _decimal_mark(lines.head())
    found = []
    for first, end in pairwise([*(lines.matching(_SEGMENT, "C") or [0]), len(lines)]):
        while end - 1 > first and _BEFORE_SEGMENT.match(lines[end - 1]):
            end -= 1
        segment = lines.between(first, end)
        if at := segment.matching(_NAMES, "X"):
            rows = (line.split(separator) for line in segment.between(0, at[0] + 1))
            header = {cells[0]: [cell.strip() for cell in cells] for cells in rows}
            block = Block(segment.between(at[0] + 1), separator=separator, decimal=decimal)
            found.append(_described(block, header))
    return found


def _decimal_mark(head: list[str]) -> str | None:
    """Before version 2 it is not stated, but the header's own numbers may show it."""
    shown = next(filter(None, map(_MARK.match, head)), None)
    return None if shown is None else "comma" if shown[1] == "," else "point"


def _described(block: Block, header: dict[str, list[str]]) -> Block:
    """Each row of the header has its label first, and each channel's entry above the channel."""
    given = header[_TIME]

    def entry(label: str, column: int) -> str:
        cells = header.get(label, [])
        return "".join(cells[column : column + 1])

    names, units, aliases = [], [], []
    for column, name in enumerate(given):
        if name != _TIME:
            names.append(name)
            units.append(entry("Y_Unit_Label", column))
            aliases.append("")
            continue
        dimension = entry("X_Dimension", column + 1)
        channel = f" {entry(_TIME, column + 1)}" if column else ""
        names.append(_TIME + channel)
        units.append(entry("X_Unit_Label", column + 1) or "s" * (dimension == "Time"))
        aliases.append(dimension + channel)
    block = replace(block, names=names, units=units, aliases=aliases)
    if not next(filter(is_content, block.lines), "").startswith(block.separator or ""):
        return block
    return _with_steps(block, *([c for c in header.get(k, [])[1:] if c] for k in ("X0", "Delta_X")))


def _with_steps(block: Block, starts: list[str], steps: list[str]) -> Block:
    """For a column of times that was left empty."""
    texts = (cell.replace(",", ".") for cell in starts[:1] + steps[:1])
    numbers = [parse(text, ".", allow_groups=False) for text in texts]
    if len(numbers) < 2 or not all(map(math.isfinite, numbers)):
        return block
    if len(set(starts)) > 1 or len(set(steps)) > 1:
        block = replace(block, warning=_notes.channels_differ_in_time(block.lines.path, _TIME))
    return replace(block, steps=(numbers[0], numbers[1]))
