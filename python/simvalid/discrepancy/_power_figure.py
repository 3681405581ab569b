"""The figure for `power_study`."""

from collections.abc import Sequence

import numpy as np

from simvalid._support import plotting as style
from simvalid._support.plotting import Figure
from simvalid.discrepancy._power import PowerStudy


def plot_power(result: PowerStudy, setting_name: str, labels: Sequence[str] | None) -> Figure:
    n_trials = len(result.pvalues)
    figure, (panel,) = style.new_figure(f"Rejections in {n_trials:,} trials", 1, 1, (5.5, 3.5))
    if result.settings is None:
        columns, levels = np.sort(result.pvalues.reshape(n_trials, -1).T), np.linspace(0, 1, 501)
        names = style.axis_names(labels, len(columns), "labels", "test")
        for name, pvalues in zip(names, columns, strict=True):
            panel.plot(levels, np.searchsorted(pvalues, levels, "right") / n_trials, label=name)
        panel.plot([0, 1], [0, 1], ":", color=style.NEUTRAL)
    else:
        rates = np.reshape(result.rate, (len(result.settings), -1))
        low, high = result.interval.reshape(*rates.shape, 2).T
        names = style.axis_names(labels, rates.shape[1], "labels", "test")
        for k, name in enumerate(names):
            panel.plot(result.settings, rates[:, k], "o-", label=name)
            panel.fill_between(result.settings, low[k], high[k], alpha=0.2)
        panel.axhline(result.alpha, linestyle=":", color=style.NEUTRAL)
    if len(names) > 1:
        for text in panel.legend(frameon=False).get_texts():
            text.set_parse_math(False)
    panel.set_ylim(0, 1.03)
    style.label(panel, "level" if result.settings is None else setting_name, "rejection rate")
    return figure
