"""Abaqus's field output reports, with a zone for each table. Minima and totals are left out."""

import re
from collections import Counter
from itertools import pairwise

from simvalid.tables._block import Block
from simvalid.tables._cells import WHITESPACE
from simvalid.tables._lines import BLANK, Lines

_SIGNATURE = re.compile(r"\s*Field Output Report")
_RULE = re.compile(r"-{20,}\s*$")
_ROW = re.compile(r"\s*\d")
_REGION = re.compile(r"Field Output reported at .* for (?:part|region): *(.*)")
_LOCATION = re.compile(r" @Loc \d+$")


def blocks(lines: Lines, head: list[str]) -> list[Block]:
    if not any(map(_SIGNATURE.match, head[:10])):
        return []
    is_blank, regions, found = lines.begin_with(BLANK), lines.matching(_REGION, "F"), []
    for rule in lines.matching(_RULE, "-"):
        if rule + 1 == len(lines) or not _ROW.match(lines[rule + 1]):
            continue
        top = rule
        while top > 0 and not is_blank[top - 1]:
            top -= 1
        end = rule + int(is_blank[rule:].argmax()) if is_blank[rule:].any() else len(lines)
        titles = [_REGION.findall(lines[number])[0] for number in regions if number < rule]
        names = _names(list(lines.between(top, rule)), lines[rule + 1])
        rows, title = lines.between(rule + 1, end), "".join(titles[-1:]).strip()
        found.append(Block(rows, title, names, separator=WHITESPACE, has_unread_header=not names))
    return found


def _names(header: list[str], row: str) -> list[str] | None:
    """Each ends where its column does, and may go on below. A location is kept only if needed."""
    spans = pairwise([0, *(cell.end() for cell in re.finditer(r"\S+", row))])
    full = [" ".join(" ".join(line[a:b] for line in header).split()) for a, b in spans]
    if not all(full) or sorted(" ".join(full).split()) != sorted(" ".join(header).split()):
        return None  # A word was cut in two, so the header is not aligned.
    short = [_LOCATION.sub("", name) for name in full]
    counts = Counter(short)
    return [name if counts[name] == 1 else own for name, own in zip(short, full, strict=True)]
