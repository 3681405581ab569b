"""OpenFOAM's probes, forces and other function objects, with a column for each component."""

import re
import sys
from itertools import product

import numpy as np

from simvalid.tables._block import Block
from simvalid.tables._cells import WHITESPACE, is_content
from simvalid.tables._lines import Lines
from simvalid.tables._missing import MissingMarkers

_PROBE = re.compile(r"#\s*Probe\s+(\d+)\s*\((\s*[-+.\deE]+){3}\)")
_PRESENT = re.compile(r"#\s*(?:Probe|Time)((\s+\d+)+)\s*$")
_OLD_PROBES = re.compile(r"#\s*x((\s+[-+.\deE]+)+)\s*$")
_TIME = re.compile(r"#\s*Time(\s|$)")
_INNERMOST = re.compile(r"\(([^()]*)\)|([^\s()]+)")
_GROUP = re.compile(r"([^\s()]*)\(([^()]*)\)|([^\s()]+)")
_NO_BRACKETS = bytes.maketrans(b"()", b"  ")
_COMPONENTS = {
    1: [""],
    3: ["x", "y", "z"],
    6: ["xx", "xy", "xz", "yy", "yz", "zz"],
    9: ["".join(pair) for pair in product("xyz", repeat=2)],
}
# What a probe outside the mesh gives, in each branch of OpenFOAM, in double and single precision.
_GREAT_VALUES = 1e300, sys.float_info.max / 10, np.float32(1e37), np.finfo(np.float32).max / 10
_OUTSIDE_MESH = MissingMarkers.of(
    {f"{-float(value):.{digits}g}" for value in _GREAT_VALUES for digits in range(6, 18)}
)


def blocks(lines: Lines, head: list[str]) -> list[Block]:
    if not (_PROBE.match(head[0]) or any(map(_TIME.match, head))):
        return []
    first = next((number for number, line in enumerate(lines) if is_content(line)), None)
    if first is None:
        return []
    comments, row = list(lines.between(0, first)), lines[first]
    probes = [f"Probe {number}" for number in _probe_numbers(comments)]
    if not probes and not re.fullmatch(r"\s*[-+.\deE]+\s[-+.\deE\s]*\([-+.\deE\s()]*", row):
        return []  # Without vectors it is a plain table under a commented header.
    sizes = [len((inner or bare).split()) for inner, bare in _INNERMOST.findall(row)]
    heading = next(filter(_TIME.match, reversed(comments)), "").lstrip("#")
    names = _spread(["Time", *probes] if probes else _headings(heading), sizes)
    rows = lines.between(first)
    rows = rows.rewritten(rows.text().translate(_NO_BRACKETS))
    unread = names is None
    return [
        Block(
            rows, "", names, separator=WHITESPACE, missing=_OUTSIDE_MESH, has_unread_header=unread
        )
    ]


def _probe_numbers(comments: list[str]) -> list[str]:
    """Of those that have columns. Old versions list only coordinates, an axis to a line."""
    if old := next(filter(None, map(_OLD_PROBES.match, comments)), None):
        return [str(number) for number in range(len(old[1].split()))]
    listed = [match[1] for match in map(_PROBE.match, comments) if match]
    present = next(filter(None, map(_PRESENT.match, comments)), None)
    return present[1].split() if listed and present else listed


def _headings(line: str) -> list[str]:
    """Where `forces(pressure viscous)` stands for two vectors, and `(a_x a_y a_z)` for one."""
    names = []
    for prefix, members, bare in _GROUP.findall(line):
        names += [f"{prefix} {member}".strip() for member in members.replace(",", " ").split()]
        names += [bare] if bare else []
    return names


def _spread(names: list[str], sizes: list[int]) -> list[str] | None:
    """A name for each number, where `sizes` counts those of each scalar, vector or tensor."""
    if len(names) == sum(sizes):
        return names
    if len(names) != len(sizes) or not set(sizes) <= set(_COMPONENTS):
        return None
    pairs = zip(names, sizes, strict=True)
    return [f"{name} {axis}".strip() for name, size in pairs for axis in _COMPONENTS[size]]
