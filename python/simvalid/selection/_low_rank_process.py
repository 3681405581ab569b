"""The true process behind many measurements: the same ridge fit, on features of its kernel.

The points go by in blocks, so no matrix with a row for each is held.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, eigh

from simvalid._support.inputs import Floats, Indices
from simvalid.emulation import Scaling
from simvalid.kernels import Gaussian
from simvalid.regression import Landmarks
from simvalid.selection._ridge_process import RIDGES, chosen_ridge, tuned_kernel
from simvalid.selection._simulator import is_binary
from simvalid.selection._true_process import LENGTH_SCALES, TrueProcess

_TOLERANCE = 1e-12  # Of the kernel. That is a thousandth of the least ridge for a point.
_MAX_RANK = 1000  # The fit costs n · rank².
_CLEARLY_WORSE = 10  # Noise variances in a sum of squares. A spare degree of freedom adds one.


class LowRankProcess(TrueProcess):
    """The fit is ȳ + Σ_k q_k(x) u_k / (e_k + λ), where u = Σ w y q, and the q are the features,
    centred and turned so that Σ w q qᵀ = diag(e). The weights w are the precisions.
    """

    def __init__(
        self,
        points: Floats,
        y: Floats,
        precisions: Floats | None = None,
        kernel: Gaussian | None = None,
    ) -> None:
        super().__init__(points)
        n, outputs = len(y), Scaling.of_outputs(y)
        self._y, self._weights = y, np.ones(n) if precisions is None else precisions
        self._mean = float(np.average(y, weights=self._weights))
        self.kernel = kernel or tuned_kernel(self.unit, outputs(y), np.sqrt(self._weights))
        raw = Landmarks.pivoted(self.kernel, self.unit, _TOLERANCE, _MAX_RANK)
        self.is_whole = raw.rank < _MAX_RANK  # Whether the features are as good as the kernel.
        eigenvalues = self._diagonalise(raw)

        centred = (y - self._mean) / outputs.unit
        sums = self._features.project(self.unit, self._weights * centred)
        inverses = 1 / (eigenvalues + n * RIDGES[:, None])
        scores = np.zeros(len(RIDGES))
        for part, q in self._blocks():
            errors, kept = self._errors(q, centred[part], sums, inverses, part)
            scores += np.sum(self._weights[part] * (errors / kept) ** 2, axis=1)
        choice = chosen_ridge(scores, n)
        self.ridge, self._inverses = n * RIDGES[choice], inverses[choice]
        self._coefficients = outputs.unit * sums * self._inverses

        found = [
            self._errors(q, centred[p], sums, inverses[[choice]], p) for p, q in self._blocks()
        ]
        errors, kept = np.concatenate(found, axis=2)[:, 0]
        self.loo_residuals = outputs.unit * errors / kept
        self.mean_square_error = float(np.mean(self._weights * self.loo_residuals**2))
        freedom = n - 1 - np.sum(1 - (self.ridge * self._inverses) ** 2)  # The trace of (I - S)².
        pooled = outputs.unit**2 * np.sum(self._weights * errors**2) / freedom
        # The variance of an outcome of 0 or 1 goes with its chance, so it cannot be pooled.
        self.noise_variances = self.loo_residuals**2 if is_binary(y) else np.full(n, pooled)

    @classmethod
    def of_outcomes(cls, points: Floats, y: Floats) -> "LowRankProcess":
        """Each outcome of 0 or 1 says so little that a sample of them asks for too smooth a
        kernel. Its length scales are halved until that predicts all the outcomes clearly worse.
        """
        best = last = cls(points, y)
        while last.is_whole and last.mean_square_error <= best.mean_square_error * (
            1 + _CLEARLY_WORSE / len(y)
        ):
            scales = np.asarray(last.kernel.length_scale) / 2
            if scales.min() < LENGTH_SCALES[0]:
                break
            last = cls(points, y, kernel=Gaussian(scales))
            best = min(best, last, key=lambda process: process.mean_square_error)
        return best

    @staticmethod
    def _bytes_for(n: int) -> int:
        return 200 * n

    def _diagonalise(self, raw: Landmarks) -> Floats:
        centre = raw.project(self.unit, self._weights) / self._weights.sum()
        gram = np.zeros((raw.rank, raw.rank), order="F")
        for part, features in raw.in_blocks(self.unit):
            features = (features - centre[:, None]) * np.sqrt(self._weights[part])
            gram = blas.dsyrk(1.0, features.T, 1.0, gram, trans=1, lower=1, overwrite_c=1)
        eigenvalues, vectors = eigh(gram)
        self._features = replace(raw, transform=vectors.T @ raw.transform)
        self._centre = vectors.T @ centre
        return np.maximum(eigenvalues, 0)

    def _blocks(self) -> Iterator[tuple[slice, Floats]]:
        return (
            (part, f - self._centre[:, None]) for part, f in self._features.in_blocks(self.unit)
        )

    def _errors(self, q: Floats, y: Floats, sums: Floats, inverses: Floats, part: slice) -> Floats:
        """For each ridge's row of `inverses`: the residuals, and 1 less the leverages."""
        fitted, spreads = (
            blas.dgemm(1.0, a.T, b.T).T for a, b in ((q, inverses * sums), (q**2, inverses))
        )
        return np.array([y - fitted, 1 - self._weights[part] * (spreads + 1 / self._weights.sum())])

    def at(self, points: Floats) -> "LowRankEvaluation":
        q = self._features.at(self.scaling(points)) - self._centre[:, None]
        return LowRankEvaluation(self._mean + self._coefficients @ q, self, q.T * self._inverses)

    def at_data(self, points: Floats, nested: bool) -> Floats:
        if nested:
            return self._y - self.loo_residuals
        level = self._mean - self._coefficients @ self._centre
        return level + self._features.combine(self._coefficients, self.unit)

    def sensitivity(self, loadings: Floats, totals: Floats, rows: Indices | None = None) -> Floats:
        """∂ / ∂y of some sums of the fit's values, which have these loadings on u and on ȳ."""
        chosen = slice(None) if rows is None else rows
        if rows is None:
            through_u = np.array([self._features.combine(row, self.unit) for row in loadings])
        else:
            through_u = loadings @ self._features.at(self.unit[rows])
        offsets = totals / self._weights.sum() - loadings @ self._centre
        return (through_u + offsets[:, None]) * self._weights[chosen]


@dataclass(frozen=True)
class LowRankEvaluation:
    values: Floats
    process: LowRankProcess
    loadings: Floats

    def without_each(self, rows: Indices) -> Floats:
        moves = self.process.sensitivity(self.loadings, np.ones(len(self.values)), rows)
        return self.values - (moves * self.process.loo_residuals[rows]).T

    def pulled_back(self, slopes: Floats) -> Floats:
        return self.process.sensitivity(slopes @ self.loadings, slopes.sum(axis=1))
