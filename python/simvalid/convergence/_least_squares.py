"""Eça and Hoekstra's procedure for four grids or more.

They keep the one expansion that fits best. With a grid or two to spare that is often the wrong one,
so here the bound is the largest from all that fit about as well.
"""

import numpy as np

from simvalid._support.inputs import Floats
from simvalid.convergence._estimate import (
    LEAST_ORDER,
    SAFETY,
    WIDE_SAFETY,
    ErrorEstimate,
    is_monotone,
    leading_orders,
)
from simvalid.convergence._fits import fit_expansion, fit_power_law

_HIGHEST_USUAL_ORDER = 4.0  # Of the expansions that are tried, if the scheme's is not stated.
_ORDER_ALLOWANCE = 0.1  # Theirs: an order of up to 2.1 passes for a scheme of the second.
# With one grid to spare, two deviations from the same noise differ by more one time in eight.
_RIVAL_DEVIATIONS = 10


def from_least_squares(
    h: Floats, f: Floats, formal_order: float | None, max_order: float
) -> ErrorEstimate:
    """`f` is measured from the finest value."""
    limit = trusted_up_to(formal_order, max_order)
    weightings = np.ones(len(h)), (h[0] / h) / np.mean(h[0] / h)
    orders, fits = map(list, zip(*(fit_power_law(h, f, w) for w in weightings), strict=True))
    order = np.where(fits[0].deviation <= fits[1].deviation, *orders)
    leading = leading_orders(formal_order or min(_HIGHEST_USUAL_ORDER, max_order // 1))
    expansions = [terms for p in leading for terms in ([p], [p, p + 1])]
    fits += [fit_expansion(h, f, terms, w) for terms in expansions for w in weightings]
    errors, residuals, deviations = np.swapaxes(fits, 0, 1)
    for row, p in enumerate(orders):
        deviations[row, ~((p >= LEAST_ORDER) & (p <= limit))] = np.inf

    least, spread = deviations.min(axis=0), np.ptp(f, axis=0)
    scatter = np.where(spread > 0, least / (spread / (len(h) - 1)), 0)  # Their σ / Δ.
    plausible = (order >= LEAST_ORDER) & (order <= limit) & (scatter < 1)
    trusted, misfits = plausible & is_monotone(f), deviations + np.abs(residuals)
    bounds = np.where(
        scatter < 1,
        np.where(trusted, SAFETY, WIDE_SAFETY) * np.abs(errors) + misfits,
        WIDE_SAFETY * scatter * (np.abs(errors) + misfits),
    )
    bound = np.where(deviations <= _RIVAL_DEVIATIONS * least, bounds, 0).max(axis=0)
    # None of the expansions describes values that converge so slowly, or that diverge.
    too_slow = is_monotone(f) & ~(order >= LEAST_ORDER)
    bound = np.maximum(bound, WIDE_SAFETY * spread * too_slow)
    error = np.take_along_axis(errors + residuals, deviations.argmin(axis=0)[None], 0)[0]
    error = np.where(too_slow | (scatter >= 1), np.nan, error)
    return ErrorEstimate(order, error, bound, bound, ~trusted, np.zeros(len(order), bool))


def trusted_up_to(formal_order: float | None, max_order: float) -> float:
    return max_order if formal_order is None else min(formal_order + _ORDER_ALLOWANCE, max_order)
