"""What all results share: a report, and a form that is ready for JSON."""

import math
import os
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from inspect import currentframe
from typing import Any

import numpy as np

from simvalid._notebook import as_html

_PACKAGE = os.path.dirname(__file__) + os.sep
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Subclasses define `__str__`. Fields whose names begin with an underscore are not exported."""

    def to_dict(self) -> dict[str, Any]:
        """The public fields as plain Python values, with None for NaN and infinity.

        Dates and times are ISO text, and durations are seconds.
        """
        return plain(self._public_fields())

    def _public_fields(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return as_html(type(self).__name__, _nested(self), str(self))


def _nested(value: Any) -> Any:
    """Results, and tuples of them, as mappings. Arrays may be large, so stay as they are."""
    if isinstance(value, Result):
        value = value._public_fields()
    elif isinstance(value, tuple) and value and isinstance(value[0], Result):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        return {key: _nested(item) for key, item in value.items()}
    return value


def plain(value: Any) -> Any:
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        kind = value.dtype.kind
        value = (value.astype(f"{kind}8[us]") if kind in "mM" else value).tolist()
    if isinstance(value, datetime | timedelta):
        return value.isoformat() if isinstance(value, datetime) else value.total_seconds()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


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


def note_lines(notes: Iterable[str]) -> list[str]:
    return [paragraph(f"Note: {note}.") for note in notes]


def warned(notes: Iterable[str | None]) -> tuple[str, ...]:
    """Issues a warning for each note, and returns them for the result to keep."""
    kept = tuple(note for note in notes if note)
    for note in kept:
        warn(note)
    return kept


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """What `warn` is given in this thread goes to the list, for a caller to pass on."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def warn(message: str) -> None:
    """Issue a UserWarning that points at the first caller outside this package."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    frame, level = currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
