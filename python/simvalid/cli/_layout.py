"""Where a file's table begins, and what its columns are called."""

import re
from collections import Counter
from dataclasses import dataclass

from simvalid.cli._text import COMMENT_MARKS, find_separator, is_content, is_number, split

_SAMPLE_SIZE = 200
_UNIT = re.compile(
    r"[\[(].*[\])]|[-–%]*|.*[/^°²³].*|[kMGcmnµu]?(m|s|g|L|Pa|N|J|W|V|A|Hz|mol)\d?|[KCFh1]"
    r"|(?i:deg\w*|rad|sec|min|hr|bar|psi|atm|rpm|ft|in|lbf?|ppm|none|celsius|fahrenheit|percent"
    r"|(kilo|milli)?(unit|second|minute|hour|day|met(er|re)|gram|kelvin|volt|watt|newton|pascal)s?)"
)
_MISSING = ("", "?", "nan", "na", "n/a", "#n/a", "null", "inf", "-inf")
_VARIABLES = re.compile(r"\s*variables\s*=", re.IGNORECASE)
ZONE = re.compile(r"\s*zone\b[ ,]*($|\w+\s*=)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # Of the data, counted from 0.
    width: int
    numeric: list[bool]  # For each column, whether it mostly holds numbers.
    filled: list[bool]  # For each column, whether it holds anything.
    names: list[str] | None
    other_names: list[list[str]]  # Rows beside the header, which might be the true one.


def find_layout(path: str, lines: list[str], decimal: str | None) -> Layout:
    step = max(len(lines) // _SAMPLE_SIZE, 1)
    sample = [line for line in lines[::step] if is_content(line) and re.search(r"\d", line)]
    if not sample:
        raise ValueError(f"{path}: found no rows of numbers")
    separator = find_separator(sample)
    layout = _layout_with(path, lines, sample, separator)
    # "1,5" is one number if the header has one name, or if the user says so.
    if (
        separator == ","
        and layout.width == 2
        and layout.names is None
        and all(map(is_number, sample[-5:]))
    ):
        single = _layout_with(path, lines, sample, ";")
        if single.names is not None or decimal == "comma":
            return single
    return layout


def _layout_with(path: str, lines: list[str], sample: list[str], separator: str) -> Layout:
    rows = [row for line in sample if any(map(is_number, row := split(line, separator)))]
    if not rows:
        raise ValueError(f"{path}: found no rows of numbers")
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    numeric = [2 * sum(map(is_number, column)) >= len(column) for column in columns]
    first = _first_data_line(lines, separator, numeric)

    preamble = lines[:first]
    zones = [number for number, line in enumerate(preamble) if ZONE.match(line)]
    for number, line in enumerate(preamble):
        cells = split(line, separator)
        if number in zones[1:] or (len(cells) > 1 and all(map(is_number, cells))):
            raise ValueError(
                f"{path}, line {number + 1}: does not fit the table of {width} column(s) at line "
                f"{first + 1}; give each table a file of its own"
            )
        if re.search(r"\b(datapacking|f)\s*=\s*block", line, re.IGNORECASE):
            raise ValueError(f"{path}, line {number + 1}: save Tecplot data as POINT, not BLOCK")

    filled = [any(column) for column in columns]
    headers = (
        [declared]
        if (declared := _tecplot_names(preamble))
        else _headers(preamble, separator, filled)
    )
    names = headers[0] if headers else None
    above = [split(line, separator) for line in preamble[-1:] if is_content(line) and not zones]
    given = sum(map(bool, names or (above[0] if above else [])))
    if given > width if names else 1 < given < sum(filled):
        raise ValueError(
            f"{path}, line {first + 1}: {width} cells under {given} names; "
            "name each column, or put # before a title"
        )
    padded = [(cells + [""] * width)[:width] for cells in headers]
    return Layout(
        separator, first, width, numeric, filled, padded[0] if padded else None, padded[1:]
    )


def _first_data_line(lines: list[str], separator: str, numeric: list[bool]) -> int:
    def numbers_in(line: str) -> list[bool]:
        cells = split(line, separator) + [""] * len(numeric)
        return [is_number(cell) for cell, wanted in zip(cells, numeric, strict=False) if wanted]

    content = (number for number, line in enumerate(lines) if is_content(line))
    above = []
    for first in content:
        if all(numbers_in(lines[first])):
            break
        above.append(first)
    # A row with a faulty cell is data too, to be reported if it is used, and not a title to skip.
    for number in reversed(above):
        cells = split(lines[number], separator)
        missing = all(
            cell.lower() in _MISSING or re.fullmatch(r"\d[\d.]+\.\d*", cell) for cell in cells
        )
        faulty = any(numbers_in(lines[number])) and not _is_units_row(cells)
        if not (missing or (faulty and (len(cells) == len(numeric) or is_number(cells[0])))):
            break
        first = number
    return first


def _is_units_row(cells: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells)) and any(re.search(r"[^\W\d]", cell) for cell in cells)


def _tecplot_names(preamble: list[str]) -> list[str] | None:
    for number, line in enumerate(preamble):
        if match := _VARIABLES.match(line):
            text = line[match.end() :]
            for continuation in preamble[number + 1 :]:
                if not continuation.lstrip().startswith('"'):
                    break
                text += " " + continuation
            return [
                quoted.strip() or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,;]+)', text)
            ]
    return None


def _headers(preamble: list[str], separator: str, filled: list[bool]) -> list[list[str]]:
    """The lines that could name the columns, likeliest first: the last that is not mostly units."""

    def names_columns(cells: list[str]) -> bool:
        needed = max(i for i, used in enumerate(filled) if used) + 1
        fits = needed <= len(cells) and not any(cells[len(filled) :])
        return fits and sum(map(bool, cells)) >= min(max(needed - 1, 2), needed)

    def mostly_units(cells: list[str]) -> bool:
        return 2 * sum(_UNIT.fullmatch(cell) is not None for cell in cells) > len(cells)

    content = [
        split(line, separator) for line in preamble if is_content(line) and not ZONE.match(line)
    ]
    if candidates := [cells for cells in reversed(content[-3:]) if names_columns(cells)]:
        return sorted(candidates, key=mostly_units)
    comments = [line.strip() for line in preamble if line.strip().startswith(COMMENT_MARKS)]
    cells = split(comments[-1].lstrip("#%!/ "), separator) if comments else []
    return [cells] if names_columns(cells) else []
