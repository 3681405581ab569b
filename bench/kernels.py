"""Matérn matrices against scikit-learn, and ridge selection against a NumPy eigendecomposition."""

from functools import partial

import numpy as np
from sklearn.gaussian_process.kernels import Matern

import simvalid as sv
from harness import check, race_heading, race_row, timed

N = 4000


def matrices(rng: np.random.Generator) -> None:
    race_heading(f"Matérn matrix of {N:,} points in 3-D", "scikit-learn")
    x = rng.random((N, 3))
    for nu in (2.5, 3.5, 1.3):
        theirs, expected = timed(partial(Matern(nu=nu), x))
        ours, matrix = timed(partial(sv.Matern(nu), x))
        check(np.allclose(matrix, expected, rtol=1e-12, atol=0), "the matrices agree to 1e-12")
        race_row(f"ν = {nu}", theirs, ours)


def ridge_selection(rng: np.random.Generator) -> None:
    race_heading(f"Ridge chosen by leave-one-out, n = {N:,}", "NumPy eigh")
    for dims, nu, scale in [(2, 3.5, 1), (2, 2.5, 1), (2, 2.5, 0.5), (2, 2.5, 0.2), (10, 2.5, 1)]:
        x = rng.random((N, dims))
        y = np.sin(2 * np.pi * x[:, 0]) * np.cos(3 * x[:, 1]) + rng.normal(0, 0.3, N)
        kernel = sv.Matern(nu, scale)  # The peer gets our fast matrix too.
        theirs, expected = timed(partial(sv.reference.KernelRidge(kernel).fit, x, y))
        ours, fit = timed(partial(sv.KernelRidge(kernel).fit, x, y))
        scores = [np.mean(model.loo_residuals_**2) for model in (fit, expected)]
        check(np.isclose(*scores, rtol=1e-4), "the leave-one-out scores agree to 1e-4")
        check(np.allclose(fit.predict(x), expected.predict(x), atol=5e-3), "the fits agree")
        race_row(f"{dims}-D, ν = {nu}, θ = {scale:g} (rank {fit.rank_:,})", theirs, ours)


def main() -> None:
    rng = np.random.default_rng(0)
    matrices(rng)
    ridge_selection(rng)


if __name__ == "__main__":
    main()
