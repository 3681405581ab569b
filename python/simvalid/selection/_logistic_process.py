"""The true probability behind outcomes of 0 or 1, by kernel logistic regression."""

import math

import numpy as np
from scipy.special import expit

from simvalid._support.inputs import Floats
from simvalid.emulation import MAX_NEWTON_STEPS, newton_share
from simvalid.kernels import Gaussian
from simvalid.selection._true_process import LENGTH_SCALES, DenseEvaluation, TrueProcess


class LogisticProcess(TrueProcess):
    """The log odds are φ(x) · β, with φ being 1 and the kernel's eigenfunctions."""

    def __init__(self, points: Floats, y: Floats) -> None:
        super().__init__(points)
        self._y = y
        scales = LENGTH_SCALES[3::2] * math.sqrt(points.shape[1])
        _, scale, self.ridge = min(min(self._score_ridges(scale)) for scale in scales)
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
        eigenfunctions = self.kernel(unit, self.unit) @ self._to_features
        return np.column_stack([np.ones(len(unit)), eigenfunctions])

    def _penalties(self, ridge: float) -> Floats:
        """The constant's is slight: only enough to stay finite when a class is left empty."""
        return np.r_[0.01, np.full(self._design.shape[1] - 1, ridge)]

    def _fit(self, ridge: float, weights: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """β and the inverse Hessian, by damped Newton steps."""
        design, penalties = self._design, self._penalties(ridge)
        beta = np.zeros(len(penalties))
        for _ in range(MAX_NEWTON_STEPS):
            p = expit(design @ beta)
            hessian = (design.T * (weights * p * (1 - p))) @ design + np.diag(penalties)
            inverse = np.linalg.inv(hessian)
            step = inverse @ (design.T @ (weights * (self._y - p)) - penalties * beta)
            length = float(np.abs(design @ step).max())
            beta = beta + step * newton_share(length)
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
            own_terms = gains * np.sum(directions * gradients, axis=1)
            steps = gradients @ self._inverse + directions * own_terms[:, None]
            betas += steps
            if not (unsettled := np.abs(steps).max(axis=1) > 1e-9).any():
                break
        for i in np.flatnonzero(unsettled):
            betas[i] = self._fit(self.ridge, (np.arange(len(design)) != i).astype(float))[0]
        return betas

    def at(self, points: Floats) -> DenseEvaluation:
        features = self._features(self.scaling(points))
        values = expit(features @ self._beta)
        sensitivity = (features * (values * (1 - values))[:, None]) @ self._inverse @ self._design.T
        return DenseEvaluation(values, expit(self._left_out @ features.T), sensitivity)
