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
    title, parts = (
        "Calibrated simulator against measurements",
        result.outputs or {output_name: result},
    )
    width = 1 + len(names)
    figure, panels = style.new_figure(title, len(parts) * width, width if result.outputs else 3)
    for k, (output, part) in enumerate(parts.items()):
        parity, *others = panels[k * width : (k + 1) * width]
        shown = style.thinned(len(part._y))
        x, y, fitted = part._x[shown], part._y[shown], part._fitted[shown]
        style.dots(parity, fitted, y)
        parity.axline((fitted[0], fitted[0]), slope=1, color=style.MODEL)
        style.label(parity, f"simulated {output}", f"measured {output}")
        for panel, name, values in zip(others, names, x.T, strict=True):
            panel.axhline(0, color=style.MODEL)
            style.dots(panel, values, y - fitted)
            style.label(panel, name, "measured - simulated")
    return figure


def plot_selection(result: Selection) -> Figure:
    outputs = list(result.candidates[result.best].calibration.outputs) or [""]
    count = 1 + len(outputs)
    figure, (left, *panels) = style.new_figure(
        f"Best simulator: {result.best}", count, min(count, 3)
    )
    for row, candidate in enumerate(result.candidates.values()):
        colour, calibration = f"C{row % 10}", candidate.calibration
        error = 2 * candidate.gap_error
        left.errorbar(candidate.score, row, xerr=error, fmt="o", color=colour, capsize=3)
        for panel, part in zip(panels, calibration.outputs.values() or [calibration], strict=True):
            shown = style.thinned(len(part._y))
            x = part._x[shown, 0] if part._x.shape[1] == 1 else part._fitted[shown]
            style.dots(panel, x, (part._y - part._fitted)[shown], colour, zorder=-row)
    left.axvline(result.candidates[result.best].score, color=style.NEUTRAL, linestyle=":")
    left.set_yticks(np.arange(len(result.candidates)), list(result.candidates), parse_math=False)
    left.set_ylim(len(result.candidates) - 0.5, -0.5)
    style.label(left, "score, with two standard errors of the gap", "")
    along = "x" if calibration._x.shape[1] == 1 else "simulated"
    for panel, output in zip(panels, outputs, strict=True):
        panel.axhline(0, color=style.NEUTRAL)
        style.label(panel, along, f"measured - simulated {output}".strip())
    return figure
