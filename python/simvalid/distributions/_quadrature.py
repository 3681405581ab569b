"""Integrals over the real line of functions of two distributions."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.runtime import chunks
from simvalid.distributions._scipy_adapter import Distribution

# Takes m points, and returns k values for each, shaped (k, m).
Integrand: TypeAlias = Callable[[Floats], Floats]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)  # Exact to degree 11 on each panel.
_MAX_DEPTH = 40  # Halvings, which leave 1e-12 of a panel: near the spacing of doubles.
_MAX_OPEN_PANELS = 20_000  # If more are rough, the integrand is noisy and halving will not help.
_TARGET_ERROR = 1e-11  # Of each panel, relative to the integral, so that thousands add to little.
_MAX_ERROR = 1e-6  # Relative, in all. A worse integral is refused and not returned.
# Each stage follows the tails to a probability of 10^-exponent, about half as far again.
_TAIL_EXPONENTS = (12, 16, 24, 36, 54, 80, 120)


def integrate_line(integrand: Integrand, laws: Sequence[Any], floor: float) -> Floats:
    """The k integrals, which may be infinite. Errors are judged against the largest, plus `floor`.

    The panels lie between the laws' `breaks`, so no narrow peak is missed. The tails are followed
    for as long as they add to the integrals.
    """
    breaks = _finite(np.concatenate([law.breaks for law in laws]))
    total = _integrate(integrand, breaks, floor)
    earlier = np.full_like(total, np.inf)
    for near, far in pairwise(_TAIL_EXPONENTS):
        probabilities = 10.0 ** -np.arange(near + 1, far + 1)
        tails = [law.tail_points(probabilities) for law in laws if isinstance(law, Distribution)]
        wider = _finite(np.concatenate([breaks, *tails]))
        size = floor + np.abs(total).max()
        if not np.isfinite(size):
            return total
        left, right = wider[wider <= breaks[0]], wider[wider >= breaks[-1]]
        added = _integrate(integrand, left, size) + _integrate(integrand, right, size)
        total, breaks = total + added, wider
        if np.abs(added).max() <= 100 * _TARGET_ERROR * size:
            return total
        # A tail that adds as much for each decade of probability as it did before never ends.
        rate = np.abs(added) / (far - near)
        if (endless := (rate > 0.9 * earlier) & (np.abs(added) > _MAX_ERROR * size)).any():
            return np.where(endless, np.inf, total)
        earlier = rate
    raise ValueError("the distributions' tails are too heavy for the integral to converge")


def _finite(points: Floats) -> Floats:
    return np.unique(points[np.abs(points) < 1e150])


def _integrate(integrand: Integrand, breaks: Floats, floor: float) -> Floats:
    """Gauss-Legendre, halving all the panels that need it at once."""
    low, high = (breaks[:-1], breaks[1:]) if len(breaks) > 1 else (breaks, breaks)
    coarse = _panel_sums(integrand, low, high)
    total = np.zeros(len(coarse))
    for _ in range(_MAX_DEPTH):
        middle = low + (high - low) / 2
        left, right = _panel_sums(integrand, low, middle), _panel_sums(integrand, middle, high)
        estimate = total + (left + right).sum(axis=1)
        if np.isnan(estimate).any():
            raise ValueError("a distribution returned NaN inside its range")
        if np.isinf(estimate).any():
            return estimate
        errors, size = np.abs(left + right - coarse).max(axis=0), floor + np.abs(estimate).max()
        rough = errors > _TARGET_ERROR * size
        if not 0 < rough.sum() <= max(_MAX_OPEN_PANELS, len(breaks)):
            break
        total += (left + right)[:, ~rough].sum(axis=1)
        low, high = np.r_[low[rough], middle[rough]], np.r_[middle[rough], high[rough]]
        coarse = np.hstack([left[:, rough], right[:, rough]])
    if errors[rough].sum() > _MAX_ERROR * size:
        raise ValueError("the integral over the distributions did not converge")
    return estimate


def _panel_sums(integrand: Integrand, low: Floats, high: Floats) -> Floats:
    sums = []
    for part in chunks(len(low), 1 << 17):
        half = (high[part] - low[part]) / 2
        nodes = low[part, None] + half[:, None] * (1 + _NODES)
        with np.errstate(all="ignore"):
            values = integrand(nodes.reshape(-1)).reshape(-1, *nodes.shape)
            sums.append(np.where(half > 0, (values * _WEIGHTS).sum(axis=2) * half, 0))
    return np.hstack(sums)
