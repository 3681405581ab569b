"""The error of a simulation's finest grid, from its values on several."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_finite, as_number, as_values
from simvalid._support.reporting import (
    Note,
    Result,
    counted,
    format_number,
    note_lines,
    paragraph,
    warned,
)
from simvalid.convergence import _notes
from simvalid.uncertainty import ErrorBars, GridError

_SAFETY = 1.25  # Roache's factor, where the order is observed.
_SPREADS = 3  # His factor where it is not.
_COVERAGE = 2  # Either bound is meant to hold 95% of the time.
_LEAST_ORDER = 0.5  # Below it the grids are far from their asymptotic range.
_SOUGHT_ORDERS = 1e-3, 64.0  # Far beyond the plausible on both sides.
_LEAST_RATIO = 1.1  # Roache's, for the change between grids to stand out from other errors.
_ROUNDING = 8 * np.finfo(float).eps  # A smaller step between scaled values is none.
_HALVINGS = 60  # These narrow the orders to a double's precision.


@dataclass(frozen=True, eq=False, repr=False)
class GridConvergence(Result):
    """For one value; or for a profile, with an array of each.

    Attributes:
        behaviour: "monotone", "oscillating", "diverging" or "unchanged".
        value: on the finest grid.
        order: the observed order; NaN where none fits, as when the values diverge.
        extrapolated: the value at h = 0; NaN where there is no plausible order.
        gci: the grid convergence index, a share of `value`. Without a plausible order it is
            `error_bound` over `value`.
        error_bound: for `value`, in its units. Unless the values are monotone with a plausible
            order, it is three times their spread.
    """

    h: Floats
    notes: tuple[str, ...]
    behaviour: Any
    value: Any
    order: Any
    extrapolated: Any
    gci: Any
    error_bound: Any

    @property
    def uncertainty(self) -> ErrorBars:
        """`error_bound` as a source for `uncertainty=`."""
        return grid_error(self.error_bound)

    def __str__(self) -> str:
        heading = f"Grid convergence over h = {', '.join(f'{h:.4g}' for h in self.h)}"
        body = self._of_profile() if np.ndim(self.value) else self._of_value()
        return "\n\n".join([heading, body, *note_lines(self.notes)])

    def _of_value(self) -> str:
        found = f"Observed order {self.order:.3g}." * bool(np.isfinite(self.order))
        if np.isfinite(self.extrapolated):
            found += f" Extrapolated value {self.extrapolated:.6g}, GCI {100 * self.gci:.3g}%."
        return paragraph(
            f"The values are {self.behaviour}.",
            found.strip(),
            f"The finest grid gives {self.value:.6g} +/- {self.error_bound:.2g}.",
        )

    def _of_profile(self) -> str:
        counts = Counter(self.behaviour.tolist()).most_common()
        orders = self.order[(self.behaviour == "monotone") & np.isfinite(self.extrapolated)]
        typical = format_number(np.median(orders)) if len(orders) else ""
        return paragraph(
            f"Of {counted(len(self.value), 'point')}:",
            ", ".join(f"{count:,} {behaviour}" for behaviour, count in counts) + ".",
            typical and f"Where it is plausible, the median order is {typical}.",
            f"The finest grid's error bound is {np.median(self.error_bound):.2g} at the median",
            f"and {self.error_bound.max():.2g} at most.",
        )


def grid_error(bound: Any) -> GridError:
    return GridError(bound, coverage=_COVERAGE, name="grid")


def grid_convergence(h: ArrayLike, values: ArrayLike, *, max_order: float = 4.5) -> GridConvergence:
    """Classify how values change with the grid, and bound the error of the finest.

    Three grids follow Celik et al., "Procedure for Estimation and Reporting of Uncertainty Due to
    Discretization in CFD Applications". More are fitted by least squares, after Eça and Hoekstra,
    "A Procedure for the Estimation of the Numerical Uncertainty of CFD Calculations Based on Grid
    Refinement Studies".

    Args:
        h: the cell size of each grid, in any order and unit. For N cells in d dimensions, N^(-1/d).
        values: shaped (grids,), or (grids, n) for a profile at the same n places.
        max_order: an observed order above it, or below 0.5, is implausible.
    """
    sizes, given = as_values(h, "h"), as_finite(values, "values")
    max_order = as_number(max_order, "max_order", at_least=1)
    if len(np.unique(sizes)) != len(sizes) or len(sizes) < 3 or sizes.min() <= 0:
        raise ValueError(f"h must hold 3 or more different, positive sizes; got {sizes.tolist()}")
    if given.ndim not in (1, 2) or len(given) != len(sizes):
        raise ValueError(
            f"values must have shape ({len(sizes)},) or ({len(sizes)}, n), a row for each grid; "
            f"got {given.shape}"
        )
    f = given.reshape(len(sizes), -1)[np.argsort(sizes)]
    sizes = np.sort(sizes)
    scale = np.where(f.any(axis=0), np.abs(f).max(axis=0), 1)
    steps = np.diff(f / scale, axis=0)
    steps[np.abs(steps) <= _ROUNDING] = 0

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        estimate = _three_grids if len(sizes) == 3 else _least_squares
        order, error, misfit = estimate(np.log(sizes / sizes[0]), steps)
        behaviour = _classify(steps, order)
        order[(order < 2 * _SOUGHT_ORDERS[0]) | (order > _SOUGHT_ORDERS[1] / 2)] = np.nan
        order[behaviour == "unchanged"] = np.nan
        plausible = (order >= _LEAST_ORDER) & (order <= max_order)
        index = scale * (_SAFETY * np.abs(error) + misfit)
        trusted = plausible & (behaviour == "monotone")
        bound = np.where(trusted, index, _SPREADS * scale * np.ptp(f / scale, axis=0))
        absolute = np.where(plausible, index, bound)
        gci = np.where(absolute > 0, absolute / np.abs(f[0]), 0.0)
    extrapolated = np.where(plausible, f[0] - scale * error, np.nan)
    extrapolated = np.where(behaviour == "unchanged", f[0], extrapolated)
    doubtful = ~trusted & (behaviour != "unchanged")
    notes = warned([_ratio_note(sizes), _doubt_note(doubtful, given.ndim, max_order)])
    fields = behaviour, f[0], order, extrapolated, gci, bound
    named: list[Any] = [field if given.ndim == 2 else field.item() for field in fields]
    return GridConvergence(sizes, notes, *named)


def _classify(steps: Floats, order: Floats) -> np.ndarray:
    """`order` is at the foot of its range where no positive one fits."""
    rises, falls = (steps > 0).any(axis=0), (steps < 0).any(axis=0)
    cases = [~rises & ~falls, rises & falls, ~(order > 2 * _SOUGHT_ORDERS[0])]
    return np.select(cases, ["unchanged", "oscillating", "diverging"], "monotone")


def _three_grids(log_h: Floats, steps: Floats) -> tuple[Floats, Floats, float]:
    """The order p, and the finest value's error e21 / (r21^p - 1), where

    |e32 / e21| = r21^p (r32^p - s) / (r21^p - s), and s is the sign of e32 / e21.

    The right side rises with p, so a bisection cannot go astray as Celik's iteration can.
    """
    (fine, coarse), (e21, e32) = np.diff(log_h), steps
    sign, target = np.where(e21 * e32 < 0, -1, 1), np.log(np.abs(e32 / e21))

    def is_too_small(p: Floats) -> Any:
        near, far = (np.log1p(-sign * np.exp(-p * log_ratio)) for log_ratio in (fine, coarse))
        return p * coarse + far - near < target

    order = _bisect(is_too_small, *(np.full(len(e21), end) for end in _SOUGHT_ORDERS))
    return order, e21 / np.expm1(order * fine), 0.0


def _least_squares(log_h: Floats, steps: Floats) -> tuple[Floats, Floats, Floats]:
    """Fits f0 + a h^p. Gives p, the finest value less f0, and the fit's standard deviation."""
    f = np.cumsum(np.r_[np.zeros_like(steps[:1]), steps], axis=0)
    centred = f - f.mean(axis=0)

    def fit(p: Floats) -> tuple[Floats, Floats, Floats]:
        powers = np.exp(p * (log_h - log_h[-1])[:, None])
        spread = powers - powers.mean(axis=0)
        a = np.sum(spread * centred, axis=0) / np.sum(spread**2, axis=0)
        return a, powers, centred - a * spread

    def is_too_small(p: Floats) -> Any:
        a, powers, residuals = fit(p)
        return a * np.sum(residuals * powers * (log_h - log_h[-1])[:, None], axis=0) > 0

    # A scan finds the best basin, and the sign of the slope then finds its floor.
    scanned = np.geomspace(*_SOUGHT_ORDERS, 80)
    best = np.argmin([np.sum(fit(p)[2] ** 2, axis=0) for p in scanned], axis=0)
    order = _bisect(is_too_small, *(scanned.take(best + side, mode="clip") for side in (-1, 1)))
    a, powers, residuals = fit(order)
    deviation = np.sqrt(np.sum(residuals**2, axis=0) / (len(f) - 3))
    return order, a * powers[0] + residuals[0], deviation


def _bisect(is_too_small: Callable[[Floats], Any], low: Floats, high: Floats) -> Floats:
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        below = is_too_small(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def _ratio_note(sizes: Floats) -> Note | None:
    ratio = float(np.min(sizes[1:] / sizes[:-1]))
    return None if ratio >= _LEAST_RATIO else _notes.grids_too_alike(ratio)


def _doubt_note(doubtful: np.ndarray, ndim: int, max_order: float) -> Note | None:
    if not doubtful.any():
        return None
    counts = (int(doubtful.sum()), len(doubtful)) if ndim == 2 else None
    return _notes.not_converging(_LEAST_ORDER, max_order, counts)
