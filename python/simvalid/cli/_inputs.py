"""The inputs of `simvalid test`, which may be times, and the ranges that are given along them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import Clock, Floats, Mask
from simvalid._support.reporting import quoted
from simvalid.tables import TableFile, is_stamp, read_stamps


@dataclass(frozen=True)
class Ranges:
    """One (low, high) for each input: numbers, or times."""

    pairs: list[list[Any]]

    @classmethod
    def of(cls, flag: str, given: list[list[str]], dims: int, dates: str | None) -> "Ranges":
        if len(given) not in (1, dims):
            raise ValueError(f"{flag} must be given once, or once for each of the {dims} input(s)")
        pairs = [[_end(text, flag, dates) for text in pair] for pair in given]
        return cls(pairs * (dims // len(given)))

    def checked(self, clocks: Sequence[Clock | None]) -> list[list[Any]]:
        for pair, clock in zip(self.pairs, clocks, strict=True):
            for end in pair:
                _comparable(end, clock)
        return self.pairs

    def exclude(self, inputs: Sequence[NDArray[Any]]) -> Mask:
        """A row whose input is missing is not known to be outside."""
        outside = np.zeros(len(inputs[0]), bool)
        for values, pair in zip(inputs, self.pairs, strict=True):
            clock = Clock.of(values)
            low, high = (_comparable(end, clock) for end in pair)
            if not low <= high:
                raise ValueError(f"--range must have LOW <= HIGH; got {pair[0]} and {pair[1]}")
            numbers = values if clock is None else clock.seconds(values, "x")
            outside |= (numbers < low) | (numbers > high)
        return outside


def _end(text: str, flag: str, dates: str | None) -> Any:
    try:
        if is_stamp(text) and (stamps := read_stamps([text], dates)).is_read[0]:
            return stamps.times[0]
        return float(text)
    except ValueError:
        expected = "numbers, or times such as 2025-03-01T12:00"
        raise ValueError(f"{flag} takes {expected}; got {quoted(text)}") from None


def _comparable(end: Any, clock: Clock | None) -> float:
    if isinstance(end, float) and (clock is None or clock.origin is None or np.isinf(end)):
        return end
    clock = clock or Clock(None)
    if isinstance(end, float) or (end.dtype.kind == "m") != (clock.origin is None):
        raise ValueError(f"--range and --domain must be written like their input; got {end}")
    return float(clock.seconds(end, "--range"))


def as_points(
    inputs: Sequence[NDArray[Any]],
    clocks: Sequence[Clock | None],
    file: TableFile,
    columns: list[int],
) -> Floats:
    """With times in the seconds of the measurements' clocks. Durations go with plain seconds."""
    numbers = []
    for values, clock, column in zip(inputs, clocks, columns, strict=True):
        is_dated = clock is not None and clock.origin is not None
        if is_dated != (values.dtype.kind == "M"):
            ours, theirs = ("numbers", "dates") if is_dated else ("dates", "numbers")
            raise ValueError(
                f"{file.path}: {file.listed([column])} holds {ours}, but the measurements' input "
                f"holds {theirs}; give both files the same kind of time"
            )
        numbers.append((clock or Clock(None)).seconds(values, file.path))
    return np.column_stack(numbers)
