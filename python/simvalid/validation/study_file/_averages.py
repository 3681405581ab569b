"""A table's average over a window of time: over one window, or over one that moves."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from simvalid._support.inputs import Floats
from simvalid.validation.study_file._section import NUMBER, Section

_SLACK = 1e-6  # Of a window. The last time may have been rounded, or kept in single precision.


@dataclass(frozen=True)
class Average:
    over: str | int | None  # The column of times. None stands for the first input.
    start: float = -math.inf
    end: float = math.inf
    width: float | None = None  # Of a window that moves.

    @classmethod
    def of(cls, section: Section) -> Self:
        section.allowing(("over", "from", "to", "width"))
        if (width := section.get("width", *NUMBER)) is None:
            start = section.get("from", *NUMBER, default=-math.inf)
            if not start < (end := section.get("to", *NUMBER, default=math.inf)):
                raise section.error("to", f"must be later than from; got {start:g} to {end:g}")
            return cls(section.need("over", str, int), start, end)
        if {"from", "to"} & set(section.entries):
            raise section.error("width", "give either a width, or from and to")
        if not 0 < width < math.inf:
            raise section.error("width", f"must be positive; got {width:g}")
        return cls(section.get("over", str, int), width=width)

    def __str__(self) -> str:
        if self.width is not None:
            return f"averaged over a moving window of width {self.width:g}"
        start = "the start" if math.isinf(self.start) else f"{self.start:g}"
        return f"averaged from {start} to {'the end' if math.isinf(self.end) else f'{self.end:g}'}"

    def of_window(self, times: Floats, values: Floats) -> float:
        """`times` ascend. An end that was not given is the table's own."""
        start = times[0] if math.isinf(self.start) else self.start
        end = times[-1] if math.isinf(self.end) else self.end
        if not (start < end and _covers(times, start, end)):
            raise ValueError(
                f"its times run from {times[0]:g} to {times[-1]:g}, which does not cover the "
                f"average from {start:g} to {end:g}"
            )
        return float(_means(times, values, np.array([start]), np.array([end]))[0])

    def moving(self, times: Floats, values: Floats) -> Floats:
        """About each of the ascending times; NaN where the window passes an end."""
        assert self.width is not None
        starts, ends = times - self.width / 2, times + self.width / 2
        if not (inside := _covers(times, starts, ends)).any():
            raise ValueError(
                f"its times run from {times[0]:g} to {times[-1]:g}, which leaves no room for an "
                f"average of width {self.width:g}"
            )
        return np.where(inside, _means(times, values, starts, ends), np.nan)


def _covers(times: Floats, starts: Floats | float, ends: Floats | float) -> np.ndarray:
    slack = _SLACK * (ends - starts)
    return np.asarray((starts >= times[0] - slack) & (ends <= times[-1] + slack))


def _means(times: Floats, values: Floats, starts: Floats, ends: Floats) -> Floats:
    """By the trapezoidal rule, so uneven steps count by their length. A gap gives NaN."""
    absent = np.isnan(values)
    level = 0.0 if absent.all() else values[~absent][0]  # Keeps the running sum small.
    starts, ends = np.clip([starts, ends], times[0], times[-1])

    def integrals(y: Floats) -> Floats:
        running = np.r_[0, np.cumsum(np.diff(times) * (y[1:] + y[:-1]) / 2)]
        limits = np.array([starts, ends])
        rows = np.searchsorted(times, limits, "right") - 1
        rest = (limits - times[rows]) * (y[rows] + np.interp(limits, times, y)) / 2
        return np.asarray(np.diff(running[rows] + rest, axis=0)[0])

    means = level + integrals(np.where(absent, 0, values - level)) / (ends - starts)
    return np.where(integrals(1.0 * absent) > 0, np.nan, means)
