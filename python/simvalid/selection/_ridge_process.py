"""The true process behind real-valued measurements, by kernel ridge regression."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from simvalid._support.inputs import Floats
from simvalid.emulation import Scaling
from simvalid.kernels import Gaussian
from simvalid.selection._true_process import LENGTH_SCALES, DenseEvaluation, TrueProcess

_TUNING_POINTS = 600  # Each length scale that is tried costs an eigendecomposition of this size.
RIDGES = np.geomspace(1e-9, 10, 41)  # To try, times n: from near interpolation to near a constant.


class RidgeProcess(TrueProcess):
    """The fit is k(x, X) α + c, where (K + λI) α + c = y and Σ α = 0. Leaving out point i is the
    same as moving y_i by its leave-one-out residual.
    """

    def __init__(self, points: Floats, y: Floats, precisions: Floats | None = None) -> None:
        """`precisions`, of mean 1, divide the ridge at each point."""
        super().__init__(points)
        roots = np.ones(len(y)) if precisions is None else np.sqrt(precisions)
        outputs = Scaling.of_outputs(y)
        self._origin, self._centred = float(outputs.origin), y - outputs.origin
        self.kernel = tuned_kernel(self.unit, outputs(y), roots)
        matrix = self.kernel(self.unit)
        self.ridge = _best_ridge(matrix, outputs(y), roots)[1]

        n, ones = len(y), np.ones((len(y), 1))
        self._system = np.block([[matrix + np.diag(self.ridge / roots**2), ones], [ones.T, 0]])
        sides = np.column_stack([np.r_[self._centred, 0], np.eye(n + 1, n)])
        solutions = np.linalg.solve(self._system, sides)
        dual, precision = solutions[:n, 0], solutions[:n, 1:]
        self._loo_residuals = dual / precision.diagonal()
        self.mean_square_error = float(np.mean(self._loo_residuals**2))
        self.noise_variances = np.full(n, np.sum(dual**2) / np.sum(precision**2))

    def at(self, points: Floats) -> DenseEvaluation:
        # A solve stays accurate at small ridges, where a product with the inverse does not.
        cross = np.vstack([self.kernel(self.unit, self.scaling(points)), np.ones(len(points))])
        smoother = np.linalg.solve(self._system, cross)[:-1].T
        values = self._origin + smoother @ self._centred
        return DenseEvaluation(values, values - smoother.T * self._loo_residuals[:, None], smoother)


def tuned_kernel(unit: Floats, y: Floats, roots: Floats) -> Gaussian:
    rows = np.random.default_rng(0).permutation(len(y))[:_TUNING_POINTS]
    return _tune_kernel(
        lambda k: _best_ridge(k(unit[rows]), y[rows], roots[rows])[0], unit.shape[1]
    )


def chosen_ridge(scores: Floats, n: int) -> int:
    """Of the `RIDGES`, the smallest whose leave-one-out score is within 2 / n of the best.

    Calibration averages the estimate's noise away but not its bias, so about two spare degrees of
    freedom serve it well.
    """
    worse = np.flatnonzero(scores[: scores.argmin()] > (1 + 2 / n) * scores.min())
    return int(worse[-1]) + 1 if len(worse) else 0


def _best_ridge(matrix: Floats, y: Floats, roots: Floats) -> tuple[float, float]:
    """The least mean square leave-one-out residual over a grid of ridges, and the ridge to use."""
    eigenvalues, vectors = np.linalg.eigh(matrix * np.outer(roots, roots))
    ridges = len(y) * RIDGES
    inverses = 1 / (eigenvalues + ridges[:, None])
    plain = (inverses * (roots * y @ vectors)) @ vectors.T
    ones = (inverses * (roots @ vectors)) @ vectors.T
    totals = (ones @ roots)[:, None]
    duals = plain - ones * (plain @ roots)[:, None] / totals
    scores = np.mean((duals / (inverses @ (vectors**2).T - ones**2 / totals)) ** 2, axis=1)
    return float(scores.min()), float(ridges[chosen_ridge(scores, len(y))])


def _tune_kernel(score: Callable[[Gaussian], float], dims: int) -> Gaussian:
    """One length scale, or one for each input if that at least halves the error."""
    best, scale = min((score(Gaussian(scale)), scale) for scale in LENGTH_SCALES * math.sqrt(dims))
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
