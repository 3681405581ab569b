"""What the figures share, and their one door to Matplotlib. It loads when `plot()` is called."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simvalid._support.inputs import Clock, Indices, duration_text

try:
    from matplotlib import colormaps, dates
    from matplotlib import pyplot as pyplot
    from matplotlib import ticker as ticker
    from matplotlib.axes import Axes as Axes
    from matplotlib.axis import Axis
    from matplotlib.collections import LineCollection as LineCollection
    from matplotlib.collections import PathCollection
    from matplotlib.colors import Colormap
    from matplotlib.colors import ListedColormap as ListedColormap
    from matplotlib.figure import Figure as Figure
    from matplotlib.patches import Patch as Patch
    from matplotlib.patches import Rectangle as Rectangle
except ImportError as error:
    raise ImportError(
        "plots need Matplotlib: install simvalid with its 'plot' extra, as simvalid[plot]"
    ) from error

# Okabe and Ito's colours, which colour-blind readers can tell apart.
MODEL = "#0072B2"
DATA = "#333333"
FIT = "#E69F00"
BAD = "#D55E00"
GOOD = "#009E73"
NEUTRAL = "#999999"

_SHADES = 63  # The eye tells no more apart. An odd number has a shade for 0 in the middle.
_MAX_MARKERS = 4000  # More only overlap, and make a figure slow and its file large.


def new_figure(
    title: str, n_panels: int, n_columns: int, panel_size: tuple[float, float] = (4.2, 3.3)
) -> tuple[Figure, list[Axes]]:
    n_columns = min(n_columns, n_panels)
    n_rows = -(-n_panels // n_columns)
    size = (panel_size[0] * n_columns, panel_size[1] * n_rows + 0.4)
    figure = pyplot.figure(figsize=size, layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(n_panels)]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def save(draw: Callable[[], Figure], path: str) -> None:
    """For a command, which must open no window."""
    pyplot.switch_backend("agg")
    figure = draw()
    try:
        figure.savefig(path, dpi=150)
    finally:
        pyplot.close(figure)


def colour_map(name: str) -> Colormap:
    return colormaps[name].resampled(_SHADES)


def label(panel: Axes, x: str, y: str) -> None:
    """Names are the user's, so "$" in one is a dollar sign."""
    panel.set_xlabel(x, parse_math=False)
    panel.set_ylabel(y, parse_math=False)


def along(clock: Clock | None, values: Any) -> Any:
    """Where the values of an input are drawn. Dates stand where Matplotlib puts them."""
    if clock is None or clock.origin is None:
        return values
    return dates.date2num(clock.origin) + np.asarray(values) / dates.SEC_PER_DAY


class _DurationLocator(ticker.MaxNLocator):
    """Puts ticks at round numbers of days, hours, minutes or seconds."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        unit = next((size for size in (86400, 3600, 60) if abs(vmax - vmin) >= 6 * size), 1)
        return unit * np.asarray(super().tick_values(vmin / unit, vmax / unit))


def mark_times(axis: Axis, clock: Clock | None, few: bool = False) -> None:
    if clock is not None and clock.origin is None:
        axis.set_major_locator(_DurationLocator(3 if few else 6, steps=[1, 2, 3, 5, 10]))
        axis.set_major_formatter(lambda seconds, _: duration_text(seconds))
    elif clock is not None:
        locator = dates.AutoDateLocator(minticks=2 if few else 3, maxticks=5 if few else 8)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))


def axis_names(names: Sequence[str] | None, dims: int, argument: str, letter: str) -> Sequence[str]:
    if names is None:
        return [letter] if dims == 1 else [f"{letter}{k + 1}" for k in range(dims)]
    if isinstance(names, str) or len(names) != dims:
        raise ValueError(f"{argument} must be a list of {dims} name(s); got {names!r}")
    return names


def thinned(n: int) -> Indices:
    """A fixed sample of range(n) that is small enough to draw."""
    if n <= _MAX_MARKERS:
        return np.arange(n)
    return np.random.default_rng(0).choice(n, _MAX_MARKERS, replace=False)


def dots(panel: Axes, x: Any, y: Any, colour: Any = DATA, **options: Any) -> PathCollection:
    """A scatter plot whose markers shrink as they grow in number."""
    return panel.scatter(x, y, marker_area(len(x)), colour, linewidths=0, **options)


def marker_area(n: int) -> float:
    return float(np.clip(3000 / n, 2, 18))
