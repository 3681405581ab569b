"""Tables, paragraphs and numbers as plain text."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence


def format_table(rows: Iterable[Sequence[str]], align: str) -> str:
    """Pad the columns. `align` holds "<" or ">" for each."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    line = "  ".join(f"{{:{side}{width}}}" for side, width in zip(align, widths, strict=True))
    return "\n".join(line.format(*row).rstrip() for row in rows)


def format_columns(columns: Mapping[str, Iterable[str]]) -> str:
    """A table of numbers, from each column's heading and cells."""
    return format_table([list(columns), *zip(*columns.values(), strict=True)], ">" * len(columns))


def format_number(value: float, digits: int = 3) -> str:
    """To so many significant digits; with an exponent only from a million, or under 0.0001."""
    text = "-" if math.isnan(value) else f"{value:.{digits}g}"
    return f"{float(text):.0f}" if "e+" in text and abs(float(text)) < 1e6 else text


def paragraph(*sentences: str) -> str:
    return textwrap.fill(" ".join(filter(None, sentences)), 88, break_on_hyphens=False)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def format_signed(value: float, digits: int = 3) -> str:
    """As `format_number`, with a plus sign unless it is negative."""
    return "+" * bool(value >= 0) + format_number(value, digits)
