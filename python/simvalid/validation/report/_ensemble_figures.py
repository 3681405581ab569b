"""Pictures of an ensemble: its fan under the runs, its ranks, and its distance along x."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from simvalid._support import plotting as style
from simvalid._support.inputs import Floats
from simvalid._support.plotting import Axes, Figure
from simvalid.validation.inference import Fan
from simvalid.validation.report._cell import ValidationCell
from simvalid.validation.report._figures import OutputView, axis_of, clock_of, covering, envelope
from simvalid.validation.report._summary import label_text

OUTER, INNER = "#C6DEEF", "#86B9DA"  # The bands that hold 90% and half of the members.
_MOST_BARS = 21  # Of a histogram. More ranks are pooled.
_MOST_PLACES = 400  # Across a panel.
_DAYS_SHOWN = 120  # Of a longer record that has a prediction for each, which would be a blur.
_MOST_DOTS = 40  # Up to here readings are dots, and are not joined.


@dataclass(frozen=True)
class EnsembleView:
    view: OutputView
    cell: ValidationCell
    drawn: ValidationCell  # The same; or of labels, the part that is furthest off.
    fan: Fan

    @classmethod
    def of(cls, view: OutputView, cell: ValidationCell) -> Self:
        parts = [part for part in cell.parts.values() if part.ensemble] or [cell]
        drawn = max(parts, key=lambda part: (not part.passed, part.rms))
        assert drawn.ensemble is not None
        assert drawn.ensemble._fan is not None
        return cls(view, cell, drawn, drawn.ensemble._fan)

    @property
    def is_along_x(self) -> bool:
        """Cases and fields are drawn in order of the members' median instead."""
        return self.drawn._box is not None and self.view.is_along_line

    @property
    def is_close_up(self) -> bool:
        is_long = len(self.fan.x) > _MOST_PLACES
        return self.is_along_x and is_long and self.drawn.u_pooling is not None

    @property
    def caption(self) -> str:
        if self.drawn is not self.cell:
            return f"At {label_text(self.cell, self.drawn.label)}, where it is furthest off."
        return f"The {_DAYS_SHOWN} readings in the middle of the record." * self.is_close_up

    def draw_fan(self, panel: Axes) -> None:
        _, quantiles, runs = self.fan
        keys = self.fan.x[:, axis_of(self.drawn)] if self.is_along_x else quantiles[:, 2]
        order = np.argsort(keys, kind="stable")
        if self.is_close_up:
            order = order[(len(order) - _DAYS_SHOWN) // 2 :][:_DAYS_SHOWN]
        x = self._along(keys[order]) if self.is_along_x else np.arange(1.0, len(order) + 1)
        self._draw_bands(panel, x, quantiles[order])
        for run in runs[order].T:
            at, values = x[~np.isnan(run)], run[~np.isnan(run)]
            if self.is_along_x and len(x) > _MOST_DOTS and self.drawn.u_pooling is None:
                shown = envelope(at, values)
                panel.plot(at[shown], values[shown], color=style.DATA, linewidth=0.8)
            else:
                shown = covering(at, values) if len(at) > _MOST_PLACES else np.arange(len(at))
                panel.plot(at[shown], values[shown], "o", color=style.DATA, ms=2.5)
        along = (
            self.view.x_label if self.is_along_x else "readings, in order of the members' median"
        )
        style.label(panel, along, self.view.y_label)
        if self.is_along_x:
            style.mark_times(panel.xaxis, clock_of(self.drawn), few=True)

    def _along(self, x: Floats) -> Floats:
        return np.asarray(style.along(clock_of(self.drawn), x))

    def _draw_bands(self, panel: Axes, x: Floats, quantiles: Floats) -> None:
        """Along x a strip keeps its extremes, so that no spike is lost. Else it has its mean."""
        if len(x) == 1:
            x, quantiles = x + np.array([-0.5, 0.5]), np.repeat(quantiles, 2, axis=0)
        starts = np.arange(
            0, len(x), -(-len(x) // (_MOST_PLACES if self.is_along_x else _MOST_DOTS))
        )
        sizes = np.diff(starts, append=len(x))
        bands = np.add.reduceat(quantiles, starts) / sizes[:, None]
        if self.is_along_x:
            bands[:, :2] = np.minimum.reduceat(quantiles[:, :2], starts)
            bands[:, 3:] = np.maximum.reduceat(quantiles[:, 3:], starts)
        at = np.add.reduceat(x, starts) / sizes
        panel.fill_between(at, bands[:, 0], bands[:, 4], color=OUTER, linewidth=0)
        panel.fill_between(at, bands[:, 1], bands[:, 3], color=INNER, linewidth=0)
        panel.plot(at, bands[:, 2], color=style.MODEL, linewidth=1.2)

    def draw_ranks(self, panel: Axes) -> None:
        """Each bar over what a right ensemble would give it."""
        assert self.cell.ensemble is not None
        counts = self.cell.ensemble.rank_histogram
        edges = np.unique(np.linspace(0, len(counts), _MOST_BARS + 1).round().astype(int))
        heights = np.add.reduceat(counts, edges[:-1]) / np.diff(edges) / counts.mean()
        bars: dict[str, Any] = {"color": INNER, "edgecolor": "white", "align": "edge"}
        panel.bar(edges[:-1] - 0.5, heights, np.diff(edges), **bars)
        panel.axhline(1, color=style.DATA, linewidth=0.9, dashes=(4, 3))
        panel.locator_params(axis="x", integer=True, nbins=5)
        style.label(panel, "members below the reading", "count / expected")

    @property
    def has_distances(self) -> bool:
        return self.drawn.ensemble is not None and self.drawn.ensemble.wasserstein is not None

    def draw_distances(self, panel: Axes) -> None:
        assert self.drawn.ensemble is not None
        found = self.drawn.ensemble.wasserstein
        assert found is not None
        x, marker = self._along(found.times), "o" * (len(found.times) <= _MOST_DOTS)
        panel.plot(x, found.distances, color=style.MODEL, linewidth=1.4, marker=marker, ms=3)
        panel.plot(x, found.floors, color=style.DATA, linewidth=0.9, dashes=(4, 3))
        panel.set_ylim(bottom=0)
        style.label(panel, self.view.x_label, "Wasserstein distance")
        style.mark_times(panel.xaxis, clock_of(self.drawn), few=True)


def plot_ensemble(ensemble: EnsembleView) -> Figure:
    title = f"{ensemble.cell.simulation} against {ensemble.cell.output}. {ensemble.caption}".strip(
        ". "
    )
    figure, panels = style.new_figure(title, 2 + ensemble.has_distances, 3, (5, 3.5))
    ensemble.draw_fan(panels[0])
    ensemble.draw_ranks(panels[1])
    if ensemble.has_distances:
        ensemble.draw_distances(panels[2])
    return figure
