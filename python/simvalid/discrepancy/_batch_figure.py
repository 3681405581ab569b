"""The figure for `fmmt_batch`."""

import numpy as np

from simvalid._support import plotting as style
from simvalid._support.plotting import Figure
from simvalid._support.reporting import counted
from simvalid.discrepancy._batch_result import FMMTBatch

_MOST_NAMED = 24  # Outputs whose names fit along the axis.
_SMALLEST_SHOWN = 1e-12  # A smaller p-value would squeeze the others off the log axis.


def plot_batch(batch: FMMTBatch) -> Figure:
    rejected = np.array(batch.verdicts) == "rejected"
    title = f"Rejected in {rejected.sum():,} of {counted(len(batch), 'output')}"
    figure, (panel,) = style.new_figure(title, 1, 1, (7, 3.5))
    places = np.arange(len(batch))
    plain, adjusted = np.maximum([batch.pvalues, batch.adjusted_pvalues], _SMALLEST_SHOWN)
    style.dots(panel, places, plain, style.NEUTRAL, label="alone", marker="s")
    for chosen, colour, name in (
        (~rejected, style.MODEL, "adjusted"),
        (rejected, style.BAD, "rejected"),
    ):
        if chosen.any():
            panel.scatter(
                places[chosen], adjusted[chosen], style.marker_area(len(batch)), colour, label=name
            )
    panel.axhline(
        batch.alpha, linestyle=":", color=style.DATA, label=f"{100 * batch.alpha:g}% level"
    )
    panel.set_yscale("log")
    panel.set_ylim(min(plain.min(), batch.alpha / 5) / 1.5, 1.5)
    if len(batch) <= _MOST_NAMED:
        panel.set_xlim(-0.5, len(batch) - 0.5)
        panel.set_xticks(places, batch.names, parse_math=False, rotation=45, ha="right")
    figure.legend(loc="outside right center", frameon=False)
    style.label(panel, "output", "p-value")
    return figure
