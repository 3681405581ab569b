"""The size of an error or of a tolerance, as a user writes it: "0.2", "5%" or a column's name."""

from typing import NamedTuple


class ParsedSize(NamedTuple):
    number: float | None  # 0.05 for "5%". None if the text can only be a column's name.
    relative: bool


def parse_size(text: str) -> ParsedSize:
    """The caller checks the number's range, and looks for the column."""
    text = text.strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        return ParsedSize(None, False)
    return ParsedSize(number / 100, True) if text.endswith("%") else ParsedSize(number, False)
