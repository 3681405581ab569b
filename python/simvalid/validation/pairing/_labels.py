"""Labels, such as stations or test numbers, which are equal or not and have nothing in between."""

import math
import re
import unicodedata
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from simvalid._support.inputs import Indices, noted_conversion
from simvalid._support.reporting import quoted
from simvalid.tables import NamedColumns

ABSENT = -1  # The code of a row without a label, or with one that was not measured.
_DIGITS = 12  # That make a label. 0.1 + 0.2 is then 0.3, and so is 300 mm in metres.


@dataclass(frozen=True)
class Labels:
    """Those of the measurements, in ascending order. A label's code is its place among them."""

    values: tuple[Hashable, ...]
    unit: str

    @classmethod
    def of(cls, tables: Sequence[NamedColumns], name: str) -> tuple[Self, list[Indices]]:
        """With the code of each row of each table."""
        places = [table.place(name) for table in tables]
        unit = next(filter(None, map(lambda t, place: t.unit(place), tables, places)), "")
        columns = [_distinct(t, place, unit) for t, place in zip(tables, places, strict=True)]
        found = {label for distinct, _ in columns for label in distinct} - {None}
        if not found:
            raise ValueError(f"{quoted(name)} in {tables[0].role} holds no label")
        twins = {text for text in found if isinstance(text, str) and _as_number(text) in found}
        labels = cls(tuple(sorted(found - twins, key=_sort_key)), unit)
        return labels, [labels._coded(*column) for column in columns]

    def codes_in(self, table: NamedColumns, place: int) -> Indices:
        return self._coded(*_distinct(table, place, self.unit))

    def _coded(self, distinct: Sequence[Hashable], index: Indices) -> Indices:
        return np.array(list(map(self._code, distinct)), np.intp)[index]

    def _code(self, label: Hashable) -> int:
        """A number equals the text that spells it, as a file may have been read either way."""
        if label in self._codes:
            return self._codes[label]
        if isinstance(label, str):
            return self._codes.get(_as_number(label), ABSENT)
        return self._codes_of_spelled.get(label, ABSENT)

    @cached_property
    def _codes(self) -> dict[Hashable, int]:
        return {label: code for code, label in enumerate(self.values)}

    @cached_property
    def _codes_of_spelled(self) -> dict[Hashable, int]:
        spelled: dict[Hashable, int] = {}
        for label, code in self._codes.items():
            if isinstance(label, str) and (number := _as_number(label)) is not None:
                spelled[number] = ABSENT if number in spelled else code
        return spelled


def _distinct(table: NamedColumns, place: int, unit: str) -> tuple[list[Hashable], Indices]:
    """The column's different labels, with None for a missing one, and which each row has."""
    raw = table.raw(place)
    column = np.atleast_1d(np.asarray(raw, object if isinstance(raw, list | tuple) else None))
    if column.ndim > 1:
        raise ValueError(f"{table.called(place)} must have shape (n,); got {column.shape}")
    if isinstance(raw, np.ma.MaskedArray):
        column = np.where(np.ma.getmaskarray(raw), np.array(None), column.astype(object))
    if column.dtype == object:
        seen: dict[Any, int] = {}
        index = np.array([seen.setdefault(each, len(seen)) for each in column.tolist()], np.intp)
        distinct = list(seen)
    else:
        values, index = np.unique(column, return_inverse=True)
        distinct = list(values)
    labels = list(map(_as_label, distinct))
    if any(isinstance(label, int | float) for label in labels):
        change = noted_conversion(table.called(place), table.unit(place), unit, None)
        labels = [_as_label(change(v)) if isinstance(v, int | float) else v for v in labels]
    return labels, index


def _as_label(value: Any) -> Hashable:
    """Text without outer spaces, a whole number, a float, or a time as ISO text."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str | bool):
        return unicodedata.normalize("NFC", str(value)).strip() or None
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, Real):
        number = float(str(value) if isinstance(value, np.floating) else value)  # 0.1 in float32.
        if not math.isfinite(number):
            return None
        number = number if number.is_integer() else float(f"{number:.{_DIGITS}g}")
        return int(number) if number.is_integer() else number
    if value is None or str(value) in ("<NA>", "NaT"):
        return None
    if isinstance(value, datetime) and value.tzinfo is not None:
        value = value.astimezone(UTC).replace(tzinfo=None)
    if isinstance(value, date | np.datetime64):
        time = np.datetime64(value.isoformat()) if isinstance(value, date) else value
        return str(np.datetime_as_string(time, "auto"))
    return str(value)


def _as_number(text: str) -> Hashable:
    for kind in int, float:
        with suppress(ValueError):
            return None if "_" in text else _as_label(kind(text))
    return None


def _sort_key(label: Any) -> tuple[bool, Any, str]:
    """Numbers come first, and P2 comes before P10."""
    if not isinstance(label, str):
        return False, label, ""
    return True, re.sub(r"\d+", lambda digits: digits[0].zfill(20), label), label
