"""The Fourier basis, its weights and sign flips, term by term."""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len
from scipy.stats import qmc

from simvalid._support.inputs import Floats, Indices


def fourier_basis(indices: Indices, points: Floats) -> Floats:
    """One row for each function. Along an axis, index 0 is 1, 2k - 1 a cosine and 2k a sine."""
    values = np.ones((len(indices), len(points)))
    for index, t in zip(indices.T[:, :, None], points.T, strict=True):
        angle = 2 * np.pi * ((index + 1) // 2) * t
        wave = np.sqrt(2) * np.where(index % 2, np.cos(angle), np.sin(angle))
        values *= np.where(index == 0, 1, wave)
    return values


def flipped(residuals: Floats, signs: NDArray[np.uint8]) -> Floats:
    """The residuals under each of the packed flips, one flip to a column."""
    return np.where(np.unpackbits(signs, axis=0, bitorder="little"), -residuals, residuals).T


def frequencies(indices: Indices) -> Indices:
    """A function's frequency is the sum of its k over the axes."""
    return ((indices + 1) // 2).sum(axis=1)


def basis_up_to(dims: int, frequency: int, max_size: float = np.inf) -> Indices:
    """Every function up to `frequency`, or up to a lower one (at least 1) if they are too many."""

    def up_to(axes: int, budget: int) -> list[tuple[int, ...]]:
        if axes == 0:
            return [()]
        firsts = range(2 * budget + 1)
        return [(i, *rest) for i in firsts for rest in up_to(axes - 1, budget - (i + 1) // 2)]

    top = 1
    while top < frequency and len(up_to(dims, top + 1)) <= max_size:
        top += 1
    return np.array(up_to(dims, top))


def decay(indices: Indices) -> Floats:
    """ρ = log(frequency + 2)^-0.7, which favours the smooth functions."""
    return np.log(frequencies(indices) + 2.0) ** -0.7


def integration_nodes(indices: Indices, fewest: tuple[int, int, int], log2_sobol: int) -> Floats:
    """Equally weighted. In up to three inputs they are the centres of a grid with over four cells
    to the shortest wave, and no fewer than `fewest` to a side. In more they are Sobol' points.
    """
    dims = indices.shape[1]
    if dims > 3:
        return qmc.Sobol(dims, rng=0).random_base2(log2_sobol)
    side = max(next_fast_len(4 * int(frequencies(indices).max()) + 1, real=True), fewest[dims - 1])
    return (np.indices((side,) * dims).reshape(dims, -1).T + 0.5) / side
