"""The estimate of the true process, with each point left out in turn.

It is a constant plus a Gaussian-kernel ridge or logistic regression, on inputs in the unit box. The
length scales and the ridge are chosen once, by leave-one-out error. Of many measurements, the
length scales see only a sample.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import require_memory
from simvalid.emulation import Scaling
from simvalid.kernels import Gaussian

MOST_DENSE = 5000  # Points. An exact estimate from so many takes 1.6 GB.
LENGTH_SCALES = np.geomspace(0.03, 4, 12)  # To try, on the unit interval: from rough to linear.


class Evaluation(Protocol):
    """The estimate at some m points, and how it depends on the n measurements."""

    @property
    def values(self) -> Floats: ...

    def without_each(self, rows: Indices) -> Floats:
        """(rows, m): the values without each of these measurements."""

    def pulled_back(self, slopes: Floats) -> Floats:
        """(k, n): slopes · ∂ values / ∂ y, for slopes shaped (k, m)."""


@dataclass(frozen=True)
class DenseEvaluation:
    values: Floats
    left_out: Floats  # (n, m)
    sensitivity: Floats  # (m, n)

    def without_each(self, rows: Indices) -> Floats:
        return self.left_out[rows]

    def pulled_back(self, slopes: Floats) -> Floats:
        return slopes @ self.sensitivity


class TrueProcess(ABC):
    kernel: Gaussian
    ridge: float
    noise_variances: Floats  # Of the measurements.
    mean_square_error: float = 0.0  # Of predicting each from the others, if they are real values.

    def __init__(self, points: Floats) -> None:
        if (n := len(points)) < 4:
            raise ValueError(f"estimating the true process needs at least 4 points; x has {n}")
        require_memory(self._bytes_for(n), f"estimating the true process from {n:,} points")
        self.scaling = Scaling.of_inputs(points)
        self.unit = self.scaling(points)

    @staticmethod
    def _bytes_for(n: int) -> int:
        return 64 * n**2

    @abstractmethod
    def at(self, points: Floats) -> Evaluation: ...

    def at_data(self, points: Floats, nested: bool) -> Floats:
        """At the measured points; if `nested`, each without its own measurement."""
        estimate = self.at(points)
        return (
            estimate.without_each(np.arange(len(points))).diagonal() if nested else estimate.values
        )
