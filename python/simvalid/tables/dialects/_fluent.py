"""Ansys Fluent's report files, and its XY plots with a zone for each curve."""

import re
from itertools import pairwise

from simvalid.tables._block import Block
from simvalid.tables._cells import WHITESPACE
from simvalid.tables._lines import Lines

_QUOTED = re.compile(r'"([^"]*)"')
_REPORT_NAMES = re.compile(r'\s*\((\s*"[^"]*")+\s*\)\s*$')
_LABELS = re.compile(r'\s*\(labels\s+"')
_CURVE = re.compile(r"\s*\(\(xy/key/label\b")
_END_OF_CURVE = re.compile(r"\s*\)\s*$")


def blocks(lines: Lines, head: list[str]) -> list[Block]:
    labels = next((number for number, line in enumerate(head[:10]) if _LABELS.match(line)), None)
    names = None if labels is None else _QUOTED.findall(head[labels])
    if any(map(_CURVE.match, head[:10])):
        return _curves(lines, names)
    if labels is not None:  # A monitor's history, from older versions.
        return [Block(lines.between(labels + 1), names=names, separator=WHITESPACE)]
    if any(line.lstrip().startswith('("') for line in head[:5]):
        return _reports(lines)
    return []


def _reports(lines: Lines) -> list[Block]:
    """A run that is restarted writes its titles and names again."""
    found = []
    for first, end in pairwise([*lines.matching(_REPORT_NAMES, "("), len(lines)]):
        while end < len(lines) and end - 1 > first and lines[end - 1].lstrip().startswith('"'):
            end -= 1
        names = _QUOTED.findall(lines[first])
        found.append(Block(lines.between(first + 1, end), names=names, separator=WHITESPACE))
    return found


def _curves(lines: Lines, names: list[str] | None) -> list[Block]:
    found = []
    for first, end in pairwise([*lines.matching(_CURVE, "("), len(lines)]):
        rows = lines.between(first + 1, end)
        rows = rows.between(0, min(rows.matching(_END_OF_CURVE, ")"), default=None))
        title = "".join(_QUOTED.findall(lines[first])[:1])
        found.append(Block(rows, title, names, separator=WHITESPACE))
    return found
