"""The size of an error or of a tolerance, as a user writes it: "0.2", "5%" or a column's name."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from simvalid._support.inputs._checks import Floats

# Whether a size is a share: of the prediction if True, or of the reading.
Relative: TypeAlias = bool | Literal["reading"]

_BASES: dict[str, Relative] = {"": True, "of prediction": True, "of reading": "reading"}


class ParsedSize(NamedTuple):
    number: float | None  # 0.05 for "5%". None if the text can only be a column's name.
    relative: Relative


def parse_size(text: str) -> ParsedSize:
    """A percentage may be followed by "of reading". The caller checks the number's range, and looks
    for the column.
    """
    digits, percent, rest = text.partition("%")
    basis = " ".join(word for word in rest.casefold().split() if word != "the")
    try:
        return (
            ParsedSize(float(digits) / 100, _BASES[basis])
            if percent
            else ParsedSize(float(digits), False)
        )
    except (ValueError, KeyError):
        return ParsedSize(None, False)


def with_percentage(size: Any, relative: Any) -> tuple[Any, Relative]:
    """Checks `relative`, and turns a size that is a percentage in text into a share."""
    if not (isinstance(relative, str) and relative == "reading"):
        if not isinstance(relative, bool | np.bool_):
            raise TypeError(f"relative must be True or False, or 'reading'; got {relative!r}")
        relative = bool(relative)
    if isinstance(size, str) and (parsed := parse_size(size)).relative:
        return parsed.number, "reading" if "reading" in (relative, parsed.relative) else True
    return size, relative


def basis_of(relative: Relative, predictions: Floats, readings: Floats) -> Floats:
    """What a size is to be multiplied by at each point, with its sign."""
    if relative == "reading":
        return readings
    return predictions if relative else np.ones_like(predictions)
