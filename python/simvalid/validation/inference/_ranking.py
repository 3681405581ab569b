"""The rivals in order of their loss, and those that the data cannot separate.

The loss is the squared difference; or if any rival is an ensemble, the fair CRPS, which no width
can lower. A simulator that was fitted to the readings is judged by its left-out predictions.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, Indices, Mask
from simvalid.uncertainty import FittedShape, sd_at
from simvalid.validation.inference._findings import CellFindings, Ranking, Standing
from simvalid.validation.inference._verdict import spread_of
from simvalid.validation.inference.ensemble._gap import gap_sd, slopes_of
from simvalid.validation.inference.ensemble._measures import losses_of
from simvalid.validation.pairing import Pairs

_LEAST_REACH = 0.5  # Of an output's readings. A rival with less would leave too few in common.
_VAST = 1e50  # Spreads. A run that blew up further is no worse, and its squares could overflow.


@dataclass(frozen=True)
class _Losses:
    """Of one output, at the readings that all the ranked simulations reach."""

    pairs: Sequence[Pairs]
    cells: Sequence[CellFindings]
    common: Mask
    is_by_crps: bool

    @cached_property
    def _scale(self) -> float:
        return spread_of(self.pairs[0].measured[self.common])

    @cached_property
    def _counts(self) -> Indices:
        runs = self.pairs[0].runs
        return np.bincount(runs[self.common], minlength=runs.max() + 1)

    def _scaled(self, simulation: int) -> Floats:
        pairs, limit = self.pairs[simulation], _VAST * self._scale
        return np.nan_to_num(np.clip(pairs.measured - pairs.predicted, -limit, limit) / self._scale)

    def by_run(self, simulation: int) -> Floats:
        """The mean loss in each run; NaN for a run without readings."""
        losses, counts = self._scaled(simulation) ** 2, self._counts
        if self.is_by_crps:
            losses = (
                np.minimum(losses_of(self.pairs[simulation]), _VAST * self._scale) / self._scale
            )
        totals = np.bincount(self.pairs[0].runs[self.common], losses[self.common], len(counts))
        return np.asarray(totals / np.where(counts, counts, np.nan))

    def shared_sd(self, rival: int, best: int) -> float:
        """Of the gap. With s the slope of a loss, an error e in the readings moves it by
        Σ (s_rival - s_best) e / n, and one in a simulation by Σ s e / n.
        """
        counts, errors = self._counts, self.cells[best].errors
        shares = self.common / np.maximum(counts, 1)[self.pairs[0].runs] / np.count_nonzero(counts)
        slopes = {
            j: shares * (slopes_of(self.pairs[j]) if self.is_by_crps else 2 * self._scaled(j))
            for j in (rival, best)
        }
        weights = (slopes[rival] - slopes[best])[self.pairs[best].reached]
        assert errors is not None
        measured = errors.sd_of_sum(weights) if weights.any() else 0.0
        own = (np.abs(slope) @ _own_sd(self.pairs[j]) for j, slope in slopes.items())
        both = [(self.pairs[j], self.cells[j]) for j in (rival, best)]
        drawn = gap_sd(both, shares, np.count_nonzero(counts) == 1) if self.is_by_crps else 0.0
        return math.hypot(measured, drawn, *own) / self._scale


def has_ensemble(pairs: Sequence[Sequence[Pairs]]) -> bool:
    curves = (part for row in pairs for own in row for part in own.parts or [own])
    return any(curve.members is not None for curve in curves)


def _left_out(pairs: Pairs) -> Pairs:
    if any(part.fit for part in pairs.parts):
        parts = tuple(map(_left_out, pairs.parts))
        return replace(pairs, parts=parts, predicted=np.concatenate([p.predicted for p in parts]))
    return pairs if pairs.fit is None else replace(pairs, predicted=pairs.fit.left_out)


def _own_sd(pairs: Pairs) -> Floats:
    """Of the simulation's own error, at each reading. That of a fit is in the loss itself."""
    if pairs.parts:
        return np.concatenate(list(map(_own_sd, pairs.parts)))
    sd, reached = np.zeros(len(pairs.measured)), pairs.reached
    for source in (s for s in pairs.own_sources if not isinstance(s, FittedShape)):
        own = sd_at(source, pairs.predicted[reached], pairs.measured[reached])
        sd[reached] = np.hypot(sd[reached], own)
    return sd


def rank(
    pairs: Sequence[Sequence[Pairs]], cells: Sequence[Sequence[CellFindings]], alpha: float
) -> Ranking:
    """Both are by output, and then by simulation."""
    is_short = np.any(
        [[p.reached.sum() < _LEAST_REACH * len(p.x) for p in row] for row in pairs], 0
    )
    is_short &= not is_short.all()  # Then they may still be compared where they all reach.
    ranked, outputs, narrowed = np.flatnonzero(~is_short).tolist(), [], []
    is_by_crps = has_ensemble(pairs)
    for number, row in enumerate(pairs):
        reached = np.array([row[j].reached for j in ranked])
        common = np.asarray(reached.all(axis=0))
        if common.sum() < reached.sum(axis=1).max():
            narrowed.append(number)
        if common.any():
            outputs.append(_Losses(list(map(_left_out, row)), cells[number], common, is_by_crps))
    standings = _standings(outputs, ranked, alpha) if outputs else ()
    return Ranking(standings, tuple(np.flatnonzero(is_short).tolist()), tuple(narrowed), is_by_crps)


def _standings(
    outputs: Sequence[_Losses], ranked: Sequence[int], alpha: float
) -> tuple[Standing, ...]:
    losses = {j: [output.by_run(j) for output in outputs] for j in ranked}
    means = {j: float(np.mean(list(map(np.nanmean, losses[j])))) for j in ranked}
    best, *others = sorted(ranked, key=means.__getitem__)
    # The truly best is dropped only if it trails one of the others. With one other, both could be.
    tail = alpha / max(len(others), 2)
    scores = {j: mean if outputs[0].is_by_crps else math.sqrt(mean) for j, mean in means.items()}
    standings = [Standing(best, scores[best], 0.0, 0.0)]
    for j in others:
        gaps = [ours - theirs for ours, theirs in zip(losses[j], losses[best], strict=True)]
        # The outputs' errors may be correlated in any way, so their sds are added.
        shared = float(np.mean([output.shared_sd(j, best) for output in outputs]))
        margin = math.hypot(_margin_from_runs(gaps, tail), special.ndtri(tail) * shared)
        standings.append(Standing(j, scores[j], means[j] - means[best], margin))
    return tuple(standings)


def _margin_from_runs(gaps: Sequence[Floats], tail: float) -> float:
    """Student's t times the standard error of the mean gap, from each run's part in it."""
    parts, fewest = np.zeros(max(map(len, gaps))), math.inf
    for gap in gaps:
        if (count := int(np.sum(~np.isnan(gap)))) > 1:
            deviations = np.nan_to_num(gap - np.nanmean(gap))
            parts[: len(gap)] += deviations / math.sqrt(count * (count - 1)) / len(gaps)
            fewest = min(fewest, count)
    return float(-special.stdtrit(fewest - 1, tail) * np.linalg.norm(parts))
