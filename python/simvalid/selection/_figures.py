"""The figures for `calibrate` and `select_simulator`."""

from collections.abc import Sequence

import numpy as np

from simvalid._support import plotting as style
from simvalid._support.plotting import Figure
from simvalid.selection._calibration import Calibration
from simvalid.selection._select import Selection


def plot_calibration(
    result: Calibration, input_names: Sequence[str] | None, output_name: str
) -> Figure:
    names = style.axis_names(input_names, result._x.shape[1], "input_names", "x")
    title = "Calibrated simulator against measurements"
    figure, panels = style.new_figure(title, 1 + len(names), 3)
    shown = style.thinned(len(result._y))
    x, y, fitted = result._x[shown], result._y[shown], result._fitted[shown]
    style.dots(panels[0], fitted, y)
    panels[0].axline((fitted[0], fitted[0]), slope=1, color=style.MODEL)
    style.label(panels[0], f"simulated {output_name}", f"measured {output_name}")
    for panel, name, values in zip(panels[1:], names, x.T, strict=True):
        panel.axhline(0, color=style.MODEL)
        style.dots(panel, values, y - fitted)
        style.label(panel, name, "measured - simulated")
    return figure


def plot_selection(result: Selection) -> Figure:
    figure, (left, right) = style.new_figure(f"Best simulator: {result.best}", 2, 2)
    for row, candidate in enumerate(result.candidates.values()):
        colour, calibration = f"C{row % 10}", candidate.calibration
        error = 2 * candidate.gap_error
        left.errorbar(candidate.score, row, xerr=error, fmt="o", color=colour, capsize=3)
        shown = style.thinned(len(calibration._y))
        x = calibration._x[shown, 0] if calibration._x.shape[1] == 1 else calibration._fitted[shown]
        residuals = (calibration._y - calibration._fitted)[shown]
        style.dots(right, x, residuals, colour, zorder=-row)
    left.axvline(result.candidates[result.best].score, color=style.NEUTRAL, linestyle=":")
    left.set_yticks(np.arange(len(result.candidates)), list(result.candidates), parse_math=False)
    left.set_ylim(len(result.candidates) - 0.5, -0.5)
    style.label(left, "score, with two standard errors of the gap", "")
    right.axhline(0, color=style.NEUTRAL)
    style.label(right, "x" if calibration._x.shape[1] == 1 else "simulated", "measured - simulated")
    return figure
