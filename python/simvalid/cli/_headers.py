"""What the lines above a table call its columns."""

import re
from itertools import takewhile

from simvalid.cli._cells import COMMENT_MARKS, is_content, split

_UNIT = re.compile(
    r"[\[(].*[\])]|[-–%]*|.*[/^°²³].*|[kMGcmnµu]?(m|s|g|L|Pa|N|J|W|V|A|Hz|mol)\d?|[KCFh1]"
    r"|(?i:deg\w*|rad|sec|min|hr|bar|psi|atm|rpm|ft|in|lbf?|ppm|none|celsius|fahrenheit|percent"
    r"|(kilo|milli)?(unit|second|minute|hour|day|met(er|re)|gram|kelvin|volt|watt|newton|pascal)s?)"
)
_VARIABLES = re.compile(r"\s*variables\s*=", re.IGNORECASE)
_VARIABLE = re.compile(r'"([^"]*)"|([^\s,;]+)')
ZONE = re.compile(r"\s*zone\b[ ,]*($|\w+\s*=)", re.IGNORECASE)


def find_headers(preamble: list[str], separator: str, filled: list[bool]) -> list[list[str]]:
    """The lines that could name the columns, likeliest first: the last that is not mostly units.

    `filled` says which columns hold anything, and so need a name.
    """
    if declared := _tecplot_names(preamble):
        return [declared]
    content = [line for line in preamble if is_content(line) and not ZONE.match(line)]
    nearest_first = [split(line, separator) for line in reversed(content[-3:])]
    if candidates := [cells for cells in nearest_first if _could_name(cells, filled)]:
        return sorted(candidates, key=_is_mostly_units)
    comments = [line.strip() for line in preamble if line.strip().startswith(COMMENT_MARKS)]
    cells = split(comments[-1].lstrip("#%!/ "), separator) if comments else []
    return [cells] if _could_name(cells, filled) else []


def is_units_row(cells: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells)) and any(re.search(r"[^\W\d]", cell) for cell in cells)


def _is_mostly_units(cells: list[str]) -> bool:
    return 2 * sum(_UNIT.fullmatch(cell) is not None for cell in cells) > len(cells)


def _could_name(cells: list[str], filled: list[bool]) -> bool:
    """Among three or more columns, one may go without a name, as an index does."""
    needed = max(i for i, used in enumerate(filled) if used) + 1
    fits = needed <= len(cells) and not any(cells[len(filled) :])
    return fits and sum(map(bool, cells)) >= needed - (needed > 2)


def _tecplot_names(preamble: list[str]) -> list[str] | None:
    for number, line in enumerate(preamble):
        if match := _VARIABLES.match(line):
            more = takewhile(lambda later: later.lstrip().startswith('"'), preamble[number + 1 :])
            text = " ".join([line[match.end() :], *more])
            return [quoted.strip() or bare for quoted, bare in _VARIABLE.findall(text)]
    return None
