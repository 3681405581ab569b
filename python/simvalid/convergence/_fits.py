"""Expansions of the error in powers of h, fitted to the values on each grid.

Throughout, `h` rises, and `f` has a row for each grid and a column for each point of a profile.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from simvalid._support.inputs import Floats

SOUGHT_ORDERS = 1e-3, 64.0  # Far beyond the plausible on both sides.
_SCANNED_ORDERS = 80  # 15% apart, which is finer than the basins of a fit.
_HALVINGS = 60  # These narrow the orders to a double's precision.


class Fit(NamedTuple):
    error: Floats  # The fitted value on the finest grid, less that at h = 0.
    residual: Floats  # The value on the finest grid, less the fitted one.
    deviation: Floats  # The fit's standard deviation; 0 if it has a parameter for each grid.


def fit_expansion(h: Floats, f: Floats, orders: Sequence[float], weights: Floats) -> Fit:
    """f0 + a h^p + b h^q + ..., for the given orders. The weights have a mean of 1."""
    design, roots = (h[:, None] / h[-1]) ** np.r_[0, orders], np.sqrt(weights)[:, None]
    coefficients = np.linalg.pinv(roots * design) @ (roots * f)
    residuals = f - design @ coefficients
    deviation = _deviation(residuals, weights, design.shape[1])
    return Fit(design[0, 1:] @ coefficients[1:], residuals[0], deviation)


def fit_power_law(h: Floats, f: Floats, weights: Floats) -> tuple[Floats, Fit]:
    """The order p in f0 + a h^p, and that fit. The weights have a mean of 1."""
    log_h, centred = np.log(h / h[-1])[:, None], f - weights @ f / len(h)

    def fit(p: Floats) -> tuple[Floats, Floats, Floats]:
        powers = np.exp(p * log_h)
        spread = powers - weights @ powers / len(h)
        a = weights @ (spread * centred) / (weights @ spread**2)
        return a, powers, centred - a * spread

    def is_too_small(p: Floats) -> Any:
        a, powers, residuals = fit(p)
        return a * (weights @ (residuals * powers * log_h)) > 0

    # A scan finds the best basin, and the sign of the slope then finds its floor.
    scanned = np.geomspace(*SOUGHT_ORDERS, _SCANNED_ORDERS)
    best = np.argmin([weights @ fit(p)[2] ** 2 for p in scanned], axis=0)
    order = bisect(is_too_small, *(scanned.take(best + side, mode="clip") for side in (-1, 1)))
    a, powers, residuals = fit(order)
    return order, Fit(a * powers[0], residuals[0], _deviation(residuals, weights, 3))


def bisect(is_too_small: Callable[[Floats], Any], low: Floats, high: Floats) -> Floats:
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        below = is_too_small(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def _deviation(residuals: Floats, weights: Floats, n_parameters: int) -> Floats:
    if len(residuals) == n_parameters:
        return np.zeros(residuals.shape[1])
    return np.sqrt(weights @ residuals**2 / (len(residuals) - n_parameters))
