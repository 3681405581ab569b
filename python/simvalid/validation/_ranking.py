"""The rivals in order of their mean square difference, and those that the data cannot separate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, Mask
from simvalid._support.reporting import Result, listed, warn
from simvalid.uncertainty import root_mean_square
from simvalid.validation._comparison import Outcome
from simvalid.validation._readings import Readings

_LEAST_REACH = 0.5  # Of an output's readings. A rival with less would leave too few in common.
_VAST = 1e50  # Spreads. A run that blew up further is no worse, and its squares could overflow.


@dataclass(frozen=True, eq=False, repr=False)
class Rank(Result):
    """A simulation's place among its rivals.

    Attributes:
        score: the root mean square difference over the outputs, each in units of the standard
            deviation of its measurements, at the readings that all the rivals reach.
        gap, margin: its squared score less the best one's, and how large that could be by chance.
    """

    simulation: str
    score: float
    gap: float
    margin: float

    @property
    def is_tied(self) -> bool:
        return not self.gap > self.margin

    def __str__(self) -> str:
        return f"{self.simulation}: score {self.score:.3g}"


@dataclass(frozen=True)
class _Output:
    readings: Readings
    outcomes: Mapping[str, Outcome]
    common: Mask

    @property
    def scale(self) -> float:
        """The measurements' spread; or their size, if they have none."""
        y = self.readings.y[self.common]
        return root_mean_square(y - y.mean()) if np.ptp(y) > 0 else abs(float(y[0])) or 1.0

    def _scaled(self, outcome: Outcome) -> Floats:
        scale = self.scale
        return np.nan_to_num(np.clip(outcome.residuals, -_VAST * scale, _VAST * scale) / scale)

    def by_run(self, simulation: str) -> Floats:
        """The mean square difference in each run; NaN for a run without readings."""
        squares = self._scaled(self.outcomes[simulation])[self.common] ** 2
        runs, n_runs = self.readings.runs[self.common], len(self.readings.lengths)
        counts = np.bincount(runs, minlength=n_runs)
        return np.asarray(np.bincount(runs, squares, n_runs) / np.where(counts, counts, np.nan))

    def shared_sd(self, rival: str, best: str) -> float:
        """Of the gap. An error e in the readings moves it by Σ 2 (d_rival - d_best) e / n, and one
        in a simulation by Σ 2 d e / n.
        """
        runs, scale = self.readings.runs, self.scale
        counts = np.bincount(runs[self.common], minlength=len(self.readings.lengths))
        shares = self.common / np.maximum(counts, 1)[runs] / np.count_nonzero(counts)
        pair = [self.outcomes[rival], self.outcomes[best]]
        slopes = [2 * shares * self._scaled(one) for one in pair]
        weights = (slopes[0] - slopes[1])[~np.isnan(pair[1].residuals)]
        assert pair[1].errors is not None
        measured = pair[1].errors.sd_of_sum(weights) if weights.any() else 0.0
        own = (np.abs(slope) @ one.own_sd for slope, one in zip(slopes, pair, strict=True))
        return math.hypot(measured, *own) / scale


def rank(
    readings: Mapping[str, Readings], outcomes: Mapping[tuple[str, str], Outcome], alpha: float
) -> tuple[Rank, ...]:
    names = list(dict.fromkeys(simulation for simulation, _ in outcomes))
    cells = (outcome.cell for outcome in outcomes.values())
    short = {c.simulation for c in cells if c.n < _LEAST_REACH * (c.n + c.n_unreached)}
    if short == set(names):  # Then they may still be compared where they all reach.
        short = set()
    if short:
        unranked = listed([name for name in names if name in short])
        warn(f"not ranked, for reaching less than half of an output's readings: {unranked}")
    names = [name for name in names if name not in short]
    outputs = _in_common(readings, outcomes, names)
    if not outputs:
        return ()
    squares = {name: [output.by_run(name) for output in outputs] for name in names}
    means = {name: float(np.mean(list(map(np.nanmean, squares[name])))) for name in names}
    best, *others = sorted(names, key=means.__getitem__)
    # The truly best is dropped only if it trails one of the others. With one other, both could be.
    tail = alpha / max(len(others), 2)
    ranks = [Rank(best, math.sqrt(means[best]), 0.0, 0.0)]
    for name in others:
        gaps = [ours - theirs for ours, theirs in zip(squares[name], squares[best], strict=True)]
        # The outputs' errors may be correlated in any way, so their sds are added.
        shared = float(np.mean([output.shared_sd(name, best) for output in outputs]))
        margin = math.hypot(_margin_from_runs(gaps, tail), special.ndtri(tail) * shared)
        ranks.append(Rank(name, math.sqrt(means[name]), means[name] - means[best], margin))
    return tuple(ranks)


def _in_common(
    readings: Mapping[str, Readings], outcomes: Mapping[tuple[str, str], Outcome], names: list[str]
) -> list[_Output]:
    outputs, narrowed = [], []
    for output, own in readings.items():
        rivals = {name: outcomes[name, output] for name in names}
        reached = ~np.isnan([outcome.residuals for outcome in rivals.values()])
        common = np.asarray(reached.all(axis=0))
        if common.sum() < reached.sum(axis=1).max():
            narrowed.append(output)
        if common.any():
            outputs.append(_Output(own, rivals, common))
    if narrowed:
        warn(
            f"the ranking uses only those readings of {listed(narrowed)} that all the rivals reach"
        )
    return outputs


def _margin_from_runs(gaps: Sequence[Floats], tail: float) -> float:
    """Student's t times the standard error of the mean gap, from each run's part in it."""
    parts, fewest = np.zeros(max(map(len, gaps))), math.inf
    for gap in gaps:
        if (count := int(np.sum(~np.isnan(gap)))) > 1:
            deviations = np.nan_to_num(gap - np.nanmean(gap))
            parts[: len(gap)] += deviations / math.sqrt(count * (count - 1)) / len(gaps)
            fewest = min(fewest, count)
    return float(-special.stdtrit(fewest - 1, tail) * np.linalg.norm(parts))
