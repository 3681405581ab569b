"""Lists with each row in brackets, as OpenFOAM writes profiles, tables and points."""

import re

from simvalid.tables._block import Block
from simvalid.tables._cells import WHITESPACE, is_content
from simvalid.tables._lines import Lines

_ROW = re.compile(r"[\s(]*\(\s*[-+.]*\d[-+.\deE\s()]*;?\s*$")
_BRACKET = re.compile(r"\s*\d*\s*\(\s*$|\s*\)\s*;?\s*$")
_COUNT = re.compile(rb"(?m)^[ \t]*\d+(?=\s*\([ \t]*$)")  # Of the rows, before the list opens.
_NO_BRACKETS = bytes.maketrans(b"();", b"   ")


def blocks(lines: Lines, head: list[str]) -> list[Block]:
    content = [number for number, line in enumerate(head) if is_content(line)]
    rest = [head[number] for number in content]
    rest = rest[1:] if rest and rest[0].strip().isdecimal() else rest
    rows = [line for line in rest if not _BRACKET.match(line)]
    if not rows or not all(map(_ROW.match, rows)):
        return []
    # Comments above the list keep their brackets, which may hold units.
    above, body = lines.between(0, content[0]).text(), lines.between(content[0]).text()
    text = above + _COUNT.sub(b"", body, 1).translate(_NO_BRACKETS)
    return [Block(lines.rewritten(text), separator=WHITESPACE)]
