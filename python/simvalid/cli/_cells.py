"""From lines to cells."""

import csv
import re
from collections import Counter

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[A!?]([,;\t]|$)")  # Such as #N/A or #DIV/0!

COMMENT_MARKS = ("#", "%", "!", "//")
WHITESPACE = " "


def is_content(line: str) -> bool:
    """False for a comment, and for a row of nothing but separators."""
    stripped = line.strip(' \t,;|"')
    if line.lstrip(' "').startswith(COMMENT_MARKS):
        return _SPREADSHEET_ERROR.match(stripped) is not None
    return bool(stripped)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def split(line: str, separator: str) -> list[str]:
    if "#" in line and '"' not in line:  # Drops a comment after the last cell.
        rest = "." if separator == WHITESPACE else f"[^{separator}]"
        line = re.sub(rf"(?<!\s)\s+#\s{rest}*$", "", line)
    if separator == WHITESPACE:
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

    def quality(separator: str) -> float:
        rows = [split(line, separator) for line in sample]
        numeric = [row for row in rows if any(map(is_number, row))]
        if len(numeric) < len(rows) / 4 or Counter(map(len, numeric)).most_common(1)[0][0] < 2:
            return 0
        return sum(sum(map(is_number, row)) / len(row) for row in numeric)

    def numbers(separator: str) -> int:
        return sum(is_number(cell) for line in sample for cell in split(line, separator))

    qualities = {separator: quality(separator) for separator in ";\t|, "}
    # Tabs that only align the columns leave empty cells in every row; spaces read those better.
    aligned = all("\t\t" in line or line[0] == "\t" or " " in line.strip() for line in sample[-3:])
    # Commas and spaces come last, as they also stand inside numbers and names.
    for separator in ";|" if aligned and qualities[WHITESPACE] > qualities["\t"] else ";\t|":
        if qualities[separator] > 0 and numbers(separator) >= numbers(","):
            return separator
    return WHITESPACE if qualities[WHITESPACE] > qualities[","] else ","
