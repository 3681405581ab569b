"""The Fourier basis and sign flips, term by term."""

import numpy as np
from numpy.typing import NDArray

from simvalid._inputs import Floats, Indices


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
