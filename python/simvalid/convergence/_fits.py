"""Expansions of the error in powers of h, fitted to the values on each grid.

Throughout, `h` rises, and `f` has a row for each grid and a column for each point of a profile.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.runtime import threads

SOUGHT_ORDERS = 1e-3, 64.0  # Far beyond the plausible on both sides.
_SCANNED_ORDERS = 80  # 15% apart, which is finer than the basins of a fit.


class Fit(NamedTuple):
    error: Floats  # The fitted value on the finest grid, less that at h = 0.
    residual: Floats  # The value on the finest grid, less the fitted one.
    deviation: Floats  # The fit's standard deviation; 0 if it has a parameter for each grid.


def fit_expansion(h: Floats, f: Floats, orders: Sequence[float], weights: Floats) -> Fit:
    """f0 + a h^p + b h^q + ..., for the given orders. The weights have a mean of 1."""
    design, roots = (h[:, None] / h[-1]) ** np.r_[0, orders], np.sqrt(weights)[:, None]
    coefficients = (np.linalg.pinv(roots * design) * roots.T) @ f
    residuals = f - design @ coefficients
    deviation = _deviation(residuals, weights, design.shape[1])
    return Fit(design[0, 1:] @ coefficients[1:], residuals[0], deviation)


def fit_power_law(h: Floats, f: Floats, weights: Floats) -> tuple[Floats, Fit]:
    """The order p in f0 + a h^p, and that fit. The weights have a mean of 1."""
    log_h, scanned = np.log(h / h[-1]), np.geomspace(*SOUGHT_ORDERS, _SCANNED_ORDERS)
    order = _core.power_law_orders(log_h, weights, f, scanned, threads())
    powers = np.exp(order * log_h[:, None])
    spread, centred = powers - weights @ powers / len(h), f - weights @ f / len(h)
    a = weights @ (spread * centred) / (weights @ spread**2)
    residuals = centred - a * spread
    return order, Fit(a * powers[0], residuals[0], _deviation(residuals, weights, 3))


def _deviation(residuals: Floats, weights: Floats, n_parameters: int) -> Floats:
    if len(residuals) == n_parameters:
        return np.zeros(residuals.shape[1])
    return np.sqrt(weights @ residuals**2 / (len(residuals) - n_parameters))
