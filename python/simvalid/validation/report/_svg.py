"""The page's figures, as small inline SVG whose text stays text."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from simvalid._support import plotting as style
from simvalid._support.plotting import Axes, Figure
from simvalid.validation.report._figures import OutputView

_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "simvalid",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
    "text.usetex": False,
    "font.family": "sans-serif",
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
_DIFFERENCE = (3.2, 1.8), (0.175, 0.2, 0.79, 0.71)
_PATH = re.compile(r'(?<= d=")[^"]*')
_DECIMALS = re.compile(r"(\.\d)\d+")
_NEEDLESS = re.compile(r'(?<=<g) id="[^"]*"|<defs>\s*<style.*?</style>\s*</defs>', re.DOTALL)
_ROOT = re.compile(r'<svg[^>]*( viewBox="[^"]*")[^>]*>')


def figures_of(view: OutputView) -> tuple[str, dict[str, str]]:
    """The rivals over the measurements, and each one's difference."""
    with _settings():
        figure, panel = _new(*_OVERLAY)
        view.draw_overlay(panel)
        overlay, differences = _as_svg(figure), {}
        figure, panel = _new(*_DIFFERENCE)
        panel.locator_params(nbins=4)
        panel.tick_params(labelsize=9.5)
        for cell in view.cells:  # One panel serves them all, as its ticks are slow to make.
            view.draw_difference(panel, cell)
            differences[cell.simulation] = _as_svg(figure)
            for artist in [*panel.lines, *panel.collections, *panel.patches]:
                artist.remove()
    return overlay, differences


@contextmanager
def _settings() -> Iterator[None]:
    with style.rc_context(_SETTINGS), warnings.catch_warnings():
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
