"""How files say that a value is missing."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.reporting import quoted
from simvalid.tables._cells import SPREADSHEET_ERROR
from simvalid.tables._numbers import parse

_USUAL = re.compile(
    rf"|\?|-{{1,3}}|[-+]?nan(\(\w*\))?|nat|n/?a|<na>|null|none|missing|{SPREADSHEET_ERROR}"
    r"|-?1\.#(qnan|ind)\d*",
    re.IGNORECASE,
)
# What loggers and file formats put in place of a reading: runs of nines, the ends of integer and
# floating-point ranges, an instrument's overload, and netCDF's fill value.
_NINES = [999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 6999, 7999]
_RANGE_ENDS = [
    32767,
    32768,
    2**31 - 1,
    2**31,
    1e20,
    1e30,
    1e37,
    1e38,
    1e300,
    9.9e37,
    9.91e37,
    9.96921e36,
]
_CUSTOMARY = np.r_[_NINES, _RANGE_ENDS, -99, -99.9, -99.99, -np.r_[_NINES, _RANGE_ENDS, 999.25]]


def is_missing(cell: str) -> bool:
    return _USUAL.fullmatch(cell) is not None


@dataclass(frozen=True)
class MissingMarkers:
    """Beside the usual spellings. A number is matched by its value, and a word in any case."""

    numbers: tuple[float, ...] = ()
    words: frozenset[str] = frozenset()

    @classmethod
    def of(cls, missing: Any) -> Self:
        several = isinstance(missing, Iterable) and not isinstance(missing, str)
        numbers, words = [], set()
        for marker in missing if several else [] if missing is None else [missing]:
            if not isinstance(marker, str | Real):
                raise ValueError(f"missing must hold numbers or text; got {quoted(marker)}")
            text = str(marker).strip()
            words.add(text.casefold())
            if not math.isnan(number := parse(text.replace(",", "."), ".", allow_groups=False)):
                numbers.append(number)
        return cls(tuple(numbers), frozenset(words))

    def __or__(self, other: "MissingMarkers") -> "MissingMarkers":
        return MissingMarkers(self.numbers + other.numbers, self.words | other.words)

    def cover(self, cell: str) -> bool:
        return is_missing(cell) or cell.casefold() in self.words


def likely_markers(columns: Floats) -> dict[int, float]:
    """For each row of `columns` that has one: a customary marker, at one end of the values and
    further from the rest than they are spread.
    """
    found: dict[int, float] = {}
    if columns.size == 0:
        return found
    for end in np.fmax, np.fmin:
        extremes = end.reduce(columns, axis=1)
        for row in np.flatnonzero(np.isin(extremes, _CUSTOMARY)).tolist():
            values, marker = columns[row], float(extremes[row])
            rest = values[np.isfinite(values) & (values != marker)]
            if len(rest) == 0 or abs(marker - end.reduce(rest)) > np.ptp(rest):
                found[row] = marker
    return found
