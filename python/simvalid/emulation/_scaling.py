"""Changes of origin and units that make a fit the same in any of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simvalid._support.inputs import Floats


@dataclass(frozen=True)
class Scaling:
    """(value - origin) / unit. An input that never varied gets an infinite unit, and so no say."""

    origin: Any  # A number for outputs, and one for each column of inputs.
    unit: Any

    @classmethod
    def of_inputs(cls, points: Floats) -> "Scaling":
        extent = np.ptp(points, axis=0)
        return cls(points.min(axis=0), np.where(extent > 0, extent, np.inf))

    @classmethod
    def of_outputs(cls, values: Floats) -> "Scaling":
        origin, extent = np.median(values), np.ptp(values)
        if extent == 0:
            return cls(origin, np.abs(origin) + (origin == 0))
        return cls(origin, extent * np.std((values - origin) / extent))

    def __call__(self, values: Floats) -> Floats:
        return (values - self.origin) / self.unit
