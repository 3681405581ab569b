"""From lines to cells."""

import csv
import re
from collections import Counter

from simvalid.tables._numbers import is_number, is_numeral

_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')
# Such as #N/A, #NV or #DIV/0!, and the row of hashes for a column that was too narrow.
SPREADSHEET_ERROR = r"#(N/[ABD]|NV|[A-Z/0]+[!?])"
_ERROR_AT_START = re.compile(rf"{SPREADSHEET_ERROR}([,;\t]|$)|#{{3,}}[,;\t]")
_LAST_COMMENT = re.compile(r"\s#\s")
_TELLING_LENGTH = 1000  # So much of a line shows its separator.

COMMENT_MARKS = ("#", "%", "!", "//")
WHITESPACE = " "


def is_content(line: str) -> bool:
    """False for a comment, and for a row of nothing but separators."""
    stripped = line.strip(' \t,;|"')
    if line.lstrip(' "').startswith(COMMENT_MARKS) and not line.startswith('"#"'):
        return _ERROR_AT_START.match(stripped) is not None
    return bool(stripped) or line == '""'  # How pandas writes a missing value in one column.


def split(line: str, separator: str) -> list[str]:
    if "#" in line and '"' not in line:
        last_cell = 0 if separator == WHITESPACE else max(line.rfind(separator), 0)
        if comment := _LAST_COMMENT.search(line, last_cell):
            line = line[: comment.start()].rstrip()
    if separator == WHITESPACE:
        if '"' not in line:
            return line.split()
        return [quoted.strip() or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def find_separator(sample: list[str]) -> str:
    """The separator that splits the sample's lines into the best columns of numbers."""
    sample = [line[:_TELLING_LENGTH] for line in sample]

    def quality(separator: str) -> float:
        rows = [split(line, separator) for line in sample]
        numeric = [row for row in rows if any(map(is_numeral, row))]
        if len(numeric) < len(rows) / 4 or Counter(map(len, numeric)).most_common(1)[0][0] < 2:
            return 0
        return sum(sum(map(is_numeral, row)) / len(row) for row in numeric)

    def numbers(separator: str) -> int:
        return sum(is_numeral(cell) for line in sample for cell in split(line, separator))

    qualities = {separator: quality(separator) for separator in ";\t|, "}
    few_tabs = 2 * sum("\t" in line for line in sample) < len(sample)
    aligned = few_tabs or all(map(_has_aligning_tabs, sample[-3:]))
    # Commas and spaces come last, as they also stand inside numbers and names.
    for separator in ";|" if aligned and qualities[WHITESPACE] > qualities["\t"] else ";\t|":
        if qualities[separator] > 0 and numbers(separator) >= numbers(","):
            return separator
    return WHITESPACE if qualities[WHITESPACE] > qualities[","] else ","


def _has_aligning_tabs(line: str) -> bool:
    """Such tabs leave an empty cell, or several numbers in one. Spaces read those lines better."""
    words = [cell.split() for cell in line.rstrip().split("\t")]
    return any(len(cell) != 1 and all(map(is_number, cell)) for cell in words)
