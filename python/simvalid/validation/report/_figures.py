"""Pictures of a study. No line is told from another by its colour alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from simvalid._support import plotting as style
from simvalid._support.inputs import Floats, Indices, cells_of
from simvalid._support.plotting import Axes, Figure
from simvalid.tables import unit_in
from simvalid.validation.inference import Curve
from simvalid.validation.report._cell import ValidationCell

if TYPE_CHECKING:
    from simvalid.validation.report._validation import Validation


class Pen(NamedTuple):
    colour: str
    dashes: tuple[float, ...]  # In line widths.
    marker: str
    glyph: str  # The marker as text.
    width: float

    @classmethod
    def of(cls, place: int) -> Self:
        """For the rival with this place in the ranking, from 0."""
        colour, dashes = _COLOURS[place % len(_COLOURS)], _DASHES[place % len(_DASHES)]
        return cls(
            colour, dashes, *_MARKERS[place % len(_MARKERS)], 1.7 if place < _LEADING else 1.0
        )


# The three lengths have no common factor, so 280 rivals get a pen each.
_COLOURS = style.MODEL, style.BAD, style.GOOD, "#CC79A7", style.FIT, "#56B4E9", "#6F4C9B"
_DASHES: tuple[tuple[float, ...], ...] = (), (4, 1.6), (1, 1.3), (5, 1.3, 1, 1.3), (8, 2)
_MARKERS = tuple(zip("s^Dv<>P*", "■▲◆▼◀▶✚★", strict=True))
_LEADING = 4  # Rivals whose lines are drawn bold, and on top.
BAND = "#D5D9DE"
_MOST_DOTS = 40  # Up to here each reading is a dot with a bar; beyond, a line with a band.
_STRIPS = 160  # Across a panel. Each keeps its extremes, so no spike is lost.
_MOST_SWINGS = 80  # Of a curve, up or down. More run together across a panel.
_SWINGS_SHOWN = 8  # In a close-up.
_WIDEST_VIEW = 3  # Times the largest difference.
_MARKERS_ACROSS = 40  # A panel. Points that are closer would hide each other.
_LONGEST_LABEL = 48  # Characters that fit along an axis.
_MOST_SHADED = 32  # Stretches, which is as many as can be told apart.


@dataclass(frozen=True)
class OutputView:
    """The cells of one output that have readings, the leading rival's first."""

    cells: Sequence[ValidationCell]
    pens: Sequence[Pen]
    x_label: str
    y_label: str
    unit: str

    @classmethod
    def of(cls, result: "Validation", output: str) -> Self:
        pens = {name: Pen.of(place) for place, name in enumerate(result._in_order())}
        cells = [cell for name in result._in_order() if (cell := result.cells[name, output]).n]
        axis = axis_of(_drawn_parts(cells[0])[0]) if cells else 0
        x_unit, unit = result._units[output][axis], result._units[output][-1]
        x_label = with_unit(result._inputs[axis], x_unit) if result._inputs else ""
        labels = x_label, with_unit(output, unit)
        return cls(cells, [pens[cell.simulation] for cell in cells], *labels, unit)

    @property
    def widest(self) -> ValidationCell:
        return max(self.cells, key=lambda cell: cell.n)

    @cached_property
    def is_along_line(self) -> bool:
        """With labels, whether each one's curve is."""
        return all(len(_varying(cell)) <= 1 for cell in _drawn_parts(self.widest))

    @cached_property
    def value_limits(self) -> tuple[float, float]:
        ends = [_ends(values) for cell in self.cells for values in (cell.measured, cell.predicted)]
        return _padded(np.concatenate(ends), 0.03)

    @property
    def is_dotted(self) -> bool:
        return _are_dots(_along(self.widest))

    def draw_overlay(self, panel: Axes, is_small: bool = False) -> list[Any]:
        """The rivals over the measurements; with several inputs, against them. Gives the lines."""
        self._draw_measured(panel, self.widest)
        lines = []
        for place, (cell, pen) in enumerate(zip(self.cells, self.pens, strict=True)):
            x = _along(cell) if self.is_along_line else cell.measured
            lines.append(_line(panel, x, cell.predicted, pen, self.is_along_line))
            lines[-1].set_zorder(2.5 + place / 10 if place < _LEADING else 1.5)
            if is_small:
                lines[-1].set(linewidth=0.75 * pen.width, markersize=3)
        if is_small and self.is_along_line:
            style.mark_times(panel.xaxis, clock_of(self.widest), few=True)
        return lines

    @cached_property
    def close_up(self) -> tuple[float, float] | None:
        """A few swings about the leading rival's worst place, if the whole is too dense to read."""
        cell = self.cells[0]
        if not self.is_along_line or len(cell.measured) <= 2 * _STRIPS:
            return None
        order = np.argsort(_along(cell))
        model = max((c.predicted[order] for c in self.cells if c.n == cell.n), key=np.ptp)
        swings = int(np.count_nonzero(np.diff(model > np.median(model))))
        if swings <= _MOST_SWINGS or np.ptp(model) == 0:
            return None
        count = max(_SWINGS_SHOWN * len(order) // swings, _MOST_DOTS)
        first = np.clip(np.abs(cell.difference[order]).argmax() - count // 2, 0, len(order) - count)
        return float(_along(cell)[order[first]]), float(_along(cell)[order[first + count - 1]])

    def draw_close_up(self, panel: Axes, low: float, high: float) -> None:
        for place, (cell, pen) in enumerate(zip(self.cells, self.pens, strict=True)):
            x = _along(cell)
            if (shown := (x >= low) & (x <= high)).any():
                _line(panel, x[shown], cell.predicted[shown], pen, True)
            if place == 0:
                half = _curve(cell).measured_half_width[shown]
                _with_interval(panel, x[shown], cell.measured[shown], half, style.DATA)
        style.label(panel, self.x_label, self.y_label)
        style.mark_times(panel.xaxis, clock_of(self.cells[0]))

    def draw_grids(self, panel: Axes, cell: ValidationCell) -> None:
        """Each grid of a family over the measurements; with several inputs, against them."""
        assert cell._grids is not None
        self._draw_measured(panel, cell)
        x = _along(cell) if self.is_along_line else cell.measured
        for place, values in enumerate(cell._grids.curves):
            _line(panel, x, values, Pen.of(place), self.is_along_line).set_zorder(2.9 - place / 20)

    def _draw_measured(self, panel: Axes, cell: ValidationCell) -> None:
        curve = _curve(cell)
        if self.is_along_line:
            _with_interval(
                panel, _along(cell), curve.measured, curve.measured_half_width, style.DATA
            )
            style.label(panel, self.x_label, self.y_label)
            style.mark_times(panel.xaxis, clock_of(cell))
        else:
            panel.axline((curve.measured[0], curve.measured[0]), slope=1, color=style.DATA, lw=1)
            style.label(panel, f"measured {self.y_label}", "simulated")

    def draw_difference(self, panel: Axes, cell: ValidationCell, few_ticks: bool = False) -> None:
        """On the same axes for every rival, so that they can be compared by eye."""
        curve, x = _curve(cell), _along(cell)
        panel.axhline(0, color=style.DATA, linewidth=0.7)
        _with_interval(panel, x, curve.difference, curve.half_width, style.MODEL)
        if curve.limits is not None:
            shown = envelope(x, curve.limits) if np.ptp(curve.limits) else [x.argmin(), x.argmax()]
            for side in -1, 1:
                panel.plot(x[shown], side * curve.limits[shown], color="black", lw=1, dashes=(4, 3))
        pad = 0.012 * np.ptp(_along(self.widest))
        for box in cell._failures[:_MOST_SHADED]:
            low, high = style.along(clock_of(cell), np.array([box.low, box.high])[:, axis_of(cell)])
            panel.axvspan(low - pad, high + pad, 0, 0.045, color=style.BAD, linewidth=0, zorder=4)
        panel.set(xlim=self.x_limits, ylim=self.difference_limits)
        style.mark_times(panel.xaxis, clock_of(cell), few=few_ticks)

    @cached_property
    def x_limits(self) -> tuple[float, float]:
        return _padded(np.concatenate([_ends(_along(cell)) for cell in self.cells]), 0.04)

    @cached_property
    def difference_limits(self) -> tuple[float, float]:
        """All the differences and tolerances, and most of the intervals."""
        values: list[Floats] = [np.zeros(1)]
        intervals: list[Floats] = []
        for curve in map(_curve, self.cells):
            values.append(_ends(curve.difference))
            if (known := np.isfinite(curve.half_width)).any():
                middle, half = curve.difference[known], curve.half_width[known]
                share = 0 if len(half) <= _MOST_DOTS else 0.15
                intervals.append(
                    np.r_[np.quantile(middle - half, share), np.quantile(middle + half, 1 - share)]
                )
            if curve.limits is not None:
                values.append(np.array([-1, 1]) * curve.limits.max())
        # One very wide interval must not flatten all the others' differences.
        reach = _WIDEST_VIEW * max(np.abs(_curve(cell).difference).max() for cell in self.cells)
        shown = [np.clip(interval, -reach, reach) if reach else interval for interval in intervals]
        return _padded(np.concatenate(values + shown), 0.1)


def plot_output(view: OutputView, output: str) -> Figure:
    figure, (above, below) = style.new_figure(output, 2, 1, (7.5, 3))
    if view.cells:
        add_legend(above, view.draw_overlay(above), view)
        view.draw_difference(below, view.cells[0])
        style.label(below, view.x_label, f"measured - {view.cells[0].simulation}")
    return figure


def add_legend(panel: Axes, handles: Sequence[Any], view: OutputView) -> None:
    names = [f" {cell.simulation}" for cell in view.cells]
    outside = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "fontsize": "small"}
    placing: dict[str, Any] = outside if len(names) > _LEADING else {}
    for text in panel.legend(handles, names, frameon=False, **placing).get_texts():
        text.set_parse_math(False)


def with_unit(name: str, unit: str) -> str:
    name = name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
    return f"{name} ({unit})" if unit and not unit_in(name) else name


def _curve(cell: ValidationCell) -> Curve:
    assert cell._curve is not None
    return cell._curve


def _drawn_parts(cell: ValidationCell) -> list[ValidationCell]:
    return [part for part in cell.parts.values() if part.n] or [cell]


def _varying(cell: ValidationCell) -> Indices:
    """The inputs that vary. A sensor's history has its place among the others."""
    return np.flatnonzero(cell._box.high > cell._box.low) if cell._box else np.zeros(0, np.intp)


def axis_of(cell: ValidationCell) -> int:
    return int(next(iter(_varying(cell)), 0))


def clock_of(cell: ValidationCell) -> Any:
    return cell._box.clocks[axis_of(cell)] if cell._box and cell._box.clocks else None


def _along(cell: ValidationCell) -> Floats:
    return np.asarray(style.along(clock_of(cell), _curve(cell).x[:, axis_of(cell)]))


def _ends(values: Floats) -> Floats:
    return np.array([values.min(), values.max()])


def _padded(values: Floats, share: float) -> tuple[float, float]:
    margin = share * (np.ptp(values) or abs(values[0]) or 1)
    return float(values.min() - margin), float(values.max() + margin)


def _strips(x: Floats) -> tuple[Indices, Indices]:
    """The rows in order of x, and where each strip of the panel starts among them."""
    order = np.argsort(x, kind="stable")
    if len(x) <= 2 * _STRIPS:
        return order, np.arange(len(x))
    edges = np.linspace(x[order[0]], x[order[-1]], _STRIPS, endpoint=False)
    return order, np.unique(np.searchsorted(x[order], edges))


def envelope(x: Floats, y: Floats) -> Indices:
    """The rows, in order of x, that hold the least and greatest y of each strip."""
    order, starts = _strips(x)
    if len(starts) == len(x):
        return order
    pieces = zip(starts, np.split(y[order], starts[1:]), strict=True)
    extremes = [(start + piece.argmin(), start + piece.argmax()) for start, piece in pieces]
    return order[np.unique(np.r_[0, np.ravel(extremes), len(x) - 1])]


def covering(x: Floats, y: Floats) -> Indices:
    """Rows whose markers cover those of all the others, so that no outlier is lost."""
    unit = np.column_stack([(v - v.min()) / (np.ptp(v) or 1) for v in (x, y)])
    return np.unique(cells_of(unit, _MARKERS_ACROSS), return_index=True)[1]


def _line(panel: Axes, x: Floats, y: Floats, pen: Pen, is_joined: bool) -> Any:
    if not is_joined:
        shown = covering(x, y)
        return panel.plot(x[shown], y[shown], pen.marker, color=pen.colour, ms=3.5)[0]
    shown, marker = envelope(x, y), pen.marker * (len(x) <= _MOST_DOTS // 2)
    options: dict[str, Any] = {"dashes": pen.dashes} if pen.dashes else {}
    return panel.plot(
        x[shown], y[shown], color=pen.colour, lw=pen.width, marker=marker, ms=4.5, **options
    )[0]


def _are_dots(x: Floats) -> bool:
    """A line through the replicates at a few settings would only zigzag."""
    return len(x) <= 2 * _STRIPS and len(np.unique(x)) <= _MOST_DOTS


def _with_interval(panel: Axes, x: Floats, y: Floats, half: Floats, colour: str) -> None:
    """An interval that is infinite is left out."""
    low, high = (np.where(np.isfinite(half), y + side * half, np.nan) for side in (-1, 1))
    if _are_dots(x):
        panel.vlines(x, low, high, colour, linewidth=1.2, alpha=0.7, zorder=3)
        panel.plot(x, y, "o", color=colour, ms=3.5, zorder=3)
        return
    order, starts = _strips(x)
    places = x[order][starts]
    places[-1] = x.max()
    bounds = np.fmin.reduceat(low[order], starts), np.fmax.reduceat(high[order], starts)
    panel.fill_between(places, *bounds, color=BAND, linewidth=0)
    shown = envelope(x, y)
    panel.plot(x[shown], y[shown], color=colour, linewidth=1.1, zorder=2)
