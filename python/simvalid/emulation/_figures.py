"""The figures for the emulator diagnostics."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from simvalid._support import plotting as style
from simvalid._support.inputs import Floats
from simvalid._support.plotting import Axes, Figure
from simvalid.emulation._deterministic_diagnostics import EmulatorDiagnostics
from simvalid.emulation._stochastic_diagnostics import FEWEST_REPLICATES, StochasticDiagnostics


def plot_deterministic(result: EmulatorDiagnostics, input_names: Sequence[str] | None) -> Figure:
    errors, pivoted = result.standardized_errors, result.pivoted_errors
    inputs = _inputs(result._x, len(errors), input_names)
    title, n_columns = _title(result.findings), 2 if len(inputs) == 1 else 3
    figure, panels = style.new_figure(title, 3 + len(inputs), n_columns, (3.8, 2.8))
    limits = tuple(ndtri([0.975, 0.9975]))
    _scatter(panels[0], np.arange(len(pivoted)), pivoted, limits)
    style.label(panels[0], "pivoting order", "pivoted Cholesky error")

    quantiles = ndtri((np.arange(len(pivoted)) + 0.5) / len(pivoted))
    panels[1].axline((0, 0), slope=1, color=style.MODEL)
    style.dots(panels[1], quantiles, np.sort(pivoted))
    style.label(panels[1], "normal quantile", "pivoted error, in order")

    levels = np.linspace(0, 1, 101)
    held = np.searchsorted(np.sort(np.abs(errors)), ndtri((1 + levels) / 2)) / len(errors)
    panels[2].plot(levels, levels, color=style.MODEL)
    panels[2].plot(levels, held, color=style.DATA)
    style.label(panels[2], "credible level", "share of runs inside")

    for panel, (name, values) in zip(panels[3:], inputs, strict=True):
        _scatter(panel, values, errors, limits)
        style.label(panel, name, "standardised error")
    return figure


def plot_stochastic(result: StochasticDiagnostics, input_names: Sequence[str] | None) -> Figure:
    """One row for each input, and one column for each moment."""
    inputs = _inputs(result._x, len(result.mean), input_names)
    size = 2.9, 2.6 if len(inputs) < 3 else 1.6
    figure, panels = style.new_figure(_title(result.findings), 4 * len(inputs), 4, size)
    for index, panel in enumerate(panels):
        (name, values), moment = inputs[index // 4], list(FEWEST_REPLICATES)[index % 4]
        _scatter(panel, values, getattr(result, moment), (0.95, 0.995))
        panel.set(ylim=(-1.08, 1.08), title=moment if index < 4 else "")
        style.label(panel, name, "" if index % 4 else "unexpectedness")
    return figure


def _title(findings: Sequence[str]) -> str:
    return "; ".join(findings).capitalize() or "Nothing looks wrong"


def _inputs(x: Floats | None, n: int, names: Sequence[str] | None) -> list[tuple[str, Floats]]:
    if x is None:
        return [("row", np.arange(n, dtype=float))]
    return list(zip(style.axis_names(names, x.shape[1], "input_names", "x"), x.T, strict=True))


def _scatter(panel: Axes, x: np.ndarray, values: Floats, limits: tuple[float, float]) -> None:
    """Values past the two limits stand out."""
    shown = style.thinned(len(x))
    n_passed = np.searchsorted(limits, np.nan_to_num(np.abs(values[shown])))
    colours = np.array([style.DATA, style.FIT, style.BAD])[n_passed]
    style.dots(panel, x[shown], values[shown], colours)
    for level in (-limits[0], limits[0]):
        panel.axhline(level, color=style.NEUTRAL, linestyle=":", linewidth=1)
