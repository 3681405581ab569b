"""Tecplot's ASCII format: `variables=`, which may be commented out, and then zones."""

import re
from dataclasses import replace
from itertools import pairwise

from simvalid.tables._block import Block
from simvalid.tables._cells import is_content
from simvalid.tables._lines import Lines
from simvalid.tables.dialects._tecplot_packing import in_points

_VARIABLES = re.compile(r"[\s#]*variables\s*=", re.IGNORECASE)
_NAME = re.compile(r'"([^"]*)"|\'([^\']*)\'|([^\s,;]+)')
_ZONE = re.compile(r"[\s#]*zone\b[ ,]*($|\w+\s*=)", re.IGNORECASE)
_SETTING = re.compile(r"[\s,]*(\w+\s*=|(dataset|var)?auxdata\b)", re.IGNORECASE)
_TITLE = re.compile(r'\bt\s*=\s*(?:"([^"]*)"|([^\s,]+))', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_NOT_NODAL = re.compile(
    r"\b(zonetype|f)\s*=\s*fe|cellcentered|varsharelist|passivevarlist", re.IGNORECASE
)


def blocks(lines: Lines, head: list[str]) -> list[Block]:
    zones = lines.matching(_ZONE, "zZ#")
    if not zones and not any(map(_VARIABLES.match, head)):
        return []
    declarations = set(lines.matching(_VARIABLES, "vV#"))
    found, names = [], None
    for first, end in pairwise(sorted({0, *zones, *declarations, len(lines)})):
        part = lines.between(first, end)
        if first in declarations:
            names, part = _declared(part)
        block = _zone(part, names)
        if _has_rows(block.lines):
            found.append(block)
        elif names is None and first == 0:
            names = _plain_names(part)
    return found


def _declared(lines: Lines) -> tuple[list[str], Lines]:
    """The names, which may go on in quotes on further lines, and the lines after them."""
    text, end = lines[0].partition("=")[2], 1
    while end < len(lines) and re.match(r'[\s,]*"(?![-+.\d]*"[\s,]*["\d])', lines[end]):
        end += 1
    return _names_in(" ".join([text, *lines.between(1, end)])), lines.between(end)


def _plain_names(lines: Lines) -> list[str] | None:
    """From an ordinary header above the first zone."""
    content = [line for line in lines if is_content(line) and not _SETTING.match(line)]
    return _names_in(content[-1]) if content else None


def _names_in(text: str) -> list[str]:
    return ["".join(groups).strip() for groups in _NAME.findall(text)]


def _zone(lines: Lines, names: list[str] | None) -> Block:
    first = 0
    while first < len(lines) and _is_setting(lines[first]):
        first += 1
    settings = list(lines.between(0, first))
    stated = " ".join(line for line in settings if is_content(line) or _ZONE.match(line))
    title = _TITLE.search(stated)
    block = Block(lines.between(first), "".join(title.groups("")).strip() if title else "", names)
    for number, line in enumerate(settings):
        if _NOT_NODAL.search(_QUOTED.sub("", line)):
            fault = f"{lines.place(number)}: save Tecplot data as an ordered zone of nodal values"
            return replace(block, fault=fault)
    has_own_header = first < len(lines) and not re.search(r"(^|[\s,;])[-+.]*\d", lines[first])
    if has_own_header:
        return replace(block, names=None)
    return in_points(block, _QUOTED.sub("", stated), lines.place(0))


def _is_setting(line: str) -> bool:
    return not is_content(line) or bool(_ZONE.match(line) or _SETTING.match(line))


def _has_rows(lines: Lines) -> bool:
    return bool(lines.begin_with("0123456789+-.").any()) or any(
        is_content(line) and re.search(r"[\s,;][-+.]*\d", line) for line in lines.head()[1:]
    )
