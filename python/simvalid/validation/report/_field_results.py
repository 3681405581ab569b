"""What a cell says of a field: the regions in which it fails, and the specimen's own motion."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simvalid._support.inputs import Bounds, Floats
from simvalid._support.reporting import Result, counted, format_number, format_signed


@dataclass(frozen=True, eq=False, repr=False)
class FailingRegion(Result):
    """A connected part of the domain in which a rejected simulation is shown to be off.

    Attributes
    ----------
    place : float, time or ndarray
        Its centre, with each reading weighted by its squared difference.
    bounds : tuple
        Its extent, as (low, high) for each input.
    n : int
        The places in it at which the simulation fails.
    mean, rms : float
        Of the differences there.
    """

    place: Any
    bounds: Bounds
    n: int
    mean: float
    rms: float
    _texts: tuple[str, str]  # Of the place and of the extent.

    def __str__(self) -> str:
        return (
            f"About {self._texts[0]}, from {self._texts[1]}: measured less simulated is "
            f"{format_signed(self.mean)} on average at {counted(self.n, 'place')}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class RigidMotion(Result):
    """The motion that was taken out of one run's measured displacements.

    Attributes
    ----------
    shift : ndarray
        At `centre`, along each displacement and in its unit.
    rotation : ndarray
        In radians, anticlockwise: one angle in a plane, or one about each axis in space. It is in
        the displacements' unit over the inputs' if either is not stated.
    centre : ndarray
        The mean place of the readings.
    """

    shift: Floats
    rotation: Floats
    centre: Floats

    def __str__(self) -> str:
        shift, rotation, centre = map(_vector_text, (self.shift, self.rotation, self.centre))
        return f"A shift of {shift} and a rotation of {rotation} rad about {centre}"


def _vector_text(values: Floats) -> str:
    text = ", ".join(format_number(value) for value in np.ravel(values).tolist())
    return f"({text})" if len(values) > 1 else text
