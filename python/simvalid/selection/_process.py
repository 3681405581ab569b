"""The estimate of the true process, with each point left out in turn.

It is a constant plus a Gaussian-kernel ridge or logistic regression, on inputs in the unit box. The
length scales and the ridge are chosen once, by leave-one-out error on all the data.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from simvalid._inputs import Floats
from simvalid._resources import require_memory
from simvalid.emulation._runs import Scaling
from simvalid.kernels import Gaussian

MAX_POINTS = 5000
_TUNING_POINTS = 600
_SCALES = np.geomspace(0.03, 4, 12)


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

    def __init__(self, points: Floats) -> None:
        n = len(points)
        if not 4 <= n <= MAX_POINTS:
            raise ValueError(
                f"estimating the true process needs from 4 to {MAX_POINTS:,} points; x has {n:,}"
            )
        require_memory(64 * n**2, f"estimating the true process from {n:,} points")
        self.scaling = Scaling.of_inputs(points)
        self.unit = self.scaling(points)

    @abstractmethod
    def at(self, points: Floats) -> Evaluation: ...


class RidgeProcess(Process):
    """The fit is k(x, X) α + c, where (K + λI) α + c = y and Σ α = 0. Leaving out point i is the
    same as moving y_i by its leave-one-out residual.
    """

    def __init__(self, points: Floats, y: Floats) -> None:
        super().__init__(points)
        outputs = Scaling.of_outputs(y)
        self._origin, self._centred = float(outputs.origin), y - outputs.origin
        sample = np.random.default_rng(0).permutation(len(y))[:_TUNING_POINTS]
        self.kernel = _tune_kernel(
            lambda kernel: _best_ridge(kernel(self.unit[sample]), outputs(y[sample]))[0],
            self.unit.shape[1],
        )
        matrix = self.kernel(self.unit)
        self.ridge = _best_ridge(matrix, outputs(y))[1]

        n = len(y)
        self._system = np.block(
            [[matrix + self.ridge * np.eye(n), np.ones((n, 1))], [np.ones(n), 0]]
        )
        solutions = np.linalg.solve(
            self._system, np.column_stack([np.r_[self._centred, 0], np.eye(n + 1, n)])
        )
        dual, precision = solutions[:n, 0], solutions[:n, 1:]
        self._loo_residuals = dual / precision.diagonal()
        self.noise_variances = np.full(n, np.sum(dual**2) / np.sum(precision**2))

    def at(self, points: Floats) -> Evaluation:
        # A solve stays accurate at small ridges, where a product with the inverse does not.
        cross = np.vstack([self.kernel(self.unit, self.scaling(points)), np.ones(len(points))])
        smoother = np.linalg.solve(self._system, cross)[:-1].T
        values = self._origin + smoother @ self._centred
        return Evaluation(values, values - smoother.T * self._loo_residuals[:, None], smoother)


def _best_ridge(matrix: Floats, y: Floats) -> tuple[float, float]:
    """The least mean square leave-one-out residual over a grid of ridges, and the ridge to use.

    That is the smallest which scores within 2 / n of the best. Calibration averages the estimate's
    noise away but not its bias, so about two spare degrees of freedom serve it well.
    """
    eigenvalues, vectors = np.linalg.eigh(matrix)
    ridges = len(y) * np.geomspace(1e-9, 10, 41)
    inverses = 1 / (eigenvalues + ridges[:, None])
    plain, ones = (
        (inverses * (y @ vectors)) @ vectors.T,
        (inverses * vectors.sum(axis=0)) @ vectors.T,
    )
    totals = ones.sum(axis=1, keepdims=True)
    duals = plain - ones * plain.sum(axis=1, keepdims=True) / totals
    scores = np.mean((duals / (inverses @ (vectors**2).T - ones**2 / totals)) ** 2, axis=1)
    worse = np.flatnonzero(scores[: scores.argmin()] > (1 + 2 / len(y)) * scores.min())
    return float(scores.min()), float(ridges[worse[-1] + 1 if len(worse) else 0])


def _tune_kernel(score: Callable[[Gaussian], float], dims: int) -> Gaussian:
    """One length scale, or one for each input if that at least halves the error."""
    best, scale = min((score(Gaussian(scale)), scale) for scale in _SCALES * math.sqrt(dims))
    if dims == 1 or best == 0:
        return Gaussian(scale)
    start = np.full(dims, math.log(scale))
    simplex = np.vstack([start, start + np.eye(dims)])
    outcome = minimize(  # type: ignore[call-overload]
        lambda logs: score(Gaussian(np.exp(logs))) / best,
        start,
        method="Nelder-Mead",
        bounds=[(-4, 5)] * dims,
        options={"initial_simplex": simplex, "maxfev": 25 * dims, "xatol": 0.1, "fatol": 0.02},
    )
    return Gaussian(np.exp(outcome.x) if outcome.fun < 0.5 else scale)


class LogisticProcess(Process):
    """The log odds are φ(x) · β, with φ being 1 and the kernel's eigenfunctions."""

    def __init__(self, points: Floats, y: Floats) -> None:
        super().__init__(points)
        self._y = y
        scales = _SCALES[3::2] * math.sqrt(points.shape[1])
        _, scale, self.ridge = min(
            candidate for scale in scales for candidate in self._score_ridges(scale)
        )
        self._use_kernel(scale)
        self._beta, self._inverse = self._fit(self.ridge)
        p = expit(self._design @ self._beta)
        self.noise_variances = p * (1 - p)
        self._left_out = self._fit_without_each()

    def _use_kernel(self, scale: float) -> None:
        self.kernel = Gaussian(scale)
        eigenvalues, vectors = np.linalg.eigh(self.kernel(self.unit))
        kept = eigenvalues > 1e-9 * eigenvalues[-1]
        self._to_features = vectors[:, kept] / np.sqrt(eigenvalues[kept])
        self._design = self._features(self.unit)

    def _features(self, unit: Floats) -> Floats:
        return np.column_stack(
            [np.ones(len(unit)), self.kernel(unit, self.unit) @ self._to_features]
        )

    def _penalties(self, ridge: float) -> Floats:
        """The constant's is slight: only enough to stay finite when a class is left empty."""
        return np.r_[0.01, np.full(self._design.shape[1] - 1, ridge)]

    def _fit(self, ridge: float, weights: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """β and the inverse Hessian, by damped Newton steps."""
        design, penalties = self._design, self._penalties(ridge)
        beta = np.zeros(len(penalties))
        for _ in range(200):
            p = expit(design @ beta)
            inverse = np.linalg.inv(
                (design.T * (weights * p * (1 - p))) @ design + np.diag(penalties)
            )
            step = inverse @ (design.T @ (weights * (self._y - p)) - penalties * beta)
            length = float(np.abs(design @ step).max())
            beta = beta + step * (math.log1p(length) / length if length > 0.5 else 1)
            if length < 1e-9:
                return beta, inverse
        raise ValueError("the logistic regression did not converge")

    def _score_ridges(self, scale: float) -> list[tuple[float, float, float]]:
        """(deviance, scale, ridge), with one Newton step for each fit without a point."""
        self._use_kernel(scale)
        scored = []
        for ridge in np.geomspace(0.01, 30, 8):
            beta, inverse = self._fit(ridge)
            f, spread = self._design @ beta, np.sum(self._design @ inverse * self._design, axis=1)
            p = expit(f)
            f = f - spread * (self._y - p) / (1 - p * (1 - p) * spread)
            scored.append((float(np.mean(np.logaddexp(0, f) - self._y * f)), scale, float(ridge)))
        return scored

    def _fit_without_each(self) -> Floats:
        """All n fits at once, by steps with the full Hessian less each one's own rank-one term."""
        design, penalties, weights = self._design, self._penalties(self.ridge), self.noise_variances
        directions = design @ self._inverse
        gains = weights / (1 - weights * np.sum(directions * design, axis=1))
        betas = np.tile(self._beta, (len(design), 1))
        for _ in range(20):
            errors = self._y - expit(betas @ design.T)
            np.fill_diagonal(errors, 0)
            gradients = errors @ design - penalties * betas
            steps = (
                gradients @ self._inverse
                + directions * (gains * np.sum(directions * gradients, axis=1))[:, None]
            )
            betas += steps
            if not (unsettled := np.abs(steps).max(axis=1) > 1e-9).any():
                break
        for i in np.flatnonzero(unsettled):
            betas[i] = self._fit(self.ridge, (np.arange(len(design)) != i).astype(float))[0]
        return betas

    def at(self, points: Floats) -> Evaluation:
        features = self._features(self.scaling(points))
        values = expit(features @ self._beta)
        sensitivity = (features * (values * (1 - values))[:, None]) @ self._inverse @ self._design.T
        return Evaluation(values, expit(self._left_out @ features.T), sensitivity)
