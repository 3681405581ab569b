"""Times as inputs. The methods work in seconds, and a clock turns those back into times."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from simvalid._support.inputs._checks import Floats, as_real, first_row, require_unmasked
from simvalid._support.inputs._frames import as_frame, column_names, frame_column, has_zone
from simvalid._support.reporting import format_number

_DAY = 86400  # Seconds.
_SECOND = np.timedelta64(1, "s")
_INSTANTS = datetime.date, np.datetime64
_DURATIONS = datetime.timedelta, np.timedelta64


@dataclass(frozen=True)
class Clock:
    origin: np.datetime64 | None  # None for durations, which count from zero.
    in_utc: bool = False  # The times came with a zone.

    @classmethod
    def of(cls, values: Any) -> "Clock | None":
        """None unless these are times."""
        times, in_utc = _as_times(values)
        if times is None or times.dtype.kind == "m":
            return None if times is None else cls(None)
        known = times[~np.isnat(times)]
        return cls(known.min().astype("M8[s]") if known.size else np.datetime64(0, "s"), in_utc)

    def seconds(self, values: Any, name: str) -> Floats:
        """NaN for NaT. Text is read as ISO 8601, and beside durations a number is in seconds."""
        times, in_utc = _as_times(_parsed(values, name) if self.origin is not None else values)
        if times is None and self.origin is None:
            return as_real(values, name)
        if times is None or (times.dtype.kind == "m") != (self.origin is None):
            expected = "durations" if self.origin is None else "dates and times"
            raise TypeError(f"{name} must hold {expected}, as the measurements' input does")
        if in_utc != self.in_utc:
            has = "have a time zone" if self.in_utc else "have no time zone"
            raise ValueError(f"{name} must {has}, like the measurements' times")
        return np.asarray((times if self.origin is None else times - self.origin) / _SECOND)

    def times(self, seconds: Any) -> Any:
        """To the microsecond; NaT for what is not finite."""
        micro = np.rint(1e6 * np.where(np.isfinite(seconds), seconds, np.nan)).astype("m8[us]")
        return (micro if self.origin is None else self.origin + micro)[()]

    def text(self, seconds: float, span: float) -> str:
        """With as much detail as tells places apart in a stretch of `span` seconds."""
        if not np.isfinite(seconds):
            return f"{seconds}"
        step = next((s for s in (86400, 60, 1, 1e-3) if span >= 300 * s), 1e-6)
        if self.origin is None:
            return duration_text(round(seconds / min(step, 1)) * min(step, 1))
        unit: Any = {86400: "D", 60: "m", 1: "s", 1e-3: "ms", 1e-6: "us"}[step]
        text = str(np.datetime_as_string(self.times(seconds + step / 2), unit)).replace("T", " ")
        return text.removesuffix(".000") + " UTC" * self.in_utc


Clocks: TypeAlias = tuple[Clock | None, ...] | None  # For each input; None if none holds times.


def duration_text(seconds: float) -> str:
    """Such as "26:03:00", "0:00:01.25" or "75 d 12:00:00"."""
    if abs(seconds) >= 2 * _DAY:
        days, rest_of_day = divmod(abs(seconds), _DAY)
        whole = f"{'-' if seconds < 0 else ''}{days:,.0f} d"
        return f"{whole} {duration_text(rest_of_day)}" if rest_of_day else whole
    minutes, micro = divmod(round(1e6 * abs(seconds)), 60_000_000)
    rest = f"{micro / 1e6:09.6f}".rstrip("0").rstrip(".")
    return f"{'-' if seconds < 0 else ''}{minutes // 60}:{minutes % 60:02}:{rest}"


def duration_in_words(seconds: float, digits: int = 3) -> str:
    """An amount of time in the unit that suits it, such as "12 h" or "-0.5 s"."""
    units = ("d", _DAY), ("h", 3600), ("min", 60)
    name, size = next((unit for unit in units if abs(seconds) >= 1.5 * unit[1]), ("s", 1))
    return f"{format_number(seconds / size, digits)} {name}"


@dataclass(frozen=True)
class _NamedPoints:
    """Stands in for a data frame."""

    points: Floats
    columns: tuple[Any, ...]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.points, dtype, copy=copy)


def clocks_of(x: Any) -> Clocks:
    clocks = tuple(map(Clock.of, _columns(x)))
    return clocks if any(clocks) else None


def in_seconds(x: Any, clocks: Clocks, name: str, names: tuple[Any, ...] | None = None) -> Any:
    """`x` with numbers for its times. If it has the `names`, they say which clock is whose."""
    if clocks is None and not isinstance(x, Mapping):
        return x
    own = tuple(x) if isinstance(x, Mapping) else column_names(x)
    columns = _columns(x) or list(np.atleast_2d(np.asarray(x).T))
    clocks = clocks or (None,) * len(columns)
    if len(columns) != len(clocks):
        raise ValueError(f"{name} must have {len(clocks)} column(s); got {len(columns)}")
    if names is not None and set(own) == set(names):
        clocks = tuple(clocks[names.index(column)] for column in own)
    numbers = []
    for column, clock in zip(columns, clocks, strict=True):
        numbers.append(as_real(column, name) if clock is None else clock.seconds(column, name))
        if clock is not None and (unknown := np.isnan(numbers[-1])).any():
            raise ValueError(f"{name} has a missing time in row {first_row(unknown)}")
    if len({column.shape for column in numbers}) > 1:
        raise ValueError(f"{name} must be a rectangular array, but its columns differ in length")
    if own:
        return _NamedPoints(np.column_stack(numbers), own)
    return numbers[0] if np.ndim(x) < 2 else np.column_stack(numbers)


def in_times(points: Floats, clocks: Clocks) -> NDArray[Any]:
    """For a user's function. Several columns of different kinds make an array of objects."""
    if clocks is None:
        return points.copy()
    columns = [c if k is None else k.times(c) for c, k in zip(points.T, clocks, strict=True)]
    if len({column.dtype for column in columns}) > 1:
        columns = [np.array(list(column), object) for column in columns]
    return np.column_stack(columns)


def durations_in_seconds(values: Any) -> Any:
    """A duration, or a list with some in it; anything else is left as it is."""
    if isinstance(values, list | tuple):
        return [durations_in_seconds(value) for value in values]
    times = _as_times(values)[0]
    return times / _SECOND if times is not None and times.dtype.kind == "m" else values


def _columns(x: Any) -> list[Any]:
    """None at all for what plainly holds no times."""
    if isinstance(x, Mapping):
        return [x[name] for name in x]
    if hasattr(x, "columns") and hasattr(x, "iloc"):
        return [x.iloc[:, k] for k in range(x.shape[1])]
    if (frame := as_frame(x)) is not None:
        return [frame_column(frame, name) for name in frame.columns]
    if has_zone(x):
        return [x]
    first = x
    while isinstance(first, list | tuple) and first:
        first = next((item for item in first[:10] if _is_time(item)), first[0])
    if getattr(getattr(x, "dtype", None), "kind", "") not in set("mMO") and not _is_time(first):
        return []
    if np.ndim(x) != 2:
        return [x]
    return list((x if isinstance(x, np.ndarray) else np.array(x, object)).T)


def _is_time(value: Any) -> bool:
    return isinstance(value, _INSTANTS + _DURATIONS)


def _parsed(values: Any, name: str) -> Any:
    array = np.asarray(values) if isinstance(values, str | list | tuple | np.ndarray) else None
    if array is None or array.size == 0 or not isinstance(array.flat[0], str):
        return values
    try:
        stamps = [datetime.datetime.fromisoformat(text) for text in array.flat]
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold times such as 2025-03-01T12:00: {error}") from None
    return np.array(stamps, object).reshape(array.shape)


def _as_times(values: Any) -> tuple[NDArray[Any] | None, bool]:
    """datetime64 or timedelta64 in seconds or finer, and whether there was a zone to convert."""
    dtype = getattr(values, "dtype", None)
    if has_zone(values):  # Each library gives these in UTC.
        return np.asarray(values, f"M8[{getattr(dtype, 'unit', 'us')}]"), True
    if getattr(dtype, "kind", "O") not in "mMO":
        return None, False
    require_unmasked(values, "x")
    array, in_utc = np.asarray(values), False
    if array.dtype == object and array.size and all(map(_is_time, array.flat)):
        in_utc = any(getattr(item, "tzinfo", None) is not None for item in array.flat)
        array = np.array([_as_scalar(item) for item in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "mM":
        return None, False
    if np.datetime_data(array.dtype)[0] in ("Y", "M", "W", "D", "h", "m", "generic"):
        array = array.astype(f"{array.dtype.kind}8[s]")
    return array, in_utc


def _as_scalar(item: Any) -> Any:
    if hasattr(item, "to_numpy"):
        return item.to_numpy()
    if getattr(item, "tzinfo", None) is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.timedelta64(item) if isinstance(item, _DURATIONS) else np.datetime64(item)
