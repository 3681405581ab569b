"""Likelihoods of a latent Gaussian process that is seen through counts or sums of squares."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.linalg import blas
from scipy.special import expit

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid.emulation._covariances import Correlation
from simvalid.emulation._likelihood import Likelihood
from simvalid.emulation._posterior import Posterior, SingularCovariance

MAX_NEWTON_STEPS = 200  # The problems are concave, so this only ends a search that rounding stalls.


def newton_share(length: float) -> float:
    """How much to take of a Newton step that moves log odds or log variances by up to `length`.

    The curvature changes by at most a factor e over a move of 1, so this cannot overshoot far.
    """
    return math.log1p(length) / length if length > 0.5 else 1


@dataclass
class LaplaceApproximation(Likelihood):
    """Laplace's approximation, for a latent process f that `totals` depend on through a log-concave
    likelihood, with `sizes` trials at each point. The last parameter is the log variance of f.
    """

    sizes: Floats
    totals: Floats
    _mode: Floats | None = field(default=None, init=False)  # Starts the next search.

    @abstractmethod
    def log_likelihoods(self, f: Floats) -> Floats:
        """At each point. `f` may have a row for each of several trials."""

    @abstractmethod
    def derivatives(self, f: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The log likelihood; its slope; W, which is minus its second derivative; and dW/df."""

    @abstractmethod
    def best_constant(self) -> float: ...

    def subset(self, rows: Indices) -> Self:
        points, sizes, totals = self.points[rows], self.sizes[rows], self.totals[rows]
        return replace(self, points=points, sizes=sizes, totals=totals)

    def evaluate(self, parameters: Floats) -> tuple[float, Floats, Posterior]:
        scale = math.exp(parameters[-1])
        posterior = replace(self._find_mode(self._kernel(parameters), scale), scale=scale)
        f, nuggets = posterior.fitted, posterior.nuggets
        weights, ones = posterior.weights, posterior.unit_weights
        log_likelihood, _, curvature, third = self.derivatives(f)
        penalty = np.sum(weights * (f - posterior.constant)) / scale
        value = (penalty + posterior.log_determinant - np.log(nuggets).sum()) / 2 - log_likelihood

        # The mode moves with the parameters, by nuggets · P · dK · α, and the determinant with it.
        inverse = _core.inverse(posterior.lower)
        variances = scale * nuggets * (1 - nuggets * inverse.diagonal())
        pull = nuggets * variances * third / 2
        echo = blas.dsymv(1.0, inverse.T, pull) - ones * np.sum(ones * pull) / ones.sum()
        sensitivity = blas.dger(1.0, weights, echo - weights / scale, a=inverse.T, overwrite_a=True)
        sensitivity = blas.dger(1.0, echo, weights, a=sensitivity, overwrite_a=True).T
        through_mode = np.sum(echo * (f - posterior.constant))
        by_scale = (np.sum(variances * curvature) - penalty) / 2 + through_mode
        gradient = np.r_[posterior.length_scale_gradient(sensitivity), by_scale]
        return float(value), gradient, posterior

    def _find_mode(self, kernel: Correlation, scale: float) -> Posterior:
        """Newton's method. Each step is a regression on the working values f + slope / W."""
        matrix = kernel.matrix(self.points, self.points)
        f = np.full(len(matrix), self.best_constant()) if self._mode is None else self._mode
        for _ in range(MAX_NEWTON_STEPS):
            _, slope, curvature, _ = self.derivatives(f)
            curvature = np.maximum(curvature, 1e-10)
            working, nuggets = f + slope / curvature, 1 / (scale * curvature)
            posterior = Posterior.of(kernel, self.points, working, nuggets, matrix)
            step = posterior.fitted - f
            length = float(np.abs(step).max())
            f = f + step * newton_share(length)
            if length < 1e-5:
                self._mode = f
                return posterior
        self._mode = None
        raise SingularCovariance


class BinomialLikelihood(LaplaceApproximation):
    """`totals` successes in `sizes` trials, with log odds f."""

    def log_likelihoods(self, f: Floats) -> Floats:
        return np.asarray(self.totals * f - self.sizes * np.logaddexp(0, f))

    def derivatives(self, f: Floats) -> tuple[float, Floats, Floats, Floats]:
        p, q = expit(f), expit(-f)
        log_likelihood = float(self.log_likelihoods(f).sum())
        curvature = self.sizes * p * q
        return log_likelihood, self.totals - self.sizes * p, curvature, curvature * (q - p)

    def best_constant(self) -> float:
        return math.log(self.totals.sum() / (self.sizes - self.totals).sum())


class ChiSquaredLikelihood(LaplaceApproximation):
    """`totals` are sums of squares on `sizes` degrees of freedom, with log variance f."""

    def log_likelihoods(self, f: Floats) -> Floats:
        return np.asarray(-(self.sizes * f + self.totals * np.exp(-f)) / 2)

    def derivatives(self, f: Floats) -> tuple[float, Floats, Floats, Floats]:
        half = self.totals * np.exp(-f) / 2
        return float(-np.sum(self.sizes * f / 2 + half)), half - self.sizes / 2, half, -half

    def best_constant(self) -> float:
        return math.log(self.totals.sum() / self.sizes.sum())
