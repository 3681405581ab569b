"""The figures for `compare_distributions` and `u_pooling`."""

from collections.abc import Sequence

import numpy as np

from simvalid._support import plotting as style
from simvalid._support.plotting import Axes, Figure
from simvalid.distributions._compare import Comparison
from simvalid.distributions._u_pooling import UPoolingResult

_BOUNDED = {
    "kolmogorov": "Kolmogorov",
    "total_variation": "total variation",
    "hellinger": "Hellinger",
    "jensen_shannon": "Jensen-Shannon",
    "mmd": "MMD",
}
_WITNESS = "witness: predicted - observed"


def plot_comparison(result: Comparison, names: Sequence[str] | None) -> Figure:
    names = style.axis_names(names, result._shown[0].shape[1], "names", "y")
    verdict = "differ" if result.pvalue <= result.alpha else "cannot be told apart"
    title = f"Predicted and observed {verdict} (p = {result.pvalue:.2g})"
    figure, panels = style.new_figure(title, 3, 3)
    (_on_line if len(names) == 1 else _in_plane)(result, names, panels[0], panels[1])
    panels[0].legend(frameon=False)
    shown = {_BOUNDED[name]: d for name, d in result.distances.items() if name in _BOUNDED}
    bars = panels[2].barh(list(shown), list(shown.values()), color=style.NEUTRAL)
    panels[2].bar_label(bars, fmt="%.2f", padding=3)
    panels[2].set(xlabel="distance", xlim=(0, max(1.0, 1.15 * result.distances["mmd"])))
    panels[2].invert_yaxis()
    return figure


def _on_line(result: Comparison, names: Sequence[str], left: Axes, right: Axes) -> None:
    predicted, observed = (side[:, 0] for side in result._shown)
    left.ecdf(predicted, color=style.MODEL, label="predicted")
    left.ecdf(observed, color=style.DATA, label="observed")
    style.label(left, names[0], "cumulative probability")
    grid = np.linspace(*left.get_xlim(), 1000)
    witness = result.witness(grid)
    right.plot(grid, witness, color=style.DATA)
    excess, lack = np.maximum(witness, 0), np.minimum(witness, 0)
    right.fill_between(grid, excess, color=style.MODEL, alpha=0.3, label="too much mass")
    right.fill_between(grid, lack, color=style.BAD, alpha=0.3, label="too little")
    right.legend(frameon=False)
    style.label(right, names[0], _WITNESS)


def _in_plane(result: Comparison, names: Sequence[str], left: Axes, right: Axes) -> None:
    """The first two coordinates."""
    predicted, observed = result._shown
    style.dots(left, predicted[:, 0], predicted[:, 1], style.MODEL, label="predicted")
    style.dots(left, observed[:, 0], observed[:, 1], label="observed")
    points = np.concatenate(result._shown)
    witness = result.witness(points)
    limit, area = np.abs(witness).max() or 1.0, style.marker_area(len(points)) + 4
    marks = right.scatter(points[:, 0], points[:, 1], area, witness, cmap="RdBu")
    marks.set_clim(-limit, limit)
    right.figure.colorbar(marks, label=_WITNESS)
    for panel in (left, right):
        style.label(panel, names[0], names[1])


def plot_u_pooling(result: UPoolingResult) -> Figure:
    title = f"u-pooling: area {result.area:.3f}, p = {result.pvalue:.2g}"
    figure, (panel,) = style.new_figure(title, 1, 1)
    grid = np.linspace(0, 1, 2001)
    steps = np.searchsorted(np.sort(result.u), grid, "right") / len(result.u)
    panel.plot(grid, grid, color=style.MODEL, label="uniform")
    panel.plot(grid, steps, color=style.DATA, label="pooled")
    panel.fill_between(grid, grid, steps, color=style.BAD, alpha=0.3)
    panel.legend(frameon=False)
    style.label(panel, "u", "cumulative probability")
    return figure
