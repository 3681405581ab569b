"""A cell with a curve for each label, from the findings of those parts."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simvalid._support.inputs import Box, Floats
from simvalid._support.numerics import adjust_pvalues
from simvalid.discrepancy import Adequacy, Verdict, verdict_of
from simvalid.uncertainty import SourceShare
from simvalid.validation.inference._choice_of_test import RESAMPLES
from simvalid.validation.inference._findings import CellFindings, DifferenceSummary
from simvalid.validation.inference._hypothesis_test import ErrorsOfParts
from simvalid.validation.inference._known_errors import Curve
from simvalid.validation.inference._sample import is_shared_by_runs
from simvalid.validation.inference._verdict import spread_of
from simvalid.validation.inference.ensemble._measures import joined
from simvalid.validation.pairing import Pairs


def with_true_floor(part: CellFindings, n_tests: int, alpha: float) -> CellFindings:
    """A p-value at the floor of its resamples is found again more finely, so that is no floor."""
    if part.differences is None or part.smallest_pvalue != 1 / (1 + RESAMPLES):
        return part
    n_signs = part.differences.n_runs if part.differences.n_runs > 1 else part.differences.n
    floor = max(alpha / (2 * n_tests), 2.0 ** (1 - n_signs))
    return replace(part, smallest_pvalue=min(floor, part.smallest_pvalue))


def whole_of(pairs: Pairs, parts: Sequence[CellFindings]) -> CellFindings:
    """The parts' p-values are already corrected, over all the labels of all the outputs."""
    judged = [part for part in parts if part.differences is not None]
    if not judged:
        return CellFindings(parts[0].reason, parts=tuple(parts))
    methods = [(part.method, part.reason) for part in judged]
    method, reason = max(dict.fromkeys(methods), key=methods.count)
    within = adjust_pvalues(np.array([part.pvalue for part in parts]), "holm")
    is_shared = any(is_shared_by_runs(s) for part in pairs.parts for s in part.sources)
    errors = tuple((p.errors, p.differences.n) for p in parts if p.errors and p.differences)
    ensembles = [(p.ensemble, p.differences.n) for p in parts if p.ensemble and p.differences]
    return CellFindings(
        reason=reason,
        method=method,
        verdict=_verdict({part.verdict for part in parts}),
        pvalue=float(np.fmin.reduce(within)),
        adjusted_pvalue=float(np.fmin.reduce([part.adjusted_pvalue for part in parts])),
        adequacy=_adequacy(parts),
        differences=_differences(pairs, [p.differences for p in parts if p.differences]),
        curve=_joined([part.curve for part in parts if part.curve is not None]),
        budget=_budget(judged),
        ensemble=joined(*zip(*ensembles, strict=True)) if ensembles else None,
        errors=ErrorsOfParts(errors, is_shared),
        parts=tuple(parts),
    )


def _verdict(verdicts: set[Verdict]) -> Verdict:
    if "rejected" in verdicts:
        return "rejected"
    return verdicts.pop() if len(verdicts) == 1 else "inconclusive"


def _adequacy(parts: Sequence[CellFindings]) -> Adequacy | None:
    """The largest error is the largest in any part. One that is not reached sets no upper bound."""
    if not (found := [part.adequacy for part in parts if part.adequacy is not None]):
        return None
    bounds = np.max([(each.at_least, each.at_most, *each.in_tolerances) for each in found], axis=0)
    if len(found) < len(parts):
        bounds[1::2] = math.inf
    at_least, at_most, low, high = bounds.tolist()
    sizes = [each.tolerance for each in found]
    return replace(
        found[0],
        verdict=verdict_of(low, high),
        tolerance=np.concatenate(sizes) if np.ndim(sizes[0]) else sizes[0],
        confidence_level=min(each.confidence_level for each in found),
        at_least=at_least,
        at_most=at_most,
        in_tolerances=(low, high),
    )


def _differences(pairs: Pairs, parts: Sequence[DifferenceSummary]) -> DifferenceSummary:
    """The largest difference and that of the peaks are those of the parts where they are worst."""
    counts, reached = np.array([part.n for part in parts]), pairs.reached
    shares, peak = counts / counts.sum(), max(parts, key=lambda part: abs(part.peak_difference))
    return max(parts, key=lambda part: abs(part.largest))._replace(
        n=int(counts.sum()),
        n_runs=max(part.n_runs for part in parts),
        mean=float(shares @ [part.mean for part in parts]),
        rms=_pooled([part.rms for part in parts], shares),
        unexplained=_pooled([part.unexplained for part in parts], shares),
        spread=spread_of(pairs.measured[reached]),
        is_plain_to_see=any(part.is_plain_to_see for part in parts),
        peak_difference=peak.peak_difference,
        peak_shift=peak.peak_shift,
        extent=Box.around(pairs.x[reached]),
    )


def _pooled(sizes: Sequence[float], shares: Floats) -> float:
    return float(np.hypot.reduce(np.sqrt(shares) * sizes, initial=0))


def _joined(curves: Sequence[Curve]) -> Curve:
    fields = zip(*curves, strict=True)
    return Curve._make(None if each[0] is None else np.concatenate(each) for each in fields)


def _budget(parts: Sequence[CellFindings]) -> tuple[SourceShare, ...]:
    """Each source's root mean square over all the readings."""
    counts = np.array([part.differences.n for part in parts if part.differences])
    lines: dict[tuple[str, str, bool], float] = {}
    for part, weight in zip(parts, np.sqrt(counts / counts.sum()), strict=True):
        for line in part.budget:
            key = line.name, line.assumption, line.estimated
            lines[key] = math.hypot(lines.get(key, 0), weight * line.sd)
    total = math.hypot(*lines.values()) or 1.0
    return tuple(
        SourceShare(name, assumption, sd, (sd / total) ** 2, estimated)
        for (name, assumption, estimated), sd in lines.items()
    )
