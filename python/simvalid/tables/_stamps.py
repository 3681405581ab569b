"""Dates and times of day, from text.

Stamps that differ only in their digits have one shape. Each shape is parsed once, and says where
the fields stand in all its stamps, which are then read together.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import Indices, Mask

ORDERS = ("day-first", "month-first", "year-first")

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
DATE = (
    r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)"
    rf"|(?P<named_day>\d\d?)[- /](?P<name>{'|'.join(_MONTHS)})[a-z]{{0,6}}[- /]"
    r"(?P<named_year>\d{4}|\d\d)"
    r"|(?!\d\.\d\d?\.\d\d(?!\d))"  # A version, such as 1.2.10.
    r"(?P<first>\d\d?)(?P<loose>[-/.])(?P<second>\d\d?)(?P=loose)(?P<third>\d{4}|\d\d)"
)
_CLOCK = (
    r"(?P<hours>\d{1,4}):(?P<minutes>\d\d)(?::(?P<seconds>\d\d))?(?:[.,](?P<fraction>\d{1,20}))?"
    r"(?: ?(?P<half>[ap])m)?"
    r"(?: ?(?P<zone>z|utc|(?P<sign>[-+])(?P<zone_hours>\d\d)(?::?(?P<zone_minutes>\d\d))?))?"
)
_STAMP = re.compile(
    rf"(?=\d)(?:(?:(?P<date>{DATE})|(?P<days>\d{{1,4}}) days?(?=.))(?:$|(?:T|_|,? {{1,2}})(?=\d)))?"
    rf"(?:{_CLOCK})?",
    re.IGNORECASE | re.ASCII,
)
# Without marks, as in 202501312330: a date, and perhaps hours, minutes and seconds. A data
# frame may have written it as a float.
_PACKED = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
    r"(?:[T_ ]?([01]\d|2[0-4])(?:([0-5]\d)([0-5]\d)?)?(Z?))?(?:\.0)?",
    re.ASCII,
)
_MONTH = re.compile(r"(19|20)\d\d-(0[1-9]|1[0-2])", re.ASCII)
_WHOLE_DAYS = re.compile(r"\d{1,4} days?", re.ASCII)
_MINUTES_AND_SECONDS = re.compile(r"\d+:\d\d[.,]\d+")
_LONGEST_STAMP = 64  # Longer than any time stamp. One long cell would widen the array of them all.
_CENTURY_PIVOT = 69  # As in POSIX: 68 is 2068, and 69 is 1969.
_MICROSECONDS_IN_DAY = 86_400_000_000


class AmbiguousDateError(ValueError):
    """Has the row of a date, and the orders in which the whole column could be read."""

    def __init__(self, row: int, orders: list[str]) -> None:
        self.row, self.orders = row, orders


class Stamps(NamedTuple):
    times: NDArray[Any]  # datetime64, in UTC if they state a zone; timedelta64 if without dates.
    is_read: Mask  # The others are NaT.


def is_stamp(cell: str) -> bool:
    return _STAMP.fullmatch(cell) is not None


def may_be_stamp(cell: str) -> bool:
    """Such as 202501312330, 2025-01 or "3 days". These may as well be numbers or names, so only a
    whole column can tell.
    """
    return _in_full(cell) != cell


def shows_minutes_first(cell: str) -> bool:
    """In 59:58.5 only seconds can have the fraction."""
    return _MINUTES_AND_SECONDS.fullmatch(cell) is not None


def _in_full(cell: str) -> str:
    if match := _PACKED.fullmatch(cell):
        return "{}-{}-{}T{}:{}:{}".format(*match.groups("00")) + (match[7] or "")
    if _MONTH.fullmatch(cell):
        return f"{cell}-01"
    return f"{cell} 00:00:00" if _WHOLE_DAYS.fullmatch(cell) else cell


def has_zone(cell: str) -> bool:
    return bool((match := _STAMP.fullmatch(_in_full(cell))) and match["zone"])


def read_stamps(cells: Sequence[str], order: str | None, minutes_first: bool = False) -> Stamps:
    """Those cells are read that are like most in having a date, and in having a zone.

    A time of two parts is in minutes and seconds if `minutes_first`, or if any has a fraction.
    """
    if any(map(may_be_stamp, cells[:: len(cells) // 100 + 1])):
        cells = list(map(_in_full, cells))
    count = len(cells)
    fields: dict[str, Indices] = defaultdict(lambda: np.zeros(count, np.int64))
    forms = np.full(count, -1)
    for rows, digits, match in _shapes(cells):
        forms[rows] = 2 * bool(match["date"]) + bool(match["zone"])
        for name, values in _fields(digits, match):
            fields[name][rows] = values
    form = np.bincount(forms[forms >= 0], minlength=4).argmax()
    is_read, has_date = (forms == form) & (fields["impossible"] == 0), form >= 2
    seconds, has_two_parts = fields["seconds"], fields["has_two_parts"] == 1
    if minutes_first or fields["has_fraction"][has_two_parts].any():
        seconds = np.where(has_two_parts, seconds // 60, seconds)
    times = (1_000_000 * seconds + fields["microseconds"]).astype("timedelta64[us]")
    if has_date:
        days = _days(fields, is_read, order)
        is_read &= ~np.isnat(days)
        times = days + times
    times[~is_read] = "NaT"
    return Stamps(times, is_read)


def _shapes(cells: Sequence[str]) -> Iterator[tuple[Indices, NDArray[np.uint8], re.Match[str]]]:
    """For each shape that is a stamp's: its rows, their digits' values, and its fields' places."""
    texts = np.array([c if len(c) <= _LONGEST_STAMP and c.isascii() else "" for c in cells], bytes)
    if len(texts) == 0:
        return
    characters = texts.view(np.uint8).reshape(len(texts), -1)
    digits = characters - np.uint8(ord("0"))
    shapes = np.where(digits < 10, np.uint8(ord("0")), characters).view(texts.dtype).ravel()
    changes = np.r_[True, shapes[1:] != shapes[:-1]]  # Few, which makes the sort short.
    distinct, kinds = np.unique(shapes[changes], return_inverse=True)
    kinds = kinds[np.cumsum(changes) - 1]
    groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    for shape, rows in zip(distinct, groups, strict=True):
        if match := _STAMP.fullmatch(shape.decode()):
            yield rows, digits[rows], match


def _fields(digits: NDArray[np.uint8], match: re.Match[str]) -> Iterator[tuple[str, Any]]:
    def number(group: str, most_digits: int = 4) -> Indices:
        value = np.zeros(len(digits), np.int64)
        for place in range(*match.span(group))[:most_digits]:
            value = 10 * value + digits[:, place]
        return value

    if match["year"]:
        yield from ((name, number(name)) for name in ("year", "month", "day"))
    elif match["name"]:
        yield "year", number("named_year")
        yield "month", _MONTHS.index(match["name"].lower()) + 1
        yield "day", number("named_day")
    elif match["first"]:
        yield from ((name, number(name)) for name in ("first", "second", "third"))
        yield "is_loose", 1
        yield (
            "may_lead_with_year",
            match["loose"] != "." and len(match["third"]) == len(match["first"]),
        )

    hours, minutes, seconds = number("hours"), number("minutes"), number("seconds")
    last_hour = 12 if match["half"] else 24 if match["date"] else np.inf
    is_bare = not any(match[name] for name in ("date", "days", "seconds", "half", "zone"))
    has_stray_fraction = bool(match["fraction"] and not match["seconds"] and not is_bare)
    yield "impossible", (hours > last_hour) | (minutes > 59) | (seconds > 60) | has_stray_fraction
    yield from (("has_two_parts", is_bare), ("has_fraction", bool(match["fraction"])))
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] in "pP")
    ahead = (60 * number("zone_hours") + number("zone_minutes")) * (-1) ** (match["sign"] == "-")
    fraction = number("fraction", 6) * 10 ** max(6 - len(match["fraction"] or ""), 0)
    yield "seconds", 60 * (60 * (24 * number("days") + hours) + minutes - ahead) + seconds
    yield "microseconds", fraction


def _days(fields: dict[str, Indices], is_read: Mask, order: str | None) -> NDArray[np.datetime64]:
    """In the order given, or else in the only one that makes the most cells real dates."""
    is_loose = fields["is_loose"] == 1
    fixed = [fields[name] for name in ("year", "month", "day")]
    if not is_loose.any():
        return _calendar(*fixed)
    a, b, c = (fields[name] for name in ("first", "second", "third"))
    layouts = dict(zip(ORDERS, [(c, b, a), (c, a, b), (a, b, c)], strict=True))
    orders = [order] if order else ORDERS[: 2 + fields["may_lead_with_year"].any()]
    readings = {name: _calendar(*np.where(is_loose, layouts[name], fixed)) for name in orders}
    counts = {name: np.sum(is_read & ~np.isnat(days)) for name, days in readings.items()}
    best = [name for name in orders if counts[name] == max(counts.values())]
    first, *others = (readings[name].view(np.int64) for name in best)
    for other in others:
        if (differs := is_read & (other != first)).any():
            raise AmbiguousDateError(int(differs.argmax()), best)
    return readings[best[0]]


def _calendar(year: Indices, month: Indices, day: Indices) -> NDArray[np.datetime64]:
    """NaT where there is no such day."""
    year = np.where(year < 100, year + np.where(year < _CENTURY_PIVOT, 2000, 1900), year)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(exists, days, np.datetime64("NaT", "D"))


def is_date_alone(times: NDArray[Any]) -> bool:
    known = times[~np.isnat(times)].view(np.int64)
    return times.dtype.kind == "M" and not (known % _MICROSECONDS_IN_DAY).any()
