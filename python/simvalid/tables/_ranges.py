"""Ranges of the inputs that are given as text, with ends written as a file would write them."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import Box, Clock, Mask, as_box
from simvalid._support.reporting import quoted
from simvalid.tables._stamps import is_stamp, read_stamps


def parse_ranges(pairs: Sequence[Sequence[str]], name: str, dates: str | None) -> list[Any]:
    """In the form of a `domain`: one (low, high) for all inputs, or a list with one for each."""
    ranges = [[_parse_end(text, name, dates) for text in pair] for pair in pairs]
    return ranges[0] if len(ranges) == 1 else ranges


def _parse_end(text: str, name: str, dates: str | None) -> float | datetime:
    """A duration is in seconds."""
    with suppress(ValueError):
        return float(text)
    with suppress(ValueError):
        if is_stamp(text) and (stamps := read_stamps([text], dates)).is_read[0]:
            # NumPy's own times would pass for numbers beside an input that holds no dates.
            time = stamps.times[0].item()
            return time.total_seconds() if isinstance(time, timedelta) else time
        return datetime.fromisoformat(text)  # It knows rarer forms, such as 20250301T1200.
    raise ValueError(f"{name} takes numbers, or times such as 2025-03-01T12:00; got {quoted(text)}")


def range_box(ranges: list[Any], name: str, clocks: Sequence[Clock | None]) -> Box:
    each = tuple(clock or Clock(None) for clock in clocks)
    try:
        return as_box(ranges, name, len(clocks), open_ended=True, clocks=each)
    except TypeError:
        raise ValueError(f"{name} must be written like its input, in numbers or in dates") from None


def outside_ranges(ranges: list[Any], name: str, inputs: Sequence[NDArray[Any]]) -> Mask:
    """For columns of numbers or times. A row whose input is missing is not known to be outside."""
    clocks = [Clock.of(values) or Clock(None) for values in inputs]
    seconds = [clock.seconds(values, "x") for clock, values in zip(clocks, inputs, strict=True)]
    return range_box(ranges, name, clocks).excludes(np.column_stack(seconds))
