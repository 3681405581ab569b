"""A Gaussian process's likelihood, gradient and predictions, from explicit inverses."""

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid.reference._kernels import Matern


def axis_contractions(kernel: Matern, points: Floats, weights: Floats) -> Floats:
    return np.einsum("ij,ijk->k", weights * kernel(points), (points[:, None] - points) ** 2)


def separable_matrix(nu: float, length_scale: Floats, x: Floats, y: Floats) -> Floats:
    factors = [Matern(nu, scale)(x[:, k], y[:, k]) for k, scale in enumerate(length_scale)]
    return np.prod(factors, axis=0)


def kriging(
    kernel: Matern, signal: float, noise: float, x: Floats, y: Floats, new: Floats
) -> tuple[Floats, Floats, float]:
    """With an estimated constant mean: the mean and covariance at `new`, and the log likelihood."""
    covariance, cross = signal * kernel(x) + noise * np.eye(len(x)), signal * kernel(new, x)
    inverse = np.linalg.inv(covariance)
    constant = (inverse @ y).sum() / inverse.sum()
    errors, doubt = y - constant, 1 - (cross @ inverse).sum(axis=1)
    log_likelihood = -(np.linalg.slogdet(2 * np.pi * covariance)[1] + errors @ inverse @ errors) / 2
    spread = signal * kernel(new) - cross @ inverse @ cross.T
    spread += np.outer(doubt, doubt) / inverse.sum()
    return constant + cross @ inverse @ errors, spread, float(log_likelihood)


def condition(
    kernel: Matern, points: Floats, nuggets: Floats, target: Floats, neighbours: Indices
) -> tuple[Floats, float]:
    """The weights of a target's neighbours, and the variance that they leave."""
    cross = kernel(points[neighbours], target[None])[:, 0]
    weights = np.linalg.solve(kernel(points[neighbours]) + np.diag(nuggets[neighbours]), cross)
    return weights, float(1 - cross @ weights)


def block_correlation(
    kernel: Matern, points: Floats, centres: Floats, blocks: list[Indices]
) -> Floats:
    """The kernel within each block, and between blocks what the centres explain of it."""
    cross = kernel(points, centres)
    matrix = cross @ np.linalg.solve(kernel(centres), cross.T)
    for rows in blocks:
        matrix[np.ix_(rows, rows)] = kernel(points[rows])
    return np.asarray(matrix)
