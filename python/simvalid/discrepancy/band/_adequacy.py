"""Whether the discrepancy is within a tolerance."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import ndtri

from simvalid._domain import Bounds, points_out_to_the_faces
from simvalid._inputs import Indices, Mask
from simvalid._results import Result, format_table, paragraph
from simvalid.discrepancy.band._evidence import Evidence
from simvalid.discrepancy.inputs._regions import Region

Verdict: TypeAlias = Literal["adequate", "inadequate", "undecided"]

_FEWEST_POINTS = 3
_WIDEST_GAP = 0.1  # From any place in the unit box to the nearest point, for each input.
_MAX_CHECKED = 20_000
_MAX_LISTED = 40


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
    """The verdict for the whole domain, and for each of the `subdomains`.

    The largest size of the discrepancy lies between `at_least` and `at_most`, which is infinite
    where the data set no limit.
    """

    verdict: Verdict
    tolerance: float
    confidence_level: float
    at_least: float
    at_most: float
    subdomains: tuple[RegionAdequacy, ...]

    def __str__(self) -> str:
        verdict = f"the model is {self.verdict.upper()}"
        if self.verdict == "undecided":
            verdict = "the data do not decide (UNDECIDED)"
        summary = paragraph(
            f"Against a tolerance of {self.tolerance:g}, {verdict}.",
            f"With {100 * self.confidence_level:g}% confidence its largest error is {_size(self)}.",
        )
        listed = self.subdomains[:_MAX_LISTED]
        rows = [(part.name, f"{part.n:,}", _size(part), part.verdict) for part in listed]
        more = "\n..." * (len(self.subdomains) > len(listed))
        table = format_table([("Subdomain", "n", "Largest error", "Verdict"), *rows], "<>><")
        return f"{summary}\n\n{table}{more}" if rows else summary


def _size(region: Adequacy | RegionAdequacy) -> str:
    if math.isinf(region.at_most):
        return f"{region.at_least:.2g} or more"
    return f"{region.at_least:.2g} to {region.at_most:.2g}"


def assess(evidence: Evidence, tolerance: float, confidence_level: float) -> Adequacy:
    from scipy.spatial import KDTree  # Slow to import.

    unit, domain, scale = evidence.unit_map(evidence.x), evidence.unit_map.box, evidence.scale
    tree, limit = KDTree(unit), tolerance / scale
    suspect = _missed_faults(evidence, np.asarray(tree.indices), limit, confidence_level)

    def judge(region: Region) -> RegionAdequacy:
        bounds, n = region.box.bounds if region.box else None, len(region.rows)
        if region.box is None or n < _FEWEST_POINTS:
            return RegionAdequacy(region.name, bounds, n, "undecided", 0.0, math.inf)
        own = unit[region.rows[:: -(-n // _MAX_CHECKED)]]
        low, high = evidence.band(own, confidence_level)
        least, most = float(max(low.max(), -high.min(), 0)), float(max(high.max(), -low.min()))
        if region.is_box:
            corner, far_corner = evidence.unit_map(np.stack([region.box.low, region.box.high]))
            nodes = corner + points_out_to_the_faces(len(corner)) * (far_corner - corner)
            most = max(most, float(np.abs(evidence.band(nodes, confidence_level)).max()))
            if np.max(tree.query(nodes)[0]) > _WIDEST_GAP * len(corner):
                most = math.inf
        if most <= limit and suspect[region.rows].any():
            most = math.inf
        verdict = _verdict(least, most, limit)
        return RegionAdequacy(region.name, bounds, n, verdict, scale * least, scale * most)

    parts = tuple(map(judge, evidence.regions))
    whole = judge(Region("", domain, np.arange(len(unit))))
    at_least = max(part.at_least for part in (whole, *parts))
    at_most = max([whole.at_most, *(part.at_most for part in parts if part.at_most < math.inf)])
    if any(r.box and len(r.rows) == 0 and domain.holds(r.box) for r in evidence.regions):
        at_most = math.inf  # The domain is not adequate while a named part of it has no data.
    verdict = _verdict(at_least, at_most, tolerance)
    return Adequacy(verdict, tolerance, confidence_level, at_least, at_most, parts)


def _verdict(at_least: float, at_most: float, tolerance: float) -> Verdict:
    if at_least > tolerance:
        return "inadequate"
    return "adequate" if at_most <= tolerance else "undecided"


def _missed_faults(evidence: Evidence, order: Indices, limit: float, level: float) -> Mask:
    """The points in any run of neighbours, in `order`, that clearly departs from the band's centre
    and that may be past the limit. This catches a fault too narrow for a smooth fit.
    """
    errors, n = evidence.band.errors, len(order)
    flagged, pooled = np.zeros(n, bool), errors.std()
    for size in 2 ** np.arange(2, n.bit_length() - 1):
        for start in (0, size // 2):
            runs = order[start : start + (n - start) // size * size].reshape(-1, size)
            noise = np.maximum(errors[runs].std(axis=1, ddof=1), pooled) / math.sqrt(size)
            critical = -ndtri((1 - level) / (8 * len(runs)))
            departs = np.abs(errors[runs].mean(axis=1)) > critical * noise
            may_exceed = np.abs(evidence.residuals[runs].mean(axis=1)) + 2 * noise > limit
            flagged[runs[departs & may_exceed]] = True
    return flagged
