"""The figure for `wasserstein`."""

from collections.abc import Sequence

import numpy as np

from simvalid._support import plotting as style
from simvalid._support.plotting import Figure, LineCollection
from simvalid.transport._result import WassersteinResult

_MAX_LINES = 400  # More would hide the points.


def plot_plan(result: WassersteinResult, names: Sequence[str] | None) -> Figure:
    x, y = result._points
    labels = list(style.axis_names(names, x.shape[1], "names", "coordinate "))
    if x.shape[1] == 1:  # The two samples go on two levels.
        x, y = np.hstack([x, np.ones_like(x)]), np.hstack([y, np.zeros_like(y)])
    title = f"Wasserstein distance {result.distance:.4g}"
    figure, (panel,) = style.new_figure(title, 1, 1, (5.5, 4.2))
    plan = result.plan.tocoo()
    drawn = np.random.default_rng(0).choice(plan.nnz, _MAX_LINES, p=plan.data / plan.data.sum())
    ends = zip(x[plan.row[drawn], :2], y[plan.col[drawn], :2], strict=True)
    panel.add_collection(LineCollection(list(ends), colors=style.DATA, linewidths=0.4, alpha=0.5))
    for side, colour, name in (x, style.MODEL, "x"), (y, style.FIT, "y"):
        shown = side[style.thinned(len(side))]
        panel.scatter(shown[:, 0], shown[:, 1], style.marker_area(len(shown)), colour, label=name)
    panel.legend(frameon=False)
    style.label(panel, *[*labels, ""][:2])
    return figure
