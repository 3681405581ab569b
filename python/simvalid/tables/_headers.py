"""What the lines above a table call its columns."""

import re

from simvalid.tables._cells import COMMENT_MARKS, WHITESPACE, is_content, split

_UNIT = re.compile(
    r"[\[(].*[\])]|[-–%]*|.*[/^°²³].*|[kMGcmnµu]?(m|s|g|L|Pa|N|J|W|V|A|Hz|mol)\d?|[KCFh1]"
    r"|(?i:deg\w*|rad|sec|min|hr|bar|psi[ag]?|atm|rpm|mph|ft|in|lbf?|kgf|ppm|none|percent"
    r"|celsius|fahrenheit|dba?|[km]?(ohms?|Ω)|(micro|[uµ])?(strain|ε)"
    r"|[km]?N[ .·*-]?m|[km]?[WA]h|mbar|hPa"
    r"|(kilo|milli)?(unit|second|minute|hour|day|met(er|re)|gram|kelvin|volt|watt|newton|pascal)s?)"
)
_SECONDS = re.compile(r"m?s|sec|min|h")
_RULE = re.compile(r"(?=.*(--|==))[-=:+|\s]+")
NOTES = re.compile(r"|(comment|note|remark)s?", re.IGNORECASE)
_NAME_WITH_UNIT = re.compile(r"\S+(?: [\[(][^\])]{0,40}[\])])?")


def find_headers(preamble: list[str], separator: str, filled: list[bool]) -> list[list[str]]:
    """The lines that could name the columns, likeliest first: the last that is not mostly units.

    `filled` says which columns hold anything, and so need a name. Comments come after the rest.
    """

    def candidates(lines: list[str]) -> list[list[str]]:
        nearest_first = [line for line in lines if not _RULE.fullmatch(line)][:-4:-1]
        found = (_names_in(line, separator, filled) for line in nearest_first)
        return sorted(filter(None, found), key=_likeness_to_units)

    content = [line for line in preamble if is_content(line)]
    comments = [line.strip() for line in preamble if line.strip().startswith(COMMENT_MARKS)]
    found = candidates(content) + candidates([uncommented(line) for line in comments[-2:]])
    if len(found) > 1 and _SECONDS.fullmatch(found[0][0]) and "time" in found[1][0].casefold():
        found[:2] = found[1::-1]  # Units that are not known here, under their names.
    # A row of units may leave out too many columns to have passed for names.
    near = (split(line, separator) for line in content[-2:] if found and separator != WHITESPACE)
    return found + [cells for cells in near if is_units_row(cells) and cells not in found]


def uncommented(line: str) -> str:
    return line.strip().lstrip("#%!/ ")


def _names_in(line: str, separator: str, filled: list[bool]) -> list[str] | None:
    readings = [split(line, separator)]
    if separator == WHITESPACE:  # A name may hold a space, as in "Time (s)" or "Heat flow".
        readings += [_NAME_WITH_UNIT.findall(line), re.split(r"\s{2,}|\t", line.strip())]
    return next((cells for cells in readings if _could_name(cells, filled)), None)


def is_units_row(cells: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells)) and any(re.search(r"[^\W\d]", cell) for cell in cells)


def is_mostly_units(cells: list[str]) -> bool:
    return is_units_row(cells) or _likeness_to_units(list(filter(None, cells))) > 0


def _likeness_to_units(cells: list[str]) -> int:
    """0 unless most cells could be units; then more if they are not just letters, as names are."""
    units = list(filter(_UNIT.fullmatch, cells))
    if 2 * len(units) <= len(cells):
        return 0
    return 1 if all(map(str.isalpha, units)) else 2


def _could_name(cells: list[str], filled: list[bool]) -> bool:
    """One column may lack a name, as an index does, and a last one for notes may be unused."""
    needed = max(i for i, used in enumerate(filled) if used) + 1
    if len(cells) < needed or not all(map(NOTES.fullmatch, cells[len(filled) :])):
        return False
    may_lack_one = needed > 2 or (needed == 2 and not cells[0])
    return sum(map(bool, cells)) >= needed - may_lack_one
