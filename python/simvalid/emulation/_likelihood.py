"""Negative log likelihoods and their gradients, in (log θ_1, ..., log θ_d, one more parameter)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid.emulation._covariances import Correlation
from simvalid.emulation._posterior import Posterior


@dataclass
class Likelihood(ABC):
    kernel_for: Callable[[Floats], Correlation]  # Of the length scales.
    points: Floats

    @abstractmethod
    def evaluate(self, parameters: Floats) -> tuple[float, Floats, Posterior]: ...

    @abstractmethod
    def subset(self, rows: Indices) -> Self: ...

    def _kernel(self, parameters: Floats) -> Correlation:
        return self.kernel_for(np.exp(parameters[:-1]))


@dataclass
class GaussianLikelihood(Likelihood):
    """Each mean is of `counts` runs, whose noise variance is s · g · `noise`, under a process of
    variance s. The last parameter is log g. If `known`, s · g = 1; else s takes its best value.
    """

    means: Floats
    counts: Floats
    scatter: Floats  # The runs' sum of squares about each mean.
    noise: Floats
    known: bool = False
    jitter: float = 0.0

    def subset(self, rows: Indices) -> Self:
        return replace(
            self,
            points=self.points[rows],
            means=self.means[rows],
            counts=self.counts[rows],
            scatter=self.scatter[rows],
            noise=self.noise[rows],
        )

    def nuggets(self, parameters: Floats) -> Floats:
        """The means' noise variances over s, without the jitter."""
        return math.exp(parameters[-1]) * self.noise / self.counts

    def total(
        self, parameters: Floats, squares: float, log_determinant: float
    ) -> "ProfileLikelihood":
        """From (y - c)ᵀ R⁻¹ (y - c) and log |R|, for the means y."""
        g, n, n_runs = math.exp(parameters[-1]), len(self.means), float(self.counts.sum())
        noisy = self.noise > 0
        within = float(np.sum(self.scatter[noisy] / self.noise[noisy])) / g
        squares += within
        scale = 1 / g if self.known else max(squares / n_runs, 1e-24)
        # The determinant for all the runs is that for their means, times the replicates' own.
        replicates = np.sum((self.counts - 1)[noisy] * np.log(g * self.noise[noisy]))
        log_determinant += replicates + np.log(self.counts).sum()
        value = (n_runs * math.log(2 * math.pi * scale) + log_determinant + squares / scale) / 2
        by_g = n_runs - n - within / scale - (n_runs - squares / scale if self.known else 0)
        return ProfileLikelihood(float(value), scale, by_g / 2)

    def conditioned(self, parameters: Floats) -> tuple["ProfileLikelihood", Posterior]:
        diagonal = self.nuggets(parameters) + self.jitter
        posterior = Posterior.of(self._kernel(parameters), self.points, self.means, diagonal)
        squares = float(np.sum(posterior.weights * (self.means - posterior.constant)))
        total = self.total(parameters, squares, posterior.log_determinant)
        return total, replace(posterior, scale=total.scale)

    def evaluate(self, parameters: Floats) -> tuple[float, Floats, Posterior]:
        total, posterior = self.conditioned(parameters)
        # The derivative of the value in R is half of R⁻¹ - α αᵀ / s.
        inverse, weights = _core.inverse(posterior.lower), posterior.weights
        sensitivity = blas.dger(-1 / total.scale, weights, weights, a=inverse.T, overwrite_a=True).T
        by_g = np.sum(sensitivity.diagonal() * self.nuggets(parameters)) / 2 + total.by_g
        return total.value, np.r_[posterior.length_scale_gradient(sensitivity), by_g], posterior


class ProfileLikelihood(NamedTuple):
    value: float
    scale: float  # s.
    by_g: float  # The value's derivative in log g, apart from that through R.
