"""Matérn matrices against scikit-learn, kernel sums against KeOps, and ridge selection."""

import contextlib
import io
from functools import partial

import numpy as np
from sklearn.gaussian_process.kernels import Matern

import simvalid as sv
from harness import (
    check,
    duration,
    heading,
    in_turns,
    peak_flops,
    race_heading,
    race_row,
    row,
    timed,
)
from simvalid.kernels import kernel_sum

N, SUMMED = 4000, 20_000


def matrices(rng: np.random.Generator) -> None:
    """The limit is to write any array of that size, which the system must first clear."""
    columns = ["Case", "scikit-learn", "simvalid", "Ratio", "`np.ones`", "Over that"]
    heading(f"Matérn matrix of {N:,} points in 3-D", columns)
    x = rng.random((N, 3))
    for nu in (2.5, 3.5, 1.3):
        theirs, expected = timed(partial(Matern(nu=nu), x))
        matrix = sv.Matern(nu)(x)
        check(np.allclose(matrix, expected, rtol=1e-12, atol=0), "the matrices agree to 1e-12")
        ours, limit = in_turns(partial(sv.Matern(nu), x), partial(np.ones, (N, N)))
        cells = duration(theirs), duration(ours), f"{theirs / ours:.1f}×", duration(limit)
        row(f"ν = {nu}", *cells, f"{ours / limit:.2f}×")


def keops_sum(x: np.ndarray, y: np.ndarray, weights: np.ndarray, nu: float | None) -> np.ndarray:
    from pykeops.numpy import LazyTensor

    squares = ((LazyTensor(x[:, None]) - LazyTensor(y[None])) ** 2).sum(-1)
    s = (5 * squares).sqrt()
    kernel = (-squares / 2).exp() if nu is None else (1 + s + 5 / 3 * squares) * (-s).exp()
    return (kernel * LazyTensor(weights[None, :, None])).sum(1, backend="CPU")[:, 0]


def sums(rng: np.random.Generator) -> None:
    peak = peak_flops()
    title = f"Kernel sums over {SUMMED:,}² pairs; a matrix product reaches {peak / 1e9:.0f} GFLOP/s"
    heading(title, ["Case", "KeOps", "simvalid", "Ratio", "A pair's time in its FLOPs"])
    for dims, nu in (3, None), (3, 2.5), (10, None):
        (x, y), weights = rng.random((2, SUMMED, dims)), rng.random(SUMMED)
        with contextlib.redirect_stdout(io.StringIO()):  # KeOps compiles, and says so.
            keops_sum(x[:9], y[:9], weights[:9], nu)
        theirs, expected = timed(partial(keops_sum, x, y, weights, nu))
        kernel = sv.Gaussian() if nu is None else sv.Matern(nu)
        ours, found = timed(partial(kernel_sum, kernel, x, y, weights))
        check(np.allclose(found, expected, rtol=1e-12, atol=0), "the sums agree to 1e-12")
        case = f"{'Gaussian' if nu is None else f'Matérn {nu}'}, {dims}-D"
        cells = duration(theirs), duration(ours), f"{theirs / ours:.1f}×"
        row(case, *cells, f"{ours * peak / SUMMED**2:.0f}")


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
    sums(rng)
    ridge_selection(rng)


if __name__ == "__main__":
    main()
