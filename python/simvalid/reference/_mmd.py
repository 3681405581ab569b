"""The maximum mean discrepancy from the whole Gram matrix."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from simvalid._support.inputs import Floats, Mask, as_matched, as_points, names_of
from simvalid.reference._kernels import Gaussian


def median_distance(points: Floats) -> float:
    distances = pdist(points)
    if not distances.any():
        return 1.0
    return float(np.median(distances) or np.median(distances[distances > 0]))


def split_statistic(gram: Floats, in_x: Mask, unbiased: bool) -> float:
    within = [gram[side][:, side] for side in (in_x, ~in_x)]
    means = [(k.sum() - unbiased * np.trace(k)) / (len(k) * (len(k) - unbiased)) for k in within]
    return float(sum(means) - 2 * gram[in_x][:, ~in_x].mean())


def mmd_squared(
    p: ArrayLike,
    q: ArrayLike,
    kernel: Callable[..., Floats] | None = None,
    *,
    unbiased: bool = True,
) -> float:
    """Compute `simvalid.mmd_squared` for two samples, from the whole Gram matrix.

    Parameters
    ----------
    p, q : array_like
        The samples, shaped (n,) or (n, d).
    kernel : callable, optional
        A function from points to their kernel matrix. By default it is Gaussian, with the median
        distance between all points as its length scale.
    unbiased : bool, default True
        Whether to leave out the pairs of a point with itself.

    Returns
    -------
    float
        The squared MMD.

    References
    ----------
    Gretton, Borgwardt, Rasch, Schölkopf and Smola, "A Kernel Two-Sample Test".

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.reference.mmd_squared([0, 1, 2], [3, 4, 5], sv.reference.Gaussian(1.0)), 3)
    0.696
    """
    x = as_points(p, "p")
    pooled = np.concatenate([x, as_matched(q, "q", x.shape[1], names_of(p), "p")])
    gram = (kernel or Gaussian(median_distance(pooled)))(pooled)
    return split_statistic(gram, np.arange(len(pooled)) < len(x), unbiased)
