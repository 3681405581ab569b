"""Pictures of a field: maps of the measured and the simulated values and of their difference, and
a parity plot of all the points. The rivals share their colour scales.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import ndimage

from simvalid._support import plotting as style
from simvalid._support.inputs import Box, Floats, distinct_rows
from simvalid._support.plotting import Axes, Figure
from simvalid.tables import without_unit
from simvalid.validation.report._cell import ValidationCell
from simvalid.validation.report._figures import OutputView, with_unit
from simvalid.validation.report._views import Plane, Raster, plane_of

if TYPE_CHECKING:
    from simvalid.validation.report._validation import Validation

UNREACHED = "#9A9A9A"
MOST_MAPPED = 4  # Rivals. The page has room for no more.
_MOST_SETTINGS = 40  # So few places without units are the settings of a test, and no field.
# In all the maps of one output. Noise takes up to four bytes for each, and the page is to stay
# under 2 MB.
_MOST_PIXELS = 330_000
_MOST_IN_A_MAP = 90_000  # A screen shows no more.
_CLIPPED = 0.002  # Of the pixels at each end, lest one wild reading take the whole scale.
_STACKED = 2  # Maps that are so many times as wide as high stand one above the other.
_MOST_SLENDER = 12  # A part that is more so is not drawn to scale.
_WIDTH = 9.0  # Inches, which is about the page's.
_PARITY_BINS = 70  # Along a side. Each is then a few pixels wide.
_MOST_DOTS = 400  # More points would hide each other.
_TITLES = "measured", "simulated", "measured − simulated"


class _Images(NamedTuple):
    measured: Floats
    simulated: Floats
    difference: Floats
    failing: Floats  # The share of each pixel's points.


@dataclass(frozen=True)
class FieldMaps:
    view: OutputView
    inputs: Sequence[str]
    units: Sequence[str]

    @classmethod
    def of(cls, result: "Validation", view: OutputView) -> "FieldMaps":
        return cls(view, result._inputs, result._units[view.cells[0].output][:-1])

    @property
    def cells(self) -> Sequence[ValidationCell]:
        return self.view.cells[:MOST_MAPPED]

    @property
    def is_averaged(self) -> bool:
        """Whether a pixel holds points that differ along an input that is not shown."""
        return len(self._plane.titles) > 1 or len(self.inputs) > 3

    @property
    def size(self) -> tuple[float, float]:
        rows, columns = self._arrangement
        return _WIDTH, rows * (min((_WIDTH - 1.5) / columns / self._aspect, 3.5) + 0.45) + 1.2 * (
            columns > 1
        ) + 0.3

    def draw(self, figure: Figure, cell: ValidationCell) -> None:
        rows, columns = self._arrangement
        panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        by_slice, drawn = panels.reshape(-1, 3), []
        for own, images, raster, title in zip(
            by_slice, self._images[cell], self._rasters, self._plane.titles, strict=True
        ):
            drawn = self._draw_slice(list(own), images, raster)
            for panel, name in zip(own, (f"{title}\n{_TITLES[0]}", *_TITLES[1:]), strict=True):
                panel.set_title(name.strip(), fontsize="small", parse_math=False)
        for panel in panels.flat:
            self._label(panel)
            panel.label_outer()
        place: dict[str, Any] = (
            {"location": "right", "aspect": 14} if columns == 1 else {"location": "bottom"}
        )
        for image, beside, (_, clipped) in zip(
            drawn[1:], (by_slice[:, :2], by_slice[:, 2:]), self._scales, strict=True
        ):
            thickness = {"aspect": (12 if columns > 1 else 8) * beside.shape[1]}
            bar = figure.colorbar(image, ax=beside, extend=clipped, shrink=0.9, **place | thickness)
            _keep_as_shapes(bar)
            bar.locator = style.ticker.MaxNLocator(4)
            bar.set_label(
                self.view.y_label if beside.shape[1] > 1 else self.view.unit, parse_math=False
            )

    def _draw_slice(self, panels: Sequence[Axes], images: _Images, raster: Raster) -> list[Any]:
        placing: dict[str, Any] = {
            "origin": "lower",
            "extent": self._extent(raster),
            "interpolation": "none",
        }
        placing["aspect"] = "equal" if self._is_to_scale else "auto"
        unreached = ~np.isnan(images.measured) & np.isnan(images.simulated)
        (values, _), (differences, _) = self._scales
        drawn = []
        for panel, image, (low, high) in zip(
            panels, images, (values, values, differences), strict=False
        ):
            if image is not images.measured and unreached.any():
                grey = style.ListedColormap([UNREACHED])
                panel.imshow(np.where(unreached, 0, np.nan), grey, **placing)
            colours = style.colour_map("RdBu_r" if image is images.difference else "viridis")
            drawn.append(panel.imshow(image, colours, vmin=low, vmax=high, **placing))
        if (outlined := _outlined(images.failing)).any():
            left, right, bottom, top = placing["extent"]
            dx, dy = (right - left) / raster.shape[0], (top - bottom) / raster.shape[1]
            x, y = (
                left + dx * np.arange(-0.5, raster.shape[0] + 1),
                bottom + dy * np.arange(-0.5, raster.shape[1] + 1),
            )
            panels[2].contour(
                x, y, np.pad(1.0 * outlined, 1), [0.5], colors="black", linewidths=1.1
            )
        return drawn

    def _extent(self, raster: Raster) -> tuple[float, ...]:
        ends = np.reshape(raster.extent, (2, 2))
        return tuple(
            np.concatenate([style.along(self._clock(k), own) for k, own in enumerate(ends)])
        )

    def _clock(self, side: int) -> Any:
        box, axis = self.cells[0]._box, self._plane.axes[side]
        return box.clocks[axis] if box and box.clocks and axis is not None else None

    def _label(self, panel: Axes) -> None:
        names = [
            with_unit(side, self.units[0])
            if k is None
            else with_unit(self.inputs[k], self.units[k])
            for k, side in zip(self._plane.axes, ("along the plane", "across"), strict=True)
        ]
        style.label(panel, *names)
        panel.locator_params(nbins=5)
        for side, axis in enumerate((panel.xaxis, panel.yaxis)):
            style.mark_times(axis, self._clock(side), few=True)

    @cached_property
    def _points(self) -> dict[ValidationCell, Floats]:
        """For each cell its places, and then those that it does not reach."""
        return {cell: np.r_[_places(cell), _unreached(cell)[:, :-1]] for cell in self.cells}

    @cached_property
    def _plane(self) -> Plane:
        """Of all the cells' points, one cell after another."""
        box = self.cells[0]._box
        assert box is not None
        are_lengths = len(set(self.units)) == 1 and not box.clocks
        names, x = list(map(without_unit, self.inputs)), np.concatenate(list(self._points.values()))
        are_lengths &= any(self.units) or len(distinct_rows(x)[0]) > _MOST_SETTINGS
        return plane_of(x, names, box, are_lengths)

    @cached_property
    def _is_to_scale(self) -> bool:
        widths = np.ptp(self._plane.places, axis=0)
        return self._plane.is_to_scale and bool(widths.max() <= _MOST_SLENDER * widths.min())

    @cached_property
    def _aspect(self) -> float:
        return float(np.divide(*np.ptp(self._plane.places, axis=0))) if self._is_to_scale else 1.15

    @property
    def _arrangement(self) -> tuple[int, int]:
        count = len(self._plane.titles)
        return (3, 1) if count == 1 and self._aspect >= _STACKED else (count, 3)

    @cached_property
    def _rasters(self) -> list[Raster]:
        places, _, slices, titles, _ = self._plane
        most = min(_MOST_PIXELS / (3 * len(titles) * len(self.cells)), _MOST_IN_A_MAP)
        box = Box.around(places)
        return [Raster.of(places[slices == k], box, self._aspect, most) for k in range(len(titles))]

    @cached_property
    def _images(self) -> dict[ValidationCell, list[_Images]]:
        ends = np.cumsum(list(map(len, self._points.values())))[:-1]
        each = (np.split(values, ends) for values in (self._plane.places, self._plane.slices))
        found: dict[ValidationCell, list[_Images]] = {cell: [] for cell in self.cells}
        for cell, places, slices in zip(self.cells, *each, strict=True):
            measured, n = np.r_[cell.measured, _unreached(cell)[:, -1]], len(cell.measured)
            for k, raster in enumerate(self._rasters):
                rows, own = slices == k, slices[:n] == k
                reached = (cell.predicted, cell.difference, 1.0 * cell.failing)
                images = (raster.means(places[:n][own], values[own]) for values in reached)
                found[cell].append(_Images(raster.means(places[rows], measured[rows]), *images))
        return found

    @cached_property
    def _scales(self) -> list[tuple[tuple[float, float], str]]:
        """Of the values, and of the differences about 0. Each has the ends that it clips."""
        images = [each for own in self._images.values() for each in own]
        values = np.concatenate([image[~np.isnan(image)] for each in images for image in each[:2]])
        gaps = np.concatenate([each.difference[~np.isnan(each.difference)] for each in images])
        low, high = np.quantile(values, [_CLIPPED, 1 - _CLIPPED])
        reach = np.quantile(np.abs(gaps), 1 - _CLIPPED) or np.abs(gaps).max() or 1.0
        margin = (abs(low) or 1.0) * (low == high)
        return [_scale(values, low - margin, high + margin), _scale(gaps, -reach, reach)]


def _keep_as_shapes(bar: Any) -> None:
    """Matplotlib would make a picture of the whole figure to show a colour bar."""
    bar.solids.set(rasterized=False, edgecolor="face")


def _scale(values: Floats, low: float, high: float) -> tuple[tuple[float, float], str]:
    beyond = (values.min() < low) + 2 * (values.max() > high)
    return (low, high), ("neither", "min", "max", "both")[int(beyond)]


def _places(cell: ValidationCell) -> Floats:
    assert cell._curve is not None
    return cell._curve.x


def _unreached(cell: ValidationCell) -> Floats:
    """A released pickle has none."""
    return np.zeros((0, _places(cell).shape[1] + 1)) if cell._unreached is None else cell._unreached


def _outlined(shares: Floats) -> np.ndarray:
    """The pixels with a failing point, joined where only noise parts them."""
    steps = max(round(shares.size**0.5 / 60), 1)
    padded = np.pad(np.nan_to_num(shares) > 0, steps)
    return np.asarray(
        ndimage.binary_closing(padded, np.ones((3, 3), bool), steps)[steps:-steps, steps:-steps]
    )


def draw_parity(panel: Axes, view: OutputView, cell: ValidationCell) -> None:
    """On the same axes for every rival."""
    low, high = view.value_limits
    panel.plot([low, high], [low, high], color=style.BAD, linewidth=0.8, zorder=3)
    if len(cell.measured) <= _MOST_DOTS:
        style.dots(panel, cell.measured, cell.predicted, style.MODEL)
    else:
        counts = np.histogram2d(cell.predicted, cell.measured, _PARITY_BINS, [(low, high)] * 2)[0]
        look: dict[str, Any] = {
            "origin": "lower",
            "interpolation": "none",
            "norm": "log",
            "vmin": 1,
        }
        colours = style.colour_map("cividis_r")
        image = panel.imshow(
            np.where(counts, counts, np.nan),
            colours,
            extent=(low, high) * 2,
            vmax=max(counts.max(), 10),
            **look,
        )
        bar = panel.figure.colorbar(
            image, ax=panel, label="points in a bin", format="{x:,.0f}", shrink=0.8
        )
        _keep_as_shapes(bar)
        bar.minorticks_off()
    panel.set(xlim=(low, high), ylim=(low, high), aspect="equal")
    panel.locator_params(nbins=4)
    style.label(panel, f"measured {view.y_label}", "simulated")


def plot_field(result: "Validation", view: OutputView) -> Figure:
    maps, cell = FieldMaps.of(result, view), view.cells[0]
    figure = style.pyplot.figure(figsize=np.add(maps.size, (0, 0.4)), layout="constrained")
    figure.suptitle(f"{cell.output}: {cell.simulation}", parse_math=False)
    maps.draw(figure, cell)
    return figure
