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
    """For two samples."""
    x = as_points(p, "p")
    pooled = np.concatenate([x, as_matched(q, "q", x.shape[1], names_of(p), "p")])
    gram = (kernel or Gaussian(median_distance(pooled)))(pooled)
    return split_statistic(gram, np.arange(len(pooled)) < len(x), unbiased)
