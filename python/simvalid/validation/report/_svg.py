"""The page's figures, as small inline SVG whose text stays text."""

import io
import re
import threading
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from scipy import special

from simvalid._support import plotting as style
from simvalid._support.plotting import Axes, Figure
from simvalid.emulation import EmulatorCheck, EmulatorDiagnostics
from simvalid.validation.report._ensemble_figures import EnsembleView
from simvalid.validation.report._figures import OutputView, covering, with_unit
from simvalid.validation.report._labelled_figures import Parity, SmallMultiples
from simvalid.validation.report._maps import FieldMaps, draw_parity

_SETTINGS_LOCK = threading.Lock()  # The settings belong to the whole process.
_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "simvalid",
    "font.size": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.labelpad": 7,
    "axes.edgecolor": "#6B7280",
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": False,
}
# Each figure's size in inches, and its panel's left, bottom, width and height as shares of that.
# They are fixed, because Matplotlib's own layout takes longer than the drawing.
_OVERLAY = (6.6, 3.4), (0.125, 0.16, 0.855, 0.78)
_FULL_DIFFERENCE = (6.6, 2.6), (0.125, 0.21, 0.855, 0.71)
_SMALL_DIFFERENCE = (3.2, 1.8), (0.175, 0.2, 0.79, 0.71)
_SMALL_OVERLAY = (3.2, 2.2), (0.175, 0.16, 0.79, 0.76)
_HALF_WIDTH = (3.8, 2.6), (0.2, 0.21, 0.76, 0.73)
_PARITY = (5.2, 4.8), (0.2, 0.125, 0.78, 0.845)
_DENSITY = 4.4, 3.4
_PATH = re.compile(r'(?<= d=")[^"]*')
_DECIMALS = re.compile(r"(\.\d)\d+")
_NEEDLESS = re.compile(r'(?<=<g) id="[^"]*"|<defs>\s*<style.*?</style>\s*</defs>', re.DOTALL)
_ROOT = re.compile(r'<svg[^>]*( viewBox="[^"]*")[^>]*>')


class OutputFigures(NamedTuple):
    overlay: str  # The rivals over the measurements.
    close_up: str  # The same for a short stretch, or nothing.
    differences: dict[str, str]  # By simulation.


def figures_of(view: OutputView, full_size: bool) -> OutputFigures:
    with _settings():
        figure, panel = _new(*_OVERLAY)
        view.draw_overlay(panel)
        overlay, close_up, differences = _as_svg(figure), "", {}
        if view.close_up is not None:
            figure, panel = _new(*_FULL_DIFFERENCE)
            view.draw_close_up(panel, *view.close_up)
            close_up = _as_svg(figure)
        figure, panel = _new(*(_FULL_DIFFERENCE if full_size else _SMALL_DIFFERENCE))
        if full_size:
            style.label(panel, view.x_label, with_unit("difference", view.unit))
        else:
            panel.locator_params(nbins=4)
            panel.tick_params(labelsize=9.5)
        for cell in view.cells:  # One panel serves them all, as its ticks are slow to make.
            view.draw_difference(panel, cell, few_ticks=not full_size)
            differences[cell.simulation] = _as_svg(figure)
            for artist in [*panel.lines, *panel.collections, *panel.patches]:
                artist.remove()
    return OutputFigures(overlay, close_up, differences)


def grid_figures(view: OutputView) -> dict[str, str]:
    """By simulation, for those that are families of grids."""
    drawn = {}
    with _settings():
        for cell in (cell for cell in view.cells if cell._grids is not None):
            figure, panel = _new(*_OVERLAY)
            view.draw_grids(panel, cell)
            drawn[cell.simulation] = _as_svg(figure)
    return drawn


def field_figures(maps: FieldMaps) -> tuple[dict[str, str], dict[str, str]]:
    """By simulation, its maps and its parity plot."""
    drawn: tuple[dict[str, str], dict[str, str]] = {}, {}
    with _settings():
        for cell in maps.cells:
            maps.draw(figure := Figure(maps.size, layout="constrained"), cell)
            drawn[0][cell.simulation] = _as_svg(figure)
            figure = Figure(_DENSITY, layout="constrained")
            draw_parity(figure.add_subplot(), maps.view, cell)
            drawn[1][cell.simulation] = _as_svg(figure)
    return drawn


def ensemble_figures(ensemble: EnsembleView) -> list[str]:
    """Its fan, its ranks, and its distances if it has any."""
    drawn = []
    parts = [(ensemble.draw_fan, _OVERLAY), (ensemble.draw_ranks, _HALF_WIDTH)]
    with _settings():
        for draw, layout in (
            parts + [(ensemble.draw_distances, _HALF_WIDTH)] * ensemble.has_distances
        ):
            figure, panel = _new(*layout)
            draw(panel)
            drawn.append(_as_svg(figure))
    return drawn


def emulator_figure(check: EmulatorCheck) -> str:
    """Each left-out run's error over its sd, in order, against those of a right emulator."""
    found = check.diagnostics
    if isinstance(found, EmulatorDiagnostics):
        errors = found.standardized_errors
    else:
        errors = -special.ndtri(
            np.clip((1 + found.mean[~np.isnan(found.mean)]) / 2, 1e-9, 1 - 1e-9)
        )
    expected, errors = special.ndtri((np.arange(len(errors)) + 0.5) / len(errors)), np.sort(errors)
    shown = covering(expected, errors) if len(errors) else np.arange(0)
    with _settings():
        figure, panel = _new(*_HALF_WIDTH)
        panel.axline((0, 0), slope=1, color=style.DATA, linewidth=0.9, dashes=(4, 3))
        panel.plot(expected[shown], errors[shown], "o", color=style.MODEL, ms=3.5)
        style.label(panel, "normal quantile", "left-out error / its sd")
        return _as_svg(figure)


def parity_figure(parity: Parity) -> str:
    with _settings():
        figure, panel = _new(*_PARITY)
        parity.draw(panel)
        return _as_svg(figure)


def small_multiples(multiples: SmallMultiples) -> dict[Hashable, str]:
    """By label. The page's heading names the axes."""
    drawn = {}
    with _settings():
        for label in multiples.views:
            figure, panel = _new(*_SMALL_OVERLAY)
            panel.locator_params(nbins=4)
            panel.tick_params(labelsize=9.5)
            multiples.draw(panel, label)
            style.label(panel, "", "")
            drawn[label] = _as_svg(figure)
    return drawn


@contextmanager
def _settings() -> Iterator[None]:
    """Matplotlib's defaults and ours, whatever style the host has chosen."""
    with (
        _SETTINGS_LOCK,
        matplotlib.style.context(["default", _SETTINGS]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield  # The browser chooses the fonts, so has those glyphs.


def _new(size: tuple[float, float], box: tuple[float, float, float, float]) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size)
    return figure, figure.add_axes(box)


def _as_svg(figure: Figure) -> str:
    """To a tenth of a point, and without a size, so that it fills its place."""
    text = io.StringIO()
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(text, format="svg", metadata=metadata, transparent=True)
    root = _ROOT.search(svg := text.getvalue())
    assert root is not None
    body = _NEEDLESS.sub("", svg[root.end() :])
    body = _PATH.sub(lambda path: _DECIMALS.sub(r"\1", " ".join(path[0].split())), body)
    return f"<svg{root[1]}>" + re.sub(r">\s+<", "><", body)
