"""The figures for `wasserstein_trajectory` and `certify`."""

import numpy as np
from matplotlib.figure import Figure

from simvalid.dynamics._certificate import Certificate
from simvalid.dynamics._trajectory import Trajectory
from simvalid.plotting import _style as style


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
    panels[0].fill_between(
        result.times, result.floors, color=style.NEUTRAL, alpha=0.3, label="sampling floor"
    )
    panels[0].legend(frameon=False)
    if 1 < (dims := result.mean_gaps.shape[1]) <= 6:
        panels[2].legend(panels[2].lines[1:], style.axis_names(None, dims, "", "y"), frameon=False)
    return figure


def plot_certificate(result: Certificate) -> Figure:
    figure, (left, right) = style.new_figure(
        f"Certificate from {result.n_densities:,} initial densities", 2, 2
    )
    low, median, high = np.quantile(result.distances, [0.05, 0.5, 0.95], axis=0)
    left.errorbar(
        result.times,
        median,
        [median - low, high - median],
        fmt="o-",
        color=style.MODEL,
        capsize=3,
        label="median, 5% to 95%",
    )
    left.plot(result.times, result.tolerance, "_--", color=style.BAD, label="tolerance")
    left.plot(result.times, result.floors, "_:", color=style.NEUTRAL, label="sampling floor")
    left.legend(frameon=False)
    style.label(left, "t", "distance / diameter" if result.normalized else "Wasserstein distance")
    errors = np.abs(result.interval.T - result.probability)
    right.errorbar(result.times, result.probability, errors, fmt="o-", color=style.MODEL, capsize=3)
    right.set_ylim(-0.03, 1.03)
    style.label(right, "t", "probability within tolerance")
    return figure
