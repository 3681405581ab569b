"""Negative log likelihoods and their gradients, in (log θ_1, ..., log θ_d, one more parameter)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.linalg import blas
from scipy.special import expit

from simvalid import _core
from simvalid._inputs import Floats, Indices
from simvalid.emulation._covariances import Covariance
from simvalid.emulation._posterior import Posterior, Singular


@dataclass
class Likelihood(ABC):
    kernel_for: Callable[[Floats], Covariance]  # Of the length scales.
    points: Floats
    workers: int

    @abstractmethod
    def evaluate(self, parameters: Floats) -> tuple[float, Floats, Posterior]: ...

    @abstractmethod
    def subset(self, rows: Indices) -> Self: ...

    def _kernel(self, parameters: Floats) -> Covariance:
        return self.kernel_for(np.exp(parameters[:-1]))


@dataclass
class Regression(Likelihood):
    """Each mean is of `counts` runs, whose noise variance is s · g · `noise`, under a process of
    variance s. The last parameter is log g. If `known`, s · g = 1; else s takes its best value.
    """

    means: Floats
    counts: Floats
    scatter: Floats  # The runs' sum of squares about each mean.
    noise: Floats
    known: bool
    jitter: float

    def subset(self, rows: Indices) -> Self:
        return replace(
            self,
            points=self.points[rows],
            means=self.means[rows],
            counts=self.counts[rows],
            scatter=self.scatter[rows],
            noise=self.noise[rows],
        )

    def evaluate(self, parameters: Floats) -> tuple[float, Floats, Posterior]:
        g, n, n_runs = math.exp(parameters[-1]), len(self.means), float(self.counts.sum())
        nuggets = g * self.noise / self.counts
        posterior = Posterior.of(
            self._kernel(parameters), self.points, self.means, nuggets + self.jitter, self.workers
        )
        weights, noisy = posterior.weights, self.noise > 0
        within = float(np.sum(self.scatter[noisy] / self.noise[noisy])) / g
        squares = float(np.sum(weights * (self.means - posterior.constant))) + within
        scale = 1 / g if self.known else max(squares / n_runs, 1e-24)
        replication = (
            np.sum((self.counts - 1)[noisy] * np.log(g * self.noise[noisy]))
            + np.log(self.counts).sum()
        )
        value = (
            n_runs * math.log(2 * math.pi * scale)
            + posterior.log_determinant
            + replication
            + squares / scale
        ) / 2

        # The derivative of the value in R is half of R⁻¹ - α αᵀ / s.
        sensitivity = blas.dger(
            -1 / scale, weights, weights, a=_core.inverse(posterior.lower).T, overwrite_a=True
        ).T
        by_g = np.sum(sensitivity.diagonal() * nuggets) + n_runs - n - within / scale
        by_g -= n_runs - squares / scale if self.known else 0
        return (
            float(value),
            np.r_[posterior.length_scale_gradient(sensitivity), by_g / 2],
            replace(posterior, scale=scale),
        )


@dataclass
class Laplace(Likelihood):
    """Laplace's approximation, for a latent process f that `totals` depend on through a log-concave
    likelihood, with `sizes` trials at each point. The last parameter is the log variance of f.
    """

    sizes: Floats
    totals: Floats
    _mode: Floats | None = field(default=None, init=False)  # Starts the next search.

    @abstractmethod
    def _derivatives(self, f: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The log likelihood; its slope; W, which is minus its second derivative; and dW/df."""

    @abstractmethod
    def _best_constant(self) -> float: ...

    def subset(self, rows: Indices) -> Self:
        return replace(
            self, points=self.points[rows], sizes=self.sizes[rows], totals=self.totals[rows]
        )

    def evaluate(self, parameters: Floats) -> tuple[float, Floats, Posterior]:
        scale = math.exp(parameters[-1])
        posterior = replace(self._find_mode(self._kernel(parameters), scale), scale=scale)
        f, weights, nuggets, ones = (
            posterior.fitted,
            posterior.weights,
            posterior.nuggets,
            posterior.unit_weights,
        )
        log_likelihood, _, curvature, third = self._derivatives(f)
        penalty = np.sum(weights * (f - posterior.constant)) / scale
        value = (penalty + posterior.log_determinant - np.log(nuggets).sum()) / 2 - log_likelihood

        # The mode moves with the parameters, by nuggets · P · dK · α, and the determinant with it.
        inverse = _core.inverse(posterior.lower)
        variances = scale * nuggets * (1 - nuggets * inverse.diagonal())
        pull = nuggets * variances * third / 2
        echo = blas.dsymv(1.0, inverse.T, pull) - ones * np.sum(ones * pull) / ones.sum()
        sensitivity = blas.dger(1.0, weights, echo - weights / scale, a=inverse.T, overwrite_a=True)
        sensitivity = blas.dger(1.0, echo, weights, a=sensitivity, overwrite_a=True).T
        by_scale = (
            np.sum(variances * curvature) - penalty + 2 * np.sum(echo * (f - posterior.constant))
        )
        return (
            float(value),
            np.r_[posterior.length_scale_gradient(sensitivity), by_scale / 2],
            posterior,
        )

    def _find_mode(self, kernel: Covariance, scale: float) -> Posterior:
        """Newton's method. Each step is a regression on the working values f + slope / W."""
        matrix = kernel.matrix(self.points, self.points, self.workers)
        f = np.full(len(matrix), self._best_constant()) if self._mode is None else self._mode
        for _ in range(200):
            _, slope, curvature, _ = self._derivatives(f)
            curvature = np.maximum(curvature, 1e-10)
            posterior = Posterior.of(
                kernel,
                self.points,
                f + slope / curvature,
                1 / (scale * curvature),
                self.workers,
                matrix,
            )
            step = posterior.fitted - f
            # W changes by at most a factor e over a step of 1, so such steps cannot overshoot far.
            length = float(np.abs(step).max())
            f = f + step * (math.log1p(length) / length if length > 0.5 else 1)
            if length < 1e-5:
                self._mode = f
                return posterior
        self._mode = None
        raise Singular


class Binomial(Laplace):
    """`totals` successes in `sizes` trials, with log odds f."""

    def _derivatives(self, f: Floats) -> tuple[float, Floats, Floats, Floats]:
        p, q = expit(f), expit(-f)
        log_likelihood = float(np.sum(self.totals * f - self.sizes * np.logaddexp(0, f)))
        return (
            log_likelihood,
            self.totals - self.sizes * p,
            self.sizes * p * q,
            self.sizes * p * q * (q - p),
        )

    def _best_constant(self) -> float:
        return math.log(self.totals.sum() / (self.sizes - self.totals).sum())


class ChiSquared(Laplace):
    """`totals` are sums of squares on `sizes` degrees of freedom, with log variance f."""

    def _derivatives(self, f: Floats) -> tuple[float, Floats, Floats, Floats]:
        half = self.totals * np.exp(-f) / 2
        return float(-np.sum(self.sizes * f / 2 + half)), half - self.sizes / 2, half, -half

    def _best_constant(self) -> float:
        return math.log(self.totals.sum() / self.sizes.sum())
