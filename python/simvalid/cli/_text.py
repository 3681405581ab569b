"""From a file's bytes to lines, cells and numbers."""

import codecs
import csv
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x93NUMPY", b"\x89HDF", b"PAR1")
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')

COMMENT_MARKS = ("#", "%", "!", "//")
WHITESPACE = " "


def read_lines(path: str) -> list[str]:
    data = Path(path).read_bytes()
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Digits and separators are the same in every Windows code page; only names can suffer.
        text = data.decode("cp1252", errors="replace")
    if data.startswith(_ARCHIVES) or "\0" in text:
        raise ValueError(f"{path}: this is not a text file; save the table as CSV")
    for character, plain in ({} if text.isascii() else _LOOKALIKES).items():
        text = text.replace(character, plain)
    if "\r" in text:
        text = re.sub(r"\r+\n", "\n", text).replace("\r", "\n")
    lines = text.rstrip("\x1a\n").split("\n")
    if '"' in text:
        _join_quoted(lines)
    return lines


def _join_quoted(lines: list[str]) -> None:
    """Puts a quoted cell that spans lines on its first, and leaves the others blank."""
    unbalanced = [number for number, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(unbalanced):
        if re.search(r'(^|[,;\t|])"[^"]*$', lines[first]) and re.match(
            r'[^"]*"([,;\t|]|$)', lines[last]
        ):
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def is_content(line: str) -> bool:
    """False for a comment, and for a row of nothing but separators. A cell like #N/A is content."""
    stripped = line.strip(' \t,;|"')
    comment = line.lstrip(' "').startswith(COMMENT_MARKS) and not re.match(
        r"#[A-Z/0]+[A!?]([,;\t]|$)", stripped
    )
    return bool(stripped) and not comment


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def split(line: str, separator: str) -> list[str]:
    if "#" in line and '"' not in line:  # A comment after the last cell.
        line = re.sub(
            r"\s+#\s.*" if separator == WHITESPACE else rf"\s+#\s[^{separator}]*$", "", line
        )
    if separator == WHITESPACE:
        return [quoted.strip() or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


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
    aligned = all(
        "\t\t" in line or line.startswith("\t") or " " in line.strip() for line in sample[-3:]
    )
    for separator in ";|" if aligned and qualities[WHITESPACE] > qualities["\t"] else ";\t|":
        if qualities[separator] > 0 and numbers(separator) >= numbers(","):
            return separator
    return WHITESPACE if qualities[WHITESPACE] > qualities[","] else ","
