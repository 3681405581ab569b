"""The error of a simulation's finest grid, from its values on several."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_finite, as_number, as_values, comparing
from simvalid._support.reporting import (
    Note,
    Result,
    counted,
    format_number,
    note_lines,
    paragraph,
    warned,
)
from simvalid._support.runtime import chunks, in_threads, sets_workers
from simvalid.convergence import _notes
from simvalid.convergence._estimate import LEAST_ORDER, classify
from simvalid.convergence._fits import SOUGHT_ORDERS
from simvalid.convergence._least_squares import from_least_squares, trusted_up_to
from simvalid.convergence._three_grids import USUAL_ORDER, from_three_grids
from simvalid.uncertainty import ErrorBars, GridError

_COVERAGE = 2  # The bound is meant to hold 95% of the time.
_LEAST_RATIO = 1.1  # Roache's, for the change between grids to stand out from other errors.
_POINTS_AT_ONCE = 1 << 15  # Their twenty fits take 50 MB. Fewer keep the threads waiting on Python.
_ROUNDING = 8 * np.finfo(float).eps  # A smaller step between scaled values is none.
_MAX_FORMAL_ORDER = 20  # Beyond it, halving h takes the error below a double's rounding at once.


@dataclass(frozen=True, eq=False, repr=False)
class GridConvergence(Result):
    """The result of `grid_convergence`.

    For a profile, each field from `behaviour` on is an array with an entry for each point.

    Attributes
    ----------
    h : ndarray
        The cell sizes, from the finest.
    notes : tuple of str
        The text of each warning that the grids are not in their asymptotic range.
    behaviour : str or ndarray
        "monotone", "oscillating", "diverging" or "unchanged".
    value : float or ndarray
        The value on the finest grid.
    order : float or ndarray
        The observed order. It is NaN where none fits, as when the values diverge.
    extrapolated : float or ndarray
        The value at h = 0. It is NaN where the values do not support one.
    gci : float or ndarray
        The grid convergence index, as a share of `value`. From three grids with a plausible order
        that is at most 0.5 above the formal one, it is Celik's, to compare with published figures.
        Otherwise it is that of `error_bound`.
    error_bound : float or ndarray
        A bound on the error of `value`, in its units, that is meant to hold 95% of the time.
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
        """`error_bound` as a source for `uncertainty=`, with a coverage of 2."""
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


def as_formal_order(value: Any) -> float | None:
    if value is None:
        return None
    if (order := as_number(value, "formal_order", at_least=LEAST_ORDER)) > _MAX_FORMAL_ORDER:
        raise ValueError(f"formal_order must be at most {_MAX_FORMAL_ORDER}; got {order:g}")
    return order


@sets_workers
@comparing("h", "values", rows="h values")
def grid_convergence(
    h: ArrayLike,
    values: ArrayLike,
    *,
    formal_order: float | None = None,
    max_order: float = 4.5,
    workers: int | None = None,
) -> GridConvergence:
    """Classify how values change with the grid, and bound the error of the finest.

    Three grids follow Celik's procedure. More are fitted by least squares, with and without
    weights, by Eça and Hoekstra's. Either way, the bound also covers an error of two terms,
    a h^p + b h^(p+1), wherever that would explain the values about as well.

    Parameters
    ----------
    h : array_like
        The cell size of each of three or more grids, in any order and unit. For N cells in d
        dimensions it is N^(-1/d).
    values : array_like
        The result on each grid, shaped (grids,), or (grids, n) for a profile at the same n places.
    formal_order : float, optional
        The order of accuracy of the scheme. The bound does not rely on an observed order above it.
        By default it relies on up to 2 from three grids, and up to `max_order` from more.
    max_order : float, default 4.5
        An observed order above this, or below 0.5, is implausible. It is raised to half an order
        above a `formal_order` that exceeds it.
    workers : int, optional
        The number of threads. The default is every core that this process may use.

    Returns
    -------
    GridConvergence
        It has the `behaviour`, the observed `order`, the `extrapolated` value and the
        `error_bound`.

    References
    ----------
    Celik, Ghia, Roache, Freitas, Coleman and Raad, "Procedure for Estimation and Reporting of
    Uncertainty Due to Discretization in CFD Applications".

    Eça and Hoekstra, "A Procedure for the Estimation of the Numerical Uncertainty of CFD
    Calculations Based on Grid Refinement Studies".

    Examples
    --------
    >>> import simvalid as sv
    >>> result = sv.grid_convergence([1, 2, 4], [1.1, 1.4, 2.6])
    >>> result.behaviour, round(result.order, 3), round(result.error_bound, 3)
    ('monotone', 2.0, 0.125)
    """
    sizes, given = as_values(h, "h"), as_finite(values, "values")
    formal, max_order = as_formal_order(formal_order), as_number(max_order, "max_order", at_least=1)
    if formal is not None and formal > max_order:
        max_order = formal + 0.5
    if len(np.unique(sizes)) != len(sizes) or len(sizes) < 3 or sizes.min() <= 0:
        raise ValueError(f"h must hold 3 or more different, positive sizes; got {sizes.tolist()}")
    if given.ndim not in (1, 2) or len(given) != len(sizes):
        raise ValueError(
            f"values must have shape ({len(sizes)},) or ({len(sizes)}, n), a row for each grid; "
            f"got {given.shape}"
        )
    f = given.reshape(len(sizes), -1)[np.argsort(sizes)]
    sizes = np.sort(sizes)
    pieces = [f[:, part] for part in chunks(f.shape[1], _POINTS_AT_ONCE)]
    found = in_threads(partial(_at_points, sizes, formal, max_order), pieces)
    *fields, doubtful, too_high = map(np.concatenate, zip(*found, strict=True))

    limit = max_order if len(sizes) == 3 else trusted_up_to(formal, max_order)
    doubt = _notes.not_converging(LEAST_ORDER, limit, len(sizes), *_notes.counts_of(doubtful))
    high = _notes.order_not_trusted(
        formal or USUAL_ORDER, bool(formal), *_notes.counts_of(too_high)
    )
    notes = warned(
        [_ratio_note(sizes), doubt if doubtful.any() else None, high if too_high.any() else None]
    )
    named: list[Any] = [field if given.ndim == 2 else field.item() for field in fields]
    return GridConvergence(sizes, notes, *named)


def _at_points(
    sizes: Floats, formal: float | None, max_order: float, f: Floats
) -> tuple[np.ndarray, ...]:
    """The result's arrays; and then where the order is doubtful, and where it is too high."""
    scale = np.where(f.any(axis=0), np.abs(f).max(axis=0), 1)
    steps = np.diff(f / scale, axis=0)
    steps[np.abs(steps) <= _ROUNDING] = 0
    changes = np.cumsum(np.r_[np.zeros_like(steps[:1]), steps], axis=0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        procedure = from_three_grids if len(sizes) == 3 else from_least_squares
        found = procedure(sizes, changes, formal, max_order)
        gci = np.where(found.gci > 0, scale * found.gci / np.abs(f[0]), 0.0)
    is_changing = changes.any(axis=0)
    is_found = (found.order >= 2 * SOUGHT_ORDERS[0]) & (found.order <= SOUGHT_ORDERS[1] / 2)
    order = np.where(is_found & is_changing, found.order, np.nan)
    extrapolated = np.where(is_changing, f[0] - scale * found.error, f[0])
    fields = classify(changes, found.order), f[0], order, extrapolated, gci, scale * found.bound
    return *fields, found.doubtful & is_changing, found.too_high


def _ratio_note(sizes: Floats) -> Note | None:
    ratio = float(np.min(sizes[1:] / sizes[:-1]))
    return None if ratio >= _LEAST_RATIO else _notes.grids_too_alike(ratio)
