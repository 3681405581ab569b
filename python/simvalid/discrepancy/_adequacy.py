"""Whether the discrepancy is within a tolerance."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from scipy.special import ndtri

from simvalid._inputs import Floats, Mask
from simvalid._results import Result, format_table, paragraph
from simvalid.discrepancy._basis import sobol_points
from simvalid.discrepancy._regions import Bounds, Region

if TYPE_CHECKING:
    from simvalid.discrepancy._result import Evidence

Verdict: TypeAlias = Literal["adequate", "inadequate", "undecided"]

_FEWEST_POINTS = 3
_WIDEST_GAP = 0.1  # From any place in the unit box to the nearest point, for each input.
_MAX_CHECKED = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class RegionAdequacy(Result):
    """The largest size of the discrepancy in the region lies between `at_least` and `at_most`."""

    name: str
    bounds: Bounds | None
    n: int
    verdict: Verdict
    at_least: float
    at_most: float

    def __str__(self) -> str:
        return f"{self.name}: {self.verdict}"


@dataclass(frozen=True, eq=False, repr=False)
class Adequacy(Result):
    """The verdict for the whole domain. `at_most` is infinite where the data set no limit."""

    verdict: Verdict
    tolerance: float
    confidence_level: float
    at_least: float
    at_most: float
    subdomains: tuple[RegionAdequacy, ...]

    def __str__(self) -> str:
        def size(region: "Adequacy | RegionAdequacy") -> str:
            return (
                f"{region.at_least:.2g} to {region.at_most:.2g}"
                if math.isfinite(region.at_most)
                else f"{region.at_least:.2g} or more"
            )

        verdict = (
            "the data do not decide (UNDECIDED)"
            if self.verdict == "undecided"
            else f"the model is {self.verdict.upper()}"
        )
        summary = paragraph(
            f"Against a tolerance of {self.tolerance:g}, {verdict}.",
            f"With {100 * self.confidence_level:g}% confidence its largest error is {size(self)}.",
        )
        rows = [
            (part.name, f"{part.n:,}", size(part), part.verdict) for part in self.subdomains[:40]
        ]
        more = "\n..." * (len(self.subdomains) > len(rows))
        table = format_table([("Subdomain", "n", "Largest error", "Verdict"), *rows], "<>><")
        return f"{summary}\n\n{table}{more}" if rows else summary


def assess(evidence: "Evidence", tolerance: float, confidence_level: float) -> Adequacy:
    from scipy.spatial import KDTree  # Slow to import.

    unit = evidence.unit_map(evidence.x)
    tree, limit = KDTree(unit), tolerance / evidence.scale
    suspect = _missed_faults(
        evidence.residuals, evidence.band.errors, np.asarray(tree.indices), limit, confidence_level
    )

    def judge(region: Region) -> RegionAdequacy:
        bounds, n = region.box.bounds if region.box else None, len(region.rows)
        if region.box is None or n < _FEWEST_POINTS:
            return RegionAdequacy(region.name, bounds, n, "undecided", 0.0, math.inf)
        own = unit[region.rows[:: -(-n // _MAX_CHECKED)]]
        low, high = evidence.band(own, confidence_level)
        at_least, at_most = max(low.max(), -high.min(), 0), max(high.max(), -low.min())
        if region.is_box:
            corner, far_corner = evidence.unit_map(np.stack([region.box.low, region.box.high]))
            nodes = corner + np.clip(1.1 * sobol_points(len(corner), 11) - 0.05, 0, 1) * (
                far_corner - corner
            )
            at_most = max(at_most, float(np.abs(evidence.band(nodes, confidence_level)).max()))
            if np.max(tree.query(nodes)[0]) > _WIDEST_GAP * len(corner):
                at_most = math.inf
        if at_most <= limit and suspect[region.rows].any():
            at_most = math.inf
        verdict = _verdict(at_least, at_most, limit)
        return RegionAdequacy(
            region.name,
            bounds,
            n,
            verdict,
            float(evidence.scale * at_least),
            float(evidence.scale * at_most),
        )

    parts = tuple(map(judge, evidence.regions))
    whole = judge(Region("", evidence.unit_map.box, np.arange(len(unit))))
    at_least = max(part.at_least for part in (whole, *parts))
    at_most = max(
        part.at_most for part in (whole, *parts) if part is whole or part.at_most < math.inf
    )
    domain = evidence.unit_map.box
    if any(r.box and len(r.rows) == 0 and domain.holds(r.box) for r in evidence.regions):
        at_most = math.inf  # The domain is not adequate while a named part of it has no data.
    verdict = _verdict(at_least, at_most, tolerance)
    return Adequacy(verdict, tolerance, confidence_level, at_least, at_most, parts)


def _verdict(at_least: float, at_most: float, tolerance: float) -> Verdict:
    if at_least > tolerance:
        return "inadequate"
    return "adequate" if at_most <= tolerance else "undecided"


def _missed_faults(
    residuals: Floats, errors: Floats, order: np.ndarray, limit: float, confidence_level: float
) -> Mask:
    """The points in any run of neighbours that clearly departs from the band's centre, by `errors`,
    and that may be past the limit. This catches a fault too narrow for a smooth fit.
    """
    flagged, pooled = np.zeros(len(order), bool), errors.std()
    for size in 2 ** np.arange(2, len(order).bit_length() - 1):
        for start in (0, size // 2):
            rows = order[start : start + (len(order) - start) // size * size].reshape(-1, size)
            noise = np.maximum(errors[rows].std(axis=1, ddof=1), pooled) / math.sqrt(size)
            departs = (
                np.abs(errors[rows].mean(axis=1))
                > -ndtri((1 - confidence_level) / (8 * len(rows))) * noise
            )
            flagged[rows[departs & (np.abs(residuals[rows].mean(axis=1)) + 2 * noise > limit)]] = (
                True
            )
    return flagged
