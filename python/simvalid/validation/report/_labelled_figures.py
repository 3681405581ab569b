"""Pictures of a study with labels: a small panel for each curve, or a parity plot of the cases.

No line joins one label to another.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from simvalid._support import plotting as style
from simvalid._support.inputs import Floats
from simvalid._support.plotting import Axes, Figure
from simvalid._support.reporting import format_number
from simvalid.validation.report._figures import OutputView, add_legend, covering
from simvalid.validation.report._summary import label_text

if TYPE_CHECKING:
    from simvalid.validation.report._validation import Validation

_MOST_PANELS = 24  # More cannot be taken in. Those of the worst labels are drawn.
_DECADES = 30  # The ratio of the largest value to the smallest, from which axes are logarithmic.
MOST_CASES = 1000  # Markers for one rival. Of more, those are drawn that cover the rest.
_MOST_BARS = 200  # More would hide the markers.
_MOST_SHARED_RANGE = 4  # Times a curve's own range. On a wider axis it would look flat.
_ACROSS = 4  # Panels in a row of `plot`.


def worst_labels(view: OutputView, most: int) -> list[Hashable]:
    """In their own order. Those come first that the leading rival does not pass, or misses most."""
    parts = view.cells[0].parts
    ranked = sorted(
        parts, key=lambda k: (parts[k].passed, -np.nan_to_num(parts[k].rms, nan=np.inf))
    )
    chosen = set(ranked[:most])
    return [label for label in parts if label in chosen]


@dataclass(frozen=True)
class SmallMultiples:
    whole: OutputView

    @cached_property
    def views(self) -> dict[Hashable, OutputView]:
        """Of the labels that are drawn, which some rival must reach."""
        found = {}
        for label in worst_labels(self.whole, _MOST_PANELS):
            each = zip(self.whole.cells, self.whole.pens, strict=True)
            if drawn := [(cell.parts[label], pen) for cell, pen in each if cell.parts[label].n]:
                cells, pens = zip(*drawn, strict=True)
                found[label] = replace(self.whole, cells=cells, pens=pens)
        return found

    @cached_property
    def limits(self) -> tuple[float, float] | None:
        """Of the values, for all panels; None if the curves are too unlike to share an axis."""
        spans = np.array([_span(view) for view in self.views.values()]).reshape(-1, 2)
        if not len(spans) or not 0 < np.ptp(spans) <= _MOST_SHARED_RANGE * np.ptp(spans, 1).min():
            return None
        margin = 0.06 * np.ptp(spans)
        return spans.min() - margin, spans.max() + margin

    def draw(self, panel: Axes, label: Hashable) -> list[Any]:
        lines = self.views[label].draw_overlay(panel, is_small=True)
        if self.limits is not None:
            panel.set_ylim(self.limits)
        return lines


def _span(view: OutputView) -> tuple[float, float]:
    values = np.concatenate([v for cell in view.cells for v in (cell.measured, cell.predicted)])
    return values.min(), values.max()


@dataclass(frozen=True)
class Parity:
    view: OutputView

    @cached_property
    def is_logarithmic(self) -> bool:
        low, high = _span(self.view)
        return bool(low > 0 and high >= _DECADES * low)

    def draw(self, panel: Axes) -> list[Any]:
        """Each case's prediction against its reading, on equal axes."""
        low, high = _span(self.view)
        if self.is_logarithmic:
            panel.set(xscale="log", yscale="log")
            ends = np.array([low / 1.4, high * 1.4])
            for axis in panel.xaxis, panel.yaxis:
                axis.set_major_formatter(lambda value, _: f"{value:g}")
                axis.set_minor_formatter(lambda *_: "")
        else:
            ends = np.array([low, high]) + np.array([-0.05, 0.05]) * (high - low or abs(high) or 1)
        panel.plot(ends, ends, color=style.DATA, linewidth=0.9)
        self._draw_tolerance(panel, ends)
        self._draw_bias(panel, ends)
        markers = []
        for place, (cell, pen) in enumerate(zip(self.view.cells, self.view.pens, strict=True)):
            shown = self._shown(cell.measured, cell.predicted)
            x, y = cell.measured[shown], cell.predicted[shown]
            assert cell._curve is not None
            half = cell._curve.measured_half_width[shown]
            if place == 0 and len(x) <= _MOST_BARS and (known := np.isfinite(half)).any():
                left, right = np.maximum(x - half, ends[0])[known], (x + half)[known]
                panel.hlines(y[known], left, right, style.NEUTRAL, linewidth=0.6, alpha=0.7)
            look: dict[str, Any] = {"color": pen.colour, "ms": 4, "zorder": 3 - place / 100}
            markers += panel.plot(x, y, pen.marker, markerfacecolor="none", **look)
            off = cell.failing[shown]
            panel.plot(x[off], y[off], pen.marker, **look)
        panel.set(xlim=ends, ylim=ends)
        style.label(panel, f"{self.view.y_label}, measured", f"{self.view.y_label}, simulated")
        return markers

    @property
    def has_tolerance_lines(self) -> bool:
        adequacy = self.view.cells[0].adequacy
        return adequacy is not None and np.ndim(adequacy.tolerance) == 0

    def _draw_tolerance(self, panel: Axes, ends: Floats) -> None:
        if (adequacy := self.view.cells[0].adequacy) is None or not self.has_tolerance_lines:
            return
        basis = (np.geomspace if self.is_logarithmic else np.linspace)(ends[0], ends[1], 200)
        reach = adequacy.tolerance * (np.abs(basis) if adequacy.relative else 1)
        for edge in basis - reach, basis + reach:
            line = (edge, basis) if adequacy.relative is True else (basis, edge)
            panel.plot(*line, color="black", linewidth=0.8, dashes=(4, 3))

    def _draw_bias(self, panel: Axes, ends: Floats) -> None:
        """The leading rival's, with twice its scatter on either side."""
        score, colour = self.view.cells[0].scores.get("bias_factor"), self.view.pens[0].colour
        if score is None or not score.parts:
            return
        scatter = score.parts["scatter"]
        panel.plot(ends, score.value * ends, color=colour, linewidth=1)
        for factor in np.exp([-2 * scatter, 2 * scatter]):
            panel.plot(ends, score.value * factor * ends, color=colour, lw=0.8, dashes=(1, 2))
        text = f"bias factor {format_number(score.value)}\nscatter {format_number(scatter, 2)}"
        panel.text(0.04, 0.96, text, color=colour, transform=panel.transAxes, va="top")

    def _shown(self, measured: Floats, predicted: Floats) -> Sequence[int] | np.ndarray:
        if len(measured) <= MOST_CASES:
            return np.arange(len(measured))
        return covering(*(np.log(v) if self.is_logarithmic else v for v in (measured, predicted)))


def plot_labelled(result: "Validation", output: str) -> Figure:
    view = OutputView.of(result, output)
    multiples = SmallMultiples(view) if result._inputs and view.cells else None
    if multiples is None or not multiples.views:
        figure, (panel,) = style.new_figure(output, 1, 1, (5.5, 5))
        if view.cells and not result._inputs:
            add_legend(panel, Parity(view).draw(panel), view)
        return figure
    figure, panels = style.new_figure(output, len(multiples.views), _ACROSS, (3.2, 2.5))
    fullest = max(multiples.views.values(), key=lambda part: len(part.cells))
    for panel, (label, part) in zip(panels, multiples.views.items(), strict=True):
        lines = multiples.draw(panel, label)
        panel.set_title(label_text(part.cells[0], label), parse_math=False, fontsize="medium")
        if part is fullest:
            add_legend(panel, lines, part)
    return figure
