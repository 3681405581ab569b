"""How a file's table is separated, where it begins, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

from simvalid._results import warn
from simvalid.tables._cells import SPREADSHEET_ERROR, find_separator, is_content, split
from simvalid.tables._headers import VARIABLES, ZONE, find_headers, is_units_row
from simvalid.tables._lines import Lines
from simvalid.tables._numbers import is_number, is_numeral

_SAMPLE_SIZE = 200
# What stands in a number's place: a missing value, an overflow, a limit, or digits run together.
_FAILED_NUMBER = re.compile(
    rf"|\?|nan|n/?a|null|-?inf|[*#]{{3,}}|{SPREADSHEET_ERROR}|[<>]?[-+]?\.?\d[-+\d.,ed ]*",
    re.IGNORECASE,
)
_NOT_POINTS = re.compile(r"\b(datapacking|zonetype|f)\s*=\s*(block|fe)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # Of the data, counted from 0.
    width: int
    numeric: list[bool]  # For each column, whether it mostly holds numbers.
    filled: list[bool]  # For each column, whether it holds anything.
    words: list[bool]  # For each column, whether it holds text and never a number.
    names: list[str] | None
    other_names: list[list[str]]  # Rows beside the header, which might be the true one.


def sample_of(lines: Lines, first: int = 0) -> list[str]:
    """Evenly spaced lines that could be data."""
    numbers = range(first, len(lines), max((len(lines) - first) // _SAMPLE_SIZE, 1))
    spaced = (lines[number] for number in numbers)
    return [line for line in spaced if is_content(line) and re.search(r"\d", line)]


def find_layout(lines: Lines, decimal: str | None) -> Layout:
    if not (sample := sample_of(lines)):
        raise ValueError(f"{lines.path}: found no rows of numbers")
    layout = _layout_with(lines, sample, find_separator(sample))
    # "1,5" is one number if the header has one name, or if the user says so.
    unnamed_pair = layout.separator == "," and layout.width == 2 and layout.names is None
    if unnamed_pair and all(map(is_number, sample[-5:])):
        single = _layout_with(lines, sample, ";")
        if single.names is not None or decimal == "comma":
            return single
    first_row = split(lines[layout.first_line], layout.separator)
    if layout.names is None and first_row == _default_names(layout.width):
        place = lines.place(layout.first_line)
        warn(f"{place}: read as data, though it may be the column names that pandas makes up")
    return layout


def _default_names(count: int) -> list[str]:
    return list(map(str, range(count)))


def _is_pandas_header(lines: Lines, number: int, separator: str) -> bool:
    """Over an index and columns without names, pandas writes ",0,1" as the first line."""
    cells = split(lines[number], separator)
    return number == 0 and len(lines) > 1 and cells == ["", *_default_names(len(cells) - 1)]


def _r_header(lines: Lines, first: int, separator: str) -> list[list[str]]:
    """R's write.table quotes each row's name, and gives those names no heading."""
    if first == 0 or not all(lines[number].startswith('"') for number in (first - 1, first)):
        return []
    names = split(lines[first - 1], separator)
    return [["", *names]] if len(names) == len(split(lines[first], separator)) - 1 else []


def _layout_with(lines: Lines, sample: list[str], separator: str) -> Layout:
    rows = [row for line in sample if any(map(is_numeral, row := split(line, separator)))]
    if not rows:
        raise ValueError(f"{lines.path}: found no rows of numbers")
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    numeric = [2 * sum(map(is_numeral, column)) >= len(column) for column in columns]
    filled = [any(column) for column in columns]
    words = list(map(_holds_words, columns))
    first = _first_data_line(lines, separator, numeric)
    if filled[0] and _is_pandas_header(lines, first, separator):
        first += 1
    preamble = [lines[number] for number in range(first)]
    _require_one_table(lines, preamble, separator, width)

    headers = _r_header(lines, first, separator) or find_headers(preamble, separator, filled)
    if n_names := _count_misfit_names(headers, preamble, separator, filled):
        raise ValueError(
            f"{lines.place(first)}: {width} cells under {n_names} names; "
            "name each column, or put # before a title"
        )
    padded = [(cells + [""] * width)[:width] for cells in headers]
    names = padded[0] if padded else None
    return Layout(separator, first, width, numeric, filled, words, names, padded[1:])


def _holds_words(column: Sequence[str]) -> bool:
    return not any(map(is_numeral, column)) and not all(map(_FAILED_NUMBER.fullmatch, column))


def _first_data_line(lines: Lines, separator: str, numeric: list[bool]) -> int:
    def numeric_cells(cells: list[str]) -> list[str]:
        return list(compress(cells + [""] * len(numeric), numeric))

    above = []
    for first in (number for number, line in enumerate(lines) if is_content(line)):
        if all(map(is_numeral, numeric_cells(split(lines[first], separator)))):
            break
        above.append(first)
    # A row with a faulty cell is data too, to be reported if it is used, and not a title to skip.
    for number in reversed(above):
        cells = split(lines[number], separator)
        values, fits = numeric_cells(cells), len(cells) == len(numeric)
        some_fail = (fits or any(map(is_numeral, cells[:1]))) and any(map(is_numeral, values))
        all_fail = (fits or any(values)) and all(map(_FAILED_NUMBER.fullmatch, values))
        if not (all_fail or (some_fail and not is_units_row(cells))):
            break
        first = number
    return first


def _require_one_table(lines: Lines, preamble: list[str], separator: str, width: int) -> None:
    zones = [number for number, line in enumerate(preamble) if ZONE.match(line)]
    for number, line in enumerate(preamble):
        cells = split(line, separator)
        if number in zones[1:2] or (len(cells) > 1 and all(map(is_numeral, cells))):
            raise ValueError(
                f"{lines.place(number)}: does not fit the table of {width} column(s) at line "
                f"{len(preamble) + 1}; give each table a file of its own"
            )
        if _NOT_POINTS.search(line):
            raise ValueError(f"{lines.place(number)}: save Tecplot data as an ordered POINT zone")


def _count_misfit_names(
    headers: list[list[str]], preamble: list[str], separator: str, filled: list[bool]
) -> int:
    """The number of names, if they are too many for the table or look too few; else 0."""
    if headers:
        count = sum(map(bool, headers[0]))
        declared = any(map(VARIABLES.match, preamble))
        return count if declared and count > len(filled) else 0
    if not preamble or not is_content(preamble[-1]) or any(map(ZONE.match, preamble)):
        return 0
    count = sum(map(bool, split(preamble[-1], separator)))
    return count if 1 < count < sum(filled) else 0
