"""Whether the inputs are places in space, and how far off a surface a reading may lie."""

from dataclasses import dataclass

import numpy as np

from simvalid._support.inputs import Floats, Mask, as_number
from simvalid._support.reporting import warn
from simvalid.fields import _notes

# Readings lie on a surface if three quarters are within this share of its size. Those of a solid
# part that lie inside it count, so a lower quantile would see none of their scatter.
_ON_THE_SURFACE = 0.02
_QUANTILE = 0.75
_OUTLYING = 6  # Times that quantile, which is four sds of a normal scatter, or more.
_FARTHEST = 0.05  # Of the size. A reading that is further off is not of this surface.


@dataclass(frozen=True)
class Space:
    """`scales` turn the inputs into one unit of length. They are None for unlike quantities."""

    scales: tuple[float, ...] | None = None
    is_stated: bool = False  # Else the inputs have no units, and may or may not be lengths.
    max_distance: float | None = None  # In the first input's unit.
    shown_scale: float = 1.0  # From that to the unit in which notes give a distance.

    def farthest(self, size: float) -> float:
        return _FARTHEST * size if self.max_distance is None else self.max_distance

    def allowed_distance(self, offsets: Floats, size: float) -> float:
        """From a surface of this size, for points with these offsets. By default it is as far as
        they scatter, if they lie on it as a whole.
        """
        if self.max_distance is not None:
            return self.max_distance
        if (
            self.scales is None
            or len(offsets) == 0
            or not (self.is_stated or len(self.scales) == 3)
        ):
            return 0.0
        typical = float(np.quantile(offsets, _QUANTILE, method="higher"))
        return (
            min(_OUTLYING * typical, _FARTHEST * size) if typical <= _ON_THE_SURFACE * size else 0
        )

    def projected(self, offsets: Floats, candidates: Mask, is_on: Mask, size: float) -> Mask:
        """Those `candidates` that are on the surface, or near enough to be moved onto it."""
        distance = self.allowed_distance(offsets[candidates], size)
        if (moved := candidates & ~is_on & (offsets <= distance)).any():
            shown = self.shown_scale * np.array([offsets[moved].max(), distance])
            warn(_notes.projected(int(moved.sum()), *shown.tolist()))
        return moved | (candidates & is_on)


def as_max_distance(value: float | None) -> float | None:
    return None if value is None else as_number(value, "max_distance", at_least=0)
