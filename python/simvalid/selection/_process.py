"""The estimate of the true process, with each point left out in turn.

It is a constant plus a Gaussian-kernel ridge or logistic regression, on inputs in the unit box. The
length scales and the ridge are chosen once, by leave-one-out error on all the data.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from simvalid._inputs import Floats
from simvalid._resources import require_memory
from simvalid.emulation._scaling import Scaling
from simvalid.kernels import Gaussian

_MAX_POINTS = 5000
LENGTH_SCALES = np.geomspace(0.03, 4, 12)  # To try, on the unit interval.


@dataclass(frozen=True)
class Evaluation:
    """The estimate at some m points, and how it depends on the n measurements."""

    values: Floats  # (m,)
    left_out: Floats  # (n, m): the values without measurement i.
    sensitivity: Floats  # (m, n): ∂ values / ∂ y.


class Process(ABC):
    kernel: Gaussian
    ridge: float
    noise_variances: Floats  # Of the measurements.
    mean_square_error: float = 0.0  # Of predicting each from the others, if they are real values.

    def __init__(self, points: Floats) -> None:
        n = len(points)
        if not 4 <= n <= _MAX_POINTS:
            raise ValueError(
                f"estimating the true process needs from 4 to {_MAX_POINTS:,} points; x has {n:,}"
            )
        require_memory(64 * n**2, f"estimating the true process from {n:,} points")
        self.scaling = Scaling.of_inputs(points)
        self.unit = self.scaling(points)

    @abstractmethod
    def at(self, points: Floats) -> Evaluation: ...
