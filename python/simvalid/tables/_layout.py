"""How a plain table is separated, where it begins, and what its columns hold and are called."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache
from itertools import compress

import numpy as np

from simvalid._support.reporting import quoted, warn
from simvalid.tables import _notes
from simvalid.tables._block import Block
from simvalid.tables._cells import WHITESPACE, find_separator, is_content, split
from simvalid.tables._headers import NOTES, find_headers, is_units_row, uncommented
from simvalid.tables._lines import BLANK, Lines
from simvalid.tables._missing import MissingMarkers
from simvalid.tables._numbers import is_number, is_numeral
from simvalid.tables._stamps import is_stamp, may_be_stamp

MOST_COLUMNS = 1_000_000  # A longer line is refused before it is split, which takes memory.
LONGEST_CELL = 100_000  # In characters. No name, number or remark is so long.
_SAMPLE_LINES = 200  # The layout is judged from about so many, so a long file takes no longer.
_SAMPLE_BYTES = 1_000_000  # Long lines make the sample smaller, to fit in this.
_FEWEST_LINES = 3  # But no smaller than a sample in which two lines can outvote one.
# What stands in a number's place: an overflow, a limit, or digits run together.
_FAILED_NUMBER = re.compile(r"[-+]?inf(inity)?|[*#]{3,}|[<>]?[-+]?\.?\d[-+\d.,ed ]*", re.IGNORECASE)
_SHORT_STAMP_HINT = re.compile(
    r"(?<![\d.])(19|20)\d\d[-\d]\d\d|\d day"
)  # Spares most files the work.
_DIGITS_TO_THE_MINUTE = 12  # As in 202501312330.
_NAME_OF_A_TIME = re.compile(r"date|datum|day|time|stamp|ymd|y{2}mm|month|period|^$", re.IGNORECASE)
_HEADER_MARKS = re.compile(r'\w ?[\[(][^\s\])]{1,12}[\])]|"|\w_\w|\t|\w[,;]\w')


class ColumnKind(Enum):
    """What most cells of a column hold, apart from those that are missing."""

    NUMBERS = auto()
    TIMES = auto()
    MIXED = auto()  # Some numbers, or only what stands in their place.
    WORDS = auto()
    GAPS = auto()  # Only spellings of a missing value.
    EMPTY = auto()


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # Of the data, counted from 0.
    kinds: list[ColumnKind]
    numeric: list[bool]  # For each column, whether it holds numbers or times.
    names: list[str] | None
    other_names: list[list[str]]  # Rows beside the header, which might be the true one.
    notes_follow: bool = False  # The header ends in a column of notes, which few rows use.
    has_unread_header: bool = False

    @property
    def width(self) -> int:
        return len(self.kinds)


def is_value(cell: str) -> bool:
    return is_numeral(cell) or is_stamp(cell)


def sample_of(lines: Lines, first: int = 0) -> list[str]:
    """Evenly spaced lines that could be data."""
    count, size = len(lines) - first, int(lines.starts[-1] - lines.starts[first])
    wanted = min(max(_SAMPLE_BYTES * count // max(size, 1), _FEWEST_LINES), _SAMPLE_LINES)
    if wanted < min(count, _SAMPLE_LINES):  # So few that a header could outvote the rows.
        filled = first + np.flatnonzero(np.diff(lines.starts[first:]) > 0)
        numbers = filled[np.unique(np.linspace(0, len(filled) - 1, wanted + 1).astype(int))]
        numbers = numbers[len(numbers) > 1 :]
    else:
        numbers = np.arange(first, len(lines), max(count // wanted, 1))
        is_blank = lines.initials[numbers] == ord(BLANK)  # Every other line may be.
        numbers = np.unique(np.minimum(numbers + is_blank, len(lines) - 1))
    spaced = (lines[number] for number in numbers)
    return [line for line in spaced if is_content(line) and re.search(r"\d", line)]


def find_layout(block: Block, decimal: str | None, markers: MissingMarkers) -> Layout:
    lines = block.lines
    if not (sample := sample_of(lines)):
        raise ValueError(f"{lines.path}: found no rows of numbers")
    separator = block.separator or find_separator(sample)
    _require_limits(lines, separator)
    layout = _layout_with(block, sample, separator, markers)
    # "1,5" is one number if the header has one name, or if the user says so.
    unnamed_pair = separator == "," and layout.width == 2 and layout.names is None
    if unnamed_pair and all(map(is_number, sample[-5:])):
        single = _layout_with(block, sample, ";", markers)
        if single.names is not None or decimal == "comma":
            return single
    first_row = split(lines[layout.first_line], separator)
    if layout.names is None and first_row == _default_names(layout.width):
        warn(_notes.row_may_be_header(lines.place(layout.first_line)))
    return _with_short_stamps(layout, lines, markers)


def _with_short_stamps(layout: Layout, lines: Lines, markers: MissingMarkers) -> Layout:
    """Columns in which every cell is like 202501312330 hold times. Shorter cells may well be
    numbers or labels, so their column must be named as times are, or be an unnamed index.
    """
    sample = sample_of(lines, layout.first_line)
    if not any(map(_SHORT_STAMP_HINT.search, sample)):
        return layout
    rows = [split(line, layout.separator) for line in sample]
    kinds, numeric = list(layout.kinds), list(layout.numeric)
    for column, cells in enumerate(zip(*(r for r in rows if len(r) == layout.width), strict=True)):
        known = [cell for cell in cells if not markers.cover(cell)]
        if known and all(map(may_be_stamp, known)):
            is_named = layout.names and _NAME_OF_A_TIME.search(layout.names[column])
            if (
                is_named
                or min(len(cell.removesuffix(".0")) for cell in known) >= _DIGITS_TO_THE_MINUTE
            ):
                kinds[column], numeric[column] = ColumnKind.TIMES, True
    return replace(layout, kinds=kinds, numeric=numeric)


def _require_limits(lines: Lines, separator: str) -> None:
    for number in np.flatnonzero(np.diff(lines.starts) > LONGEST_CELL).tolist():
        line, place = lines[number], lines.place(number)
        pieces = line.split(None if separator == WHITESPACE else separator, MOST_COLUMNS)
        if len(pieces) > MOST_COLUMNS:
            raise ValueError(f"{place}: a table may have at most {MOST_COLUMNS:,} columns")
        cell = max(split(line, separator) if '"' in line else pieces, key=len, default="")
        if len(cell) > LONGEST_CELL:
            raise ValueError(
                f"{place}: a cell may have at most {LONGEST_CELL:,} characters, "
                f"but {quoted(cell)} has more"
            )


def _layout_with(
    block: Block, sample: list[str], separator: str, markers: MissingMarkers
) -> Layout:
    lines = block.lines
    rows = [row for line in sample if any(map(is_value, row := split(line, separator)))]
    if not rows:
        raise ValueError(f"{lines.path}: found no rows of numbers")
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    kind_of_cell = cache(lambda cell: _kind_of_cell(cell, markers))
    columns = zip(*(row for row in rows if len(row) == width), strict=True)
    kinds = [_kind_of_column(list(map(kind_of_cell, column))) for column in columns]
    numeric = [kind in (ColumnKind.NUMBERS, ColumnKind.TIMES) for kind in kinds]
    if block.names is not None:
        first = next(number for number, line in enumerate(lines) if is_content(line))
        layout = Layout(separator, first, kinds, numeric, None, [])
        return _with_declared_names(layout, block.names, lines)
    first = _first_data_line(lines, separator, numeric, kind_of_cell)
    layout = Layout(separator, first, kinds, numeric, None, [], False, block.has_unread_header)
    return _with_header(layout, lines)


def _kind_of_cell(cell: str, markers: MissingMarkers) -> ColumnKind:
    if is_numeral(cell):
        return ColumnKind.NUMBERS
    if markers.cover(cell):
        return ColumnKind.GAPS if cell else ColumnKind.EMPTY
    if is_stamp(cell):
        return ColumnKind.TIMES
    return ColumnKind.MIXED if _FAILED_NUMBER.fullmatch(cell) else ColumnKind.WORDS


def _kind_of_column(cells: list[ColumnKind]) -> ColumnKind:
    present = len(cells) - cells.count(ColumnKind.GAPS) - cells.count(ColumnKind.EMPTY)
    if present == 0:
        return ColumnKind.GAPS if ColumnKind.GAPS in cells else ColumnKind.EMPTY
    for kind in ColumnKind.NUMBERS, ColumnKind.TIMES:
        if 2 * cells.count(kind) >= present:
            return kind
    return (
        ColumnKind.WORDS
        if ColumnKind.WORDS in cells and ColumnKind.NUMBERS not in cells
        else ColumnKind.MIXED
    )


def _first_data_line(
    lines: Lines, separator: str, numeric: list[bool], kind_of_cell: Callable[[str], ColumnKind]
) -> int:
    values = {ColumnKind.NUMBERS, ColumnKind.TIMES}
    needed = max(compress(range(len(numeric)), numeric), default=-1) + 1
    above = []
    for first in (number for number, line in enumerate(lines) if is_content(line)):
        cells = split(lines[first], separator)
        found = set(map(kind_of_cell, compress(cells, numeric)))
        if (
            len(cells) >= needed
            and found - {ColumnKind.GAPS, ColumnKind.EMPTY} <= values
            and found & values
        ):
            break
        above.append(first)
    # A row with a faulty cell is data too, to be reported if it is used, and not a title to skip.
    for number in reversed(above):
        cells = split(lines[number], separator)
        found, fits = set(map(kind_of_cell, compress(cells, numeric))), len(cells) == len(numeric)
        some_fail = (fits or any(map(is_value, cells[:1]))) and found & values
        all_fail = (fits or found - {ColumnKind.EMPTY}) and ColumnKind.WORDS not in found
        is_units = set("".join(cells)) == {"-"} or (is_units_row(cells) and not found <= values)
        if is_units or not (all_fail or some_fail):
            break
        first = number
    return first


def _with_declared_names(layout: Layout, names: list[str], lines: Lines) -> Layout:
    """A last column of notes may be unused. Names that are too few leave the header unread."""
    width, used = layout.width, _count_used(layout.kinds)
    if not all(map(NOTES.fullmatch, names[width:])):
        raise _misfit(lines, layout, len(names))
    if len(names) < used:
        warn(_notes.too_few_names(lines.place(layout.first_line), used, len(names)))
        return replace(layout, has_unread_header=True)
    return replace(layout, names=(names + [""] * width)[:width], notes_follow=any(names[width:]))


def _with_header(layout: Layout, lines: Lines) -> Layout:
    separator, first, width = layout.separator, layout.first_line, layout.width
    filled = [kind is not ColumnKind.EMPTY for kind in layout.kinds]
    if filled[0] and _is_pandas_header(lines, first, separator):
        first += 1
    preamble = list(lines.between(0, first))
    _require_one_table(lines, preamble, separator, width)
    headers = _r_header(lines, first, separator) or find_headers(preamble, separator, filled)
    if not headers and _is_numbered_header(layout, lines):
        warn(_notes.header_has_numbers(lines.place(first)))
        headers, first = [split(lines[first], separator)], first + 1
    if headers:
        names, *others = ((cells + [""] * width)[:width] for cells in headers)
        notes = any(headers[0][width:])
        upper = split(preamble[-2], separator) if len(preamble) > 1 and not names[0] else []
        if len(upper) == width and sum(map(bool, upper)) > 1:  # Its name spans two rows.
            names[0] = upper[0]
        return replace(
            layout, first_line=first, names=names, other_names=others, notes_follow=notes
        )
    last = [line for line in preamble[-1:] if is_content(line)]
    if last and 1 < (count := sum(map(bool, split(last[0], separator)))) < sum(filled):
        raise _misfit(lines, layout, count)
    unread = layout.has_unread_header or any(_may_name(line, sum(filled)) for line in preamble[-9:])
    return replace(layout, first_line=first, has_unread_header=unread)


def _count_used(kinds: Sequence[ColumnKind]) -> int:
    return max(i for i, kind in enumerate(kinds) if kind is not ColumnKind.EMPTY) + 1


def _misfit(lines: Lines, layout: Layout, n_names: int) -> ValueError:
    return ValueError(
        f"{lines.place(layout.first_line)}: {layout.width} cells under {n_names} names; "
        "name each column, or put # before a title"
    )


def _may_name(line: str, width: int) -> bool:
    """Whether a line that was not read as the header has the words to be one. A comment must
    also show units, quotes or separators, as prose does not.
    """
    words = re.findall(r"[^\W\d]\w*", line)
    looks_like_names = is_content(line) or _HEADER_MARKS.search(uncommented(line)) is not None
    return 1 < width <= len(words) and looks_like_names


def _default_names(count: int) -> list[str]:
    return list(map(str, range(count)))


def _is_pandas_header(lines: Lines, number: int, separator: str) -> bool:
    """Over an index and columns without names, pandas writes ",0,1" as the first line."""
    cells = split(lines[number], separator)
    return number == 0 and len(lines) > 1 and cells == ["", *_default_names(len(cells) - 1)]


def _is_numbered_header(layout: Layout, lines: Lines) -> bool:
    """As in "depth,10,20", where each column but the first is named by a station's number."""
    name, *others = split(lines[layout.first_line], layout.separator)
    is_word = _kind_of_cell(name, MissingMarkers()) is ColumnKind.WORDS
    has_rows = bool(sample_of(lines, layout.first_line + 1))
    return layout.numeric[0] and is_word and len(others) == layout.width - 1 and has_rows


def _r_header(lines: Lines, first: int, separator: str) -> list[list[str]]:
    """R's write.table quotes each row's name, and gives those names no heading."""
    if first == 0 or not all(lines[number].startswith('"') for number in (first - 1, first)):
        return []
    names = split(lines[first - 1], separator)
    return [["", *names]] if len(names) == len(split(lines[first], separator)) - 1 else []


def _require_one_table(lines: Lines, preamble: list[str], separator: str, width: int) -> None:
    for number, line in enumerate(preamble):
        cells = split(line, separator)
        if len(cells) > 1 and all(map(is_numeral, cells)):
            raise ValueError(
                f"{lines.place(number)}: does not fit the table of {width} column(s) at line "
                f"{lines.n_above + len(preamble) + 1}; give each table a file of its own"
            )
