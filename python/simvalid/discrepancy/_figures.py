"""The figure for `fmmt`."""

from collections.abc import Sequence

import numpy as np

from simvalid._support import plotting as style
from simvalid._support.inputs import Box, Floats, basis_of
from simvalid._support.plotting import Axes, Figure, Patch, Rectangle
from simvalid.discrepancy._fmmt_result import FMMTResult
from simvalid.discrepancy.band._adequacy import Adequacy

_VERDICT_COLOURS = {
    "rejected": style.BAD,
    "not rejected": style.GOOD,
    "inconclusive": style.FIT,
    "too little data": style.NEUTRAL,
    "inadequate": style.BAD,
    "adequate": style.GOOD,
    "undecided": style.NEUTRAL,
}
_MAX_BARS = 16  # Subdomains whose names fit beside a panel.
_COVERAGE = 2  # Sds: about 95%.
_STATED = "stated uncertainty (2 sd)"
_MAX_WHISKERS = 200  # More would hide the points.


def plot_fmmt(
    result: FMMTResult,
    adequacy: Adequacy | None,
    input_names: Sequence[str] | None,
    output_name: str,
) -> Figure:
    dims = result._evidence.x.shape[1]
    input_names = style.axis_names(input_names, dims, "input_names", "x")
    plot = _Plot(result, adequacy, input_names, output_name)
    title = f"Model overall: {result.verdict} (p = {result.pvalue:.2g})"
    if adequacy is not None:
        title += f"; {adequacy.verdict} at {_tolerance(adequacy)}"
    boxes = all(region.is_box for region in result._evidence.regions)
    mapped = dims == 2 and len(result._evidence.unit_map.axes) == 2
    bars = bool(result.subdomains) and not (boxes and (dims == 1 or mapped))

    if dims == 1:
        figure, panels = style.new_figure(title, 2 + bars, 1, (7.5, 2.8))
        panels[1].sharex(panels[0])
        plot.curves(panels[0])
        plot.residuals(panels[1], 0)
        if boxes:
            plot.shade_intervals(panels[:2])
    elif mapped:
        figure, panels = style.new_figure(title, 2 + bars, 3, (5, 4.2))
        plot.agreement(panels[0])
        plot.map(panels[1])
        if boxes:
            plot.outline_boxes(panels[1])
    else:
        figure, panels = style.new_figure(title, 1 + dims + bars, 3)
        plot.agreement(panels[0])
        for axis in range(dims):
            plot.residuals(panels[1 + axis], axis)
    if bars:
        plot.pvalue_bars(panels[-1])

    used = (verdict for verdict in _VERDICT_COLOURS if verdict in plot.verdicts)
    if keys := [Patch(color=_VERDICT_COLOURS[v], alpha=0.4, label=v) for v in used]:
        legend = figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
        legend.set_title("Subdomains")
    return figure


def _tolerance(adequacy: Adequacy) -> str:
    if np.ndim(adequacy.tolerance):
        return "each point's tolerance"
    size = f"{100 * adequacy.tolerance:g}%" if adequacy.relative else f"{adequacy.tolerance:g}"
    return f"tolerance {size}"


class _Plot:
    def __init__(
        self,
        result: FMMTResult,
        adequacy: Adequacy | None,
        input_names: Sequence[str],
        output_name: str,
    ) -> None:
        self.result, self.input_names, self.output_name = result, input_names, output_name
        self.verdicts = [part.verdict for part in (adequacy or result).subdomains]
        self.colours = [_VERDICT_COLOURS[verdict] for verdict in self.verdicts]
        fit, shown = result._evidence, style.thinned(result.n)
        self.x, self.y = fit.x[shown], fit.y[shown]
        self.model, self.fitted = fit.predictions[shown], self._discrepancy(self.x)
        self.domain, self.boxes = fit.unit_map.box, [part.box for part in fit.regions]
        self.clocks = self.domain.clocks or (None,) * self.x.shape[1]
        self.tolerance = self.stated = None
        if adequacy is not None:
            self.tolerance = np.broadcast_to(adequacy.tolerance, result.n)[shown]
            self.tolerance = self.tolerance * np.abs(
                basis_of(adequacy.relative, self.model, self.y)
            )
        if fit.errors is not None and (variances := fit.errors.stated_variances).any():
            self.stated = _COVERAGE * fit.scale * np.sqrt(variances[shown])

    def _discrepancy(self, points: Floats) -> Floats:
        fit = self.result._evidence
        return fit.discrepancy(fit.unit_map(points))

    def _drawn(self, points: Floats) -> Floats:
        return np.array(list(map(style.along, self.clocks, points.T))).T

    def curves(self, panel: Axes) -> None:
        x, order = self._drawn(self.x)[:, 0], np.argsort(self.x[:, 0])
        label = "measured" if len(x) == self.result.n else f"{len(x):,} of the measured"
        style.dots(panel, x, self.y, label=label)
        panel.plot(x[order], self.model[order], color=style.MODEL, label="model")
        if self.stated is not None:
            low, high = (self.model - self.stated)[order], (self.model + self.stated)[order]
            panel.fill_between(x[order], low, high, facecolor=style.MODEL, alpha=0.2, label=_STATED)
        panel.legend(frameon=False)
        style.label(panel, "", self.output_name)

    def agreement(self, panel: Axes) -> None:
        style.dots(panel, self.model, self.y)
        if self.stated is not None:
            x, y, half = (a[:_MAX_WHISKERS] for a in (self.model, self.y, self.stated))
            panel.vlines(x, y - half, y + half, style.MODEL, alpha=0.5, linewidth=1, label=_STATED)
            panel.legend(frameon=False, fontsize="small")
        panel.axline((self.model[0], self.model[0]), slope=1, color=style.MODEL)
        style.label(panel, f"model {self.output_name}", f"measured {self.output_name}")

    def residuals(self, panel: Axes, axis: int) -> None:
        x, fit = self._drawn(self.x)[:, axis], self.result._evidence
        panel.axhline(0, color=style.MODEL)
        style.dots(panel, x, self.y - self.model)
        if self.x.shape[1] == 1:
            points = np.linspace(self.x.min(axis=0), self.x.max(axis=0), 4000)
            band = fit.scale * np.array(fit.band(fit.unit_map(points), 0.95))
            grid, fitted = self._drawn(points)[:, 0], self._discrepancy(points)
            panel.fill_between(grid, *band, facecolor=style.FIT, alpha=0.25, label="95% band")
            panel.plot(grid, fitted, color=style.FIT, label="fitted discrepancy")
        else:
            style.dots(panel, x, self.fitted, style.FIT, label="fitted discrepancy")
        if self.tolerance is not None:
            self.limits(panel, x, self.tolerance)
        if axis == 0:
            panel.legend(frameon=False, fontsize="small", ncols=3 if self.x.shape[1] == 1 else 1)
        style.label(panel, self.input_names[axis], "measured - model")
        style.mark_times(panel.xaxis, self.clocks[axis])

    def limits(self, panel: Axes, x: Floats, tolerance: Floats) -> None:
        order, is_curve = np.argsort(x), self.x.shape[1] == 1 or np.ptp(tolerance) == 0
        for sign, label in (1, "tolerance"), (-1, None):
            line = "--" if is_curve else "_"
            panel.plot(x[order], sign * tolerance[order], line, color=style.BAD, label=label)

    def _corners(self, box: Box | None) -> Floats:
        assert box is not None
        return self._drawn(np.array([box.low, box.high]))

    def shade_intervals(self, panels: Sequence[Axes]) -> None:
        for box, colour in zip(self.boxes, self.colours, strict=True):
            low, high = self._corners(box)[:, 0].clip(*self._corners(self.domain)[:, 0])
            for panel in panels:
                panel.axvspan(low, high, facecolor=colour, edgecolor="white", alpha=0.2, zorder=0)

    def map(self, panel: Axes) -> None:
        sides = np.linspace(self.domain.low, self.domain.high, 200)
        grid = np.stack(np.meshgrid(*sides.T), axis=-1).reshape(-1, 2)
        (first, second), values = self._drawn(sides).T, self._discrepancy(grid).reshape(200, 200)
        limit = max(np.abs(self.fitted).max(), self.result.noise_std) or 1.0
        mesh = panel.pcolormesh(first, second, values, cmap="PuOr_r", rasterized=True)
        mesh.set_clim(-limit, limit)
        panel.figure.colorbar(mesh, label="fitted discrepancy: measured - model")
        area = style.marker_area(len(self.x)) / 3
        x = self._drawn(self.x)
        panel.scatter(x[:, 0], x[:, 1], area, style.DATA, linewidths=0)
        style.mark_times(panel.xaxis, self.clocks[0])
        style.mark_times(panel.yaxis, self.clocks[1])
        style.label(panel, self.input_names[0], self.input_names[1])

    def outline_boxes(self, panel: Axes) -> None:
        margin = 0.008 * np.ptp(self._corners(self.domain), axis=0)
        for box, colour in zip(self.boxes, self.colours, strict=True):
            low, high = self._corners(box)
            if np.isfinite([low, high]).all():
                corner, (width, height) = tuple(low + margin), high - low - 2 * margin
                panel.add_patch(Rectangle(corner, width, height, fill=False, color=colour, lw=2.5))

    def pvalue_bars(self, panel: Axes) -> None:
        order = np.argsort([part.adjusted_pvalue for part in self.result.subdomains])
        parts = [self.result.subdomains[i] for i in order[:_MAX_BARS]]
        pvalues = np.nan_to_num([part.adjusted_pvalue for part in parts], nan=1)
        colours = [self.colours[i] for i in order[:_MAX_BARS]]
        panel.hlines(range(len(parts)), pvalues, 1, colours)
        panel.scatter(pvalues, range(len(parts)), c=colours)
        panel.axvline(self.result.alpha, color=style.DATA, linestyle=":")
        names = [part.name for part in parts]
        panel.set_yticks(range(len(parts)), names, parse_math=False, size="small")
        panel.set(xscale="log", xlabel="adjusted p-value", ylim=(len(parts) - 0.5, -0.5))
