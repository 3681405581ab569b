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
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


def paragraph(*sentences: str) -> str:
    return textwrap.fill(" ".join(filter(None, sentences)), 88, break_on_hyphens=False)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
