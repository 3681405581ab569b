"""Whether the discrepancy is within a tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Bounds,
    Floats,
    Mask,
    Relative,
    as_number,
    as_values,
    basis_of,
    first_row,
    points_out_to_the_faces,
    with_percentage,
)
from simvalid._support.numerics import nearest_rows
from simvalid._support.reporting import Result, format_table, paragraph
from simvalid.discrepancy.band._fit import DiscrepancyFit
from simvalid.discrepancy.inputs._regions import Region

AdequacyVerdict: TypeAlias = Literal["adequate", "inadequate", "undecided"]

_FEWEST_POINTS = 3  # Without which the noise is unknown.
_WIDEST_GAP = 0.1  # From any place in the unit box to the nearest point, for each input.
# Across a wider one the band rests on its prior alone.
_MAX_LISTED = 40  # Subdomains in a report: about a screenful.


@dataclass(frozen=True, eq=False, repr=False)
class RegionAdequacy(Result):
    """The verdict against a tolerance in one subdomain.

    Attributes
    ----------
    name : str
        The subdomain's.
    bounds : tuple or None
        (low, high), or one such pair for each input.
    n : int
        The number of its points.
    verdict : {"adequate", "inadequate", "undecided"}
        Whether the discrepancy is shown to be within the tolerance, beyond it, or neither.
    at_least, at_most : float
        Bounds on the largest size of the discrepancy. The upper is infinite if the data set none.
    in_tolerances : tuple of two float
        Bounds on the largest ratio of the discrepancy to the tolerance at the same place. They
        decide the verdict.
    """

    name: str
    bounds: Bounds | None
    n: int
    verdict: AdequacyVerdict
    at_least: float
    at_most: float
    in_tolerances: tuple[float, float] = (math.nan, math.nan)

    def __str__(self) -> str:
        return f"{self.name}: {self.verdict}"


@dataclass(frozen=True, eq=False, repr=False)
class Adequacy(Result):
    """The verdict against a tolerance, over the whole domain and in each subdomain.

    Attributes
    ----------
    verdict : {"adequate", "inadequate", "undecided"}
        Whether the discrepancy is shown to be within the tolerance, beyond it, or neither.
    tolerance : float or ndarray
        A number, or one for each point.
    relative : bool or "reading"
        Whether that is a share of the prediction, or of the reading.
    confidence_level : float
        With which the bounds hold.
    at_least, at_most : float
        Bounds on the largest size of the discrepancy. The upper is infinite if the data set none.
    in_tolerances : tuple of two float
        Bounds on the largest ratio of the discrepancy to the tolerance at the same place. They
        decide the verdict.
    subdomains : tuple of RegionAdequacy
        The same for each.
    """

    verdict: AdequacyVerdict
    tolerance: Any  # A number, or one for each point.
    confidence_level: float
    at_least: float
    at_most: float
    subdomains: tuple[RegionAdequacy, ...]
    relative: Relative = False
    in_tolerances: tuple[float, float] = (math.nan, math.nan)

    def __str__(self) -> str:
        verdict = f"the model is {self.verdict.upper()}"
        if self.verdict == "undecided":
            verdict = "the data do not decide (UNDECIDED)"
        varies = bool(self.relative) or np.ndim(self.tolerance) > 0
        worst = f"At worst it errs by {span_text(*self.in_tolerances)} times the tolerance."
        if math.isinf(self.in_tolerances[0]):
            worst = "It errs where the tolerance is 0."
        summary = paragraph(
            f"Against {tolerance_text(self)}, {verdict}.",
            f"With {100 * self.confidence_level:g}% confidence its largest error is {_size(self)}.",
            worst * varies,
        )
        listed = self.subdomains[:_MAX_LISTED]
        sizes = [span_text(*part.in_tolerances) if varies else _size(part) for part in listed]
        rows = [
            (p.name, f"{p.n:,}", size, p.verdict) for p, size in zip(listed, sizes, strict=True)
        ]
        heading = "Subdomain", "n", "Error / tolerance" if varies else "Largest error", "Verdict"
        more = "\n..." * (len(self.subdomains) > len(listed))
        table = format_table([heading, *rows], "<>><")
        return f"{summary}\n\n{table}{more}" if rows else summary


def tolerance_text(adequacy: Adequacy) -> str:
    if np.ndim(adequacy.tolerance):
        return "each point's tolerance"
    if adequacy.relative:
        basis = "reading" if adequacy.relative == "reading" else "prediction"
        return f"a tolerance of {100 * adequacy.tolerance:g}% of the {basis}"
    return f"a tolerance of {adequacy.tolerance:g}"


def _size(region: Adequacy | RegionAdequacy) -> str:
    return span_text(region.at_least, region.at_most)


def span_text(low: float, high: float) -> str:
    """Rounded outwards, so that what is printed still holds."""
    if math.isinf(low):
        return "infinite"
    start = _rounded(low, math.floor)
    return f"{start} or more" if math.isinf(high) else f"{start} to {_rounded(high, math.ceil)}"


def _rounded(value: float, direction: Callable[[float], int]) -> str:
    if not 0 < value < math.inf:
        return f"{value:g}"
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{direction(round(value / step, 9)) * step:g}"


def assess(fit: DiscrepancyFit, tolerance: ArrayLike, relative: Relative, level: float) -> Adequacy:
    n, domain = len(fit.x), fit.unit_map.box
    tolerance, relative = with_percentage(tolerance, relative)
    given = as_tolerance(tolerance, n)
    limits = given * np.abs(basis_of(relative, fit.predictions, fit.y))
    suspects = fit.band.suspects(limits / fit.scale, level)
    whole, *rest = (
        _judge(fit, region, limits, suspects, level)
        for region in (Region("", domain, np.arange(n)), *fit.regions)
    )
    parts = tuple(rest)

    # For each region: in the units of y and in tolerances, at least and at most.
    spans = np.array([[(p.at_least, p.at_most), p.in_tolerances] for p in (whole, *parts)])
    least = spans[:, :, 0].max(axis=0)
    if fit.band.has_envelope or fit.law is not None:  # Its noise may hold a fault of shape.
        shown = (fit.shape_test.least_error(u, (1 + level) / 2) for u in (np.ones(n), limits))
        least = np.maximum(least, [fit.scale * each for each in shown])
    most = spans[[True, *(part.at_most < math.inf for part in parts)], :, 1].max(axis=0)
    if any(r.box and len(r.rows) == 0 and domain.holds(r.box) for r in fit.regions):
        most[:] = math.inf  # The domain is not adequate while a named part of it has no data.
    used = float(least[1]), float(most[1])
    sizes = float(least[0]), float(most[0])
    return Adequacy(verdict_of(*used), given, level, *sizes, parts, relative, used)


def upper_bounds(fit: DiscrepancyFit, limits: Floats, level: float) -> Floats:
    """On |discrepancy| at each point; infinite where a faint peak may pass `limits`."""
    rows = fit.checked(np.arange(len(fit.x)))
    unit = fit.unit_map(fit.x)
    most = fit.scale * fit.band.sizes(unit[rows], level)[1]
    if len(rows) < len(unit):
        most = most[nearest_rows(unit[rows], unit)]
    return np.where(fit.band.suspects(limits / fit.scale, level) & (most <= limits), np.inf, most)


def as_tolerance(tolerance: ArrayLike, n: int) -> Any:
    if np.ndim(tolerance) == 0:
        return as_number(tolerance, "tolerance", at_least=0)
    values = as_values(tolerance, "tolerance", n).copy()
    if (negative := values < 0).any():
        raise ValueError(f"tolerance is negative in row {first_row(negative)}")
    return values


def _judge(
    fit: DiscrepancyFit, region: Region, limits: Floats, suspects: Mask, level: float
) -> RegionAdequacy:
    bounds, n = region.box.bounds if region.box else None, len(region.rows)
    stated = fit.errors is not None and not fit.errors.estimated
    if region.box is None or n < (1 if stated else _FEWEST_POINTS):
        return RegionAdequacy(region.name, bounds, n, "undecided", 0.0, math.inf, (0.0, math.inf))
    band, rows = fit.band, fit.checked(region.rows)
    rows = np.r_[rows, region.rows[np.argmin(limits[region.rows])]]
    least, most = band.sizes(fit.unit_map(fit.x[rows]), level)
    allowed = limits[rows]
    if region.is_box:
        corner, far_corner = fit.unit_map(np.stack([region.box.low, region.box.high]))
        nodes = corner + points_out_to_the_faces(len(corner)) * (far_corner - corner)
        gaps, nearest = band.tree.query(nodes)
        between = band.sizes(nodes, level)[1]
        if np.max(gaps) > _WIDEST_GAP * len(corner):
            between[:] = math.inf
        most, allowed = np.r_[most, between], np.r_[allowed, limits[nearest]]
    if fit.wild and np.isin(fit.wild, region.rows, kind="table").any():  # It may be real.
        most[:] = math.inf
    least, most = fit.scale * least, fit.scale * most
    if (most <= allowed).all() and suspects[region.rows].any():
        most[:] = math.inf
    used = largest_ratio(least, allowed[: len(least)]), largest_ratio(most, allowed)
    sizes = float(least.max()) + 0.0, float(most.max()) + 0.0
    return RegionAdequacy(region.name, bounds, n, verdict_of(*used), *sizes, used)


def largest_ratio(errors: Floats, limits: Floats) -> float:
    with np.errstate(divide="ignore", over="ignore"):
        return float(np.max(errors / np.where(errors > 0, limits, 1)))


def verdict_of(at_least: float, at_most: float) -> AdequacyVerdict:
    """From the largest error, in tolerances."""
    if at_least > 1:
        return "inadequate"
    return "adequate" if at_most <= 1 else "undecided"
