"""The figure for `power_study`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from simvalid.discrepancy._power import PowerStudy
from simvalid.plotting import _style as style


def plot_power(result: PowerStudy, setting_name: str, labels: Sequence[str] | None) -> Figure:
    figure, (panel,) = style.new_figure(
        f"Rejections in {len(result.pvalues):,} trials", 1, 1, (5.5, 3.5)
    )
    pvalues = result.pvalues.reshape(
        len(result.pvalues), 1 if result.settings is None else len(result.settings), -1
    )
    names = style.axis_names(labels, pvalues.shape[2], "labels", "test")
    for k, name in enumerate(names):
        if result.settings is None:
            levels = np.linspace(0, 1, 501)
            panel.plot(
                levels,
                np.searchsorted(np.sort(pvalues[:, 0, k]), levels, "right") / len(pvalues),
                label=name,
            )
        else:
            low, high = result.interval.reshape(len(result.settings), -1, 2)[:, k].T
            panel.plot(
                result.settings, np.reshape(result.rate, (len(low), -1))[:, k], "o-", label=name
            )
            panel.fill_between(result.settings, low, high, alpha=0.2)
    if result.settings is None:
        panel.plot([0, 1], [0, 1], ":", color=style.NEUTRAL)
    else:
        panel.axhline(result.alpha, linestyle=":", color=style.NEUTRAL)
    if len(names) > 1:
        for text in panel.legend(frameon=False).get_texts():
            text.set_parse_math(False)
    panel.set_ylim(0, 1.03)
    style.label(panel, "level" if result.settings is None else setting_name, "rejection rate")
    return figure
