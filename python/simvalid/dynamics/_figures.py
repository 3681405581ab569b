"""The figures for `wasserstein_trajectory` and `certify`."""

from typing import Any

import numpy as np

from simvalid._support import plotting as style
from simvalid._support.plotting import Figure
from simvalid.dynamics._certificate import Certificate
from simvalid.dynamics._trajectory import Trajectory

_BARS: dict[str, Any] = {"fmt": "o-", "color": style.MODEL, "capsize": 3}


def plot_trajectory(result: Trajectory) -> Figure:
    figure, panels = style.new_figure("Prediction against measurement over time", 4, 2, (4.2, 2.6))
    curves = {
        f"Wasserstein distance, order {result.order:g}": result.distances,
        "distance / diameter": result.normalized_distances,
        "mean: measured - predicted": result.mean_gaps,
        "covariance gap": result.covariance_gaps,
    }
    for panel, (name, values) in zip(panels, curves.items(), strict=True):
        panel.axhline(0, color=style.NEUTRAL, linewidth=0.8)
        panel.plot(result.times, values, ".-")
        style.label(panel, "t", name)
    floor = panels[0].fill_between(result.times, result.floors, color=style.NEUTRAL, alpha=0.3)
    panels[0].legend([floor], ["sampling floor"], frameon=False)
    if 1 < (dims := result.mean_gaps.shape[1]) <= 6:
        panels[2].legend(panels[2].lines[1:], style.axis_names(None, dims, "", "y"), frameon=False)
    return figure


def plot_certificate(result: Certificate) -> Figure:
    title = f"Certificate from {result.n_densities:,} initial densities"
    figure, (left, right) = style.new_figure(title, 2, 2)
    low, median, high = np.quantile(result.distances, [0.05, 0.5, 0.95], axis=0)
    spreads = [median - low, high - median]
    left.errorbar(result.times, median, spreads, label="median, 5% to 95%", **_BARS)
    left.plot(result.times, result.tolerance, "_--", color=style.BAD, label="tolerance")
    left.plot(result.times, result.floors, "_:", color=style.NEUTRAL, label="sampling floor")
    left.legend(frameon=False)
    style.label(left, "t", "distance / diameter" if result.normalized else "Wasserstein distance")
    errors = np.abs(result.interval.T - result.probability)
    right.errorbar(result.times, result.probability, errors, **_BARS)
    right.set_ylim(-0.03, 1.03)
    style.label(right, "t", "probability within tolerance")
    return figure
