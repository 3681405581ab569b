"""What every kind of field gives at some points."""

from typing import NamedTuple, Self

import numpy as np

from simvalid._support.inputs import Floats


class Sampled(NamedTuple):
    values: Floats  # NaN where the field does not reach.
    errors: Floats  # An estimate of each one's root mean square error; 0 beside NaN.

    @classmethod
    def nothing(cls, count: int) -> Self:
        return cls(np.full(count, np.nan), np.zeros(count))

    def where(self, reached: np.ndarray) -> "Sampled":
        reached = reached & ~np.isnan(self.values)
        return Sampled(np.where(reached, self.values, np.nan), np.where(reached, self.errors, 0))
