"""Whether a cell has passed. To pass, only what is known to be noise is forgiven.

A test that does not reject may only have been unable to tell. Each doubt here is one way in which
that can happen, and makes the verdict "inconclusive".
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simvalid._support.inputs import Floats
from simvalid.discrepancy import Adequacy, Verdict, verdict_from
from simvalid.uncertainty import broad_noise_sds, robust_sd, root_mean_square, upper_limit_factor
from simvalid.validation.inference._findings import CellFindings, Doubt
from simvalid.validation.inference._hypothesis_test import HypothesisTest
from simvalid.validation.inference._known_errors import KnownErrors
from simvalid.validation.inference._sample import in_unit_box

_LEAST_REACH = 0.9  # A simulation that reaches a smaller share of the readings has not passed.
# Of the measurements' standard deviation. An error of a third is plain to see, and must not pass.
# Correlated noise of a tenth is common, and should.
MATERIAL_SHARE = 0.2
# In robust sds, for the mean of two neighbours. Normal noise stays under 4.5 in a million readings.
FAR_OUT = 6
_CANDIDATES = 20  # The largest residuals, whose neighbours are looked at.
_NEGLIGIBLE = 1e-4  # Of the signal. Data without noise differ by their rounding, which is uneven.
_FEWEST_PLACES = 12  # With fewer, there is no "elsewhere" to judge one place by.


def has_passed(verdict: Verdict, adequacy: Adequacy | None, n: int, n_unreached: int) -> bool:
    if verdict in ("inconclusive", "too little data") or not reaches_enough(n, n_unreached):
        return False
    return adequacy.verdict == "adequate" if adequacy else verdict == "not rejected"


def reaches_enough(n: int, n_unreached: int) -> bool:
    return n >= _LEAST_REACH * (n + n_unreached)


def with_verdict(
    cell: CellFindings, adjusted_pvalue: float, could_reject: bool, alpha: float
) -> CellFindings:
    """A bound within the tolerance settles every doubt, since it too forgives only known noise."""
    verdict, doubts = verdict_from(adjusted_pvalue, could_reject, alpha), cell.doubts
    if verdict == "inconclusive":
        doubts = (Doubt("correction"), *doubts)
    elif verdict != "not rejected" or (cell.adequacy and cell.adequacy.verdict == "adequate"):
        doubts = ()
    return replace(
        cell,
        verdict="inconclusive" if doubts else verdict,
        adjusted_pvalue=adjusted_pvalue,
        doubts=doubts,
        failure=cell.failure if verdict == "rejected" else None,
    )


def unexplained(known: KnownErrors, at_upper_limits: bool = False) -> float:
    """The root mean square difference beyond the known errors, in quadrature.

    An error with a shape explains only the part of the difference along that shape.
    """
    # Keeps the squares within range.
    size = max(float(np.abs(known.curve.difference).max()), known.run_misfit) or 1.0
    rest, along, variances = apart_from_shapes(known, size)
    stated = upper_limit_factor(1) if at_upper_limits else 1
    white = upper_limit_factor(known.white_freedom) if at_upper_limits else 1
    squares = np.mean(rest**2) + np.maximum(along**2 - stated * variances, 0).sum() / len(rest)
    squares += (known.run_misfit / size) ** 2
    noise = math.hypot(
        root_mean_square(known.scatter) * stated**0.5, root_mean_square(known.white) * white**0.5
    )
    return size * math.sqrt(max(squares - min(noise / size, 2) ** 2, 0))


def doubt_of_size(known: KnownErrors) -> Doubt | None:
    """Whether the simulation's own error, or what nothing explains, is material."""
    material = MATERIAL_SHARE * spread_of(known.curve.measured)
    # An error of the simulation that is within the measurements' own hides nothing more.
    measured = np.hypot.reduce([known.white, known.scatter, *known.shapes.T])
    if (numerical := root_mean_square(known.numerical)) > max(material, root_mean_square(measured)):
        return Doubt("numerical", numerical)
    if unexplained(known, at_upper_limits=True) > material:
        return Doubt("unexplained", unexplained(known))
    return None


def doubts_about(known: KnownErrors, test: HypothesisTest) -> Iterator[Doubt]:
    """The weightiest one, if there is any."""
    if (doubt := doubt_of_size(known)) is not None:
        yield doubt
    elif (peak := _outstanding_place(known)) is not None:
        yield peak
    elif test.forgives_drift:
        yield Doubt("drift")


def spread_of(measured: Floats) -> float:
    """The measurements' standard deviation; or their size, if they have none."""
    if np.ptp(measured) > 0:
        return root_mean_square(measured - measured.mean())
    return abs(float(measured[0])) or 1.0


def apart_from_shapes(known: KnownErrors, size: float) -> tuple[Floats, Floats, Floats]:
    """Over `size`: the rest of the difference, its parts along the shapes, and their variances."""
    difference = known.curve.difference / size
    axes, strengths, _ = np.linalg.svd(
        np.clip(known.shapes / size, -1e100, 1e100), full_matrices=False
    )
    kept = strengths > 1e-9 * strengths.max(initial=0)
    along = difference @ axes[:, kept]
    return difference - axes[:, kept] @ along, along, strengths[kept] ** 2


def _outstanding_place(known: KnownErrors) -> Doubt | None:
    """A narrow peak adds little to a mean square, and correlated noise can absorb any height."""
    curve, size = known.curve, float(np.abs(known.curve.difference).max())
    if len(curve.x) < _FEWEST_PLACES or size <= _NEGLIGIBLE * spread_of(curve.measured):
        return None
    rest, unit = apart_from_shapes(known, size)[0], in_unit_box(curve.x)
    # The noise elsewhere may be correlated, and so some multiple of its point-to-point part.
    white = np.maximum(broad_noise_sds(unit, rest), _NEGLIGIBLE)
    elsewhere = white * max(robust_sd(rest / white), 1)
    known_sds = np.hypot(known.scatter, known.numerical) / size
    scores = rest / np.maximum(elsewhere, known_sds)
    for row in np.argsort(-np.abs(scores))[:_CANDIDATES]:
        if abs(scores[row]) <= FAR_OUT:
            break
        distances = np.sum((unit - unit[row]) ** 2, axis=1)
        distances[row] = np.inf
        near = np.r_[row, np.argpartition(distances, 2)[:2]]
        # A few runs show their scatter at one place too poorly to excuse it by that alone.
        own, *others = rest[near] / np.maximum(
            elsewhere[near], np.minimum(known_sds[near], root_mean_square(known_sds[near]))
        )
        if np.abs(own + others).max() / 2 > FAR_OUT:
            return Doubt("peak", float(abs(own)), curve.x[row])
    return None
