"""The shapes that a fault may have, and what a test finds along each.

Noise cannot know the model. So residuals that follow the model, its slope or its difference from a
rival are a fault, however quickly they vary.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats
from simvalid._support.numerics import SMALLEST_PVALUE
from simvalid.uncertainty import ErrorCovariance, Lattice, variances_of

ShapeKind: TypeAlias = Literal["gain", "lag", "rival", "patch"]


class ShapeScore(NamedTuple):
    """A weighted sum of the residuals, whose mean is 0 under a right model."""

    kind: ShapeKind
    number: int  # Of the input for a lag, and of the rival for a rival.
    weights: Floats
    value: float
    sd: float
    freedom: float
    n_tries: float = 1  # If it is the best of so many.

    def allowing_for(self, stated: ErrorCovariance | None) -> "ShapeScore":
        """With the stated errors' part of its variance added."""
        if stated is None:
            return self
        variance = variances_of(self.weights[:, None], stated, 0.0)[0]
        return self._replace(sd=math.sqrt(self.sd**2 + variance))

    @property
    def pvalue(self) -> float:
        if self.value == 0:
            return 1.0
        with np.errstate(divide="ignore"):
            tail = 2 * special.stdtr(self.freedom, -np.abs(self.value) / np.float64(self.sd))
        return min(max(self.n_tries * float(tail), SMALLEST_PVALUE), 1.0)


@dataclass(frozen=True)
class ShapeTest:
    scores: tuple[ShapeScore, ...] = ()
    share: float = 0.0  # Of the level, beside the test of smooth faults.

    @property
    def pvalue(self) -> float:
        """Bonferroni's; NaN if there was no shape to test."""
        least = min((score.pvalue for score in self.scores), default=math.nan)
        return min(len(self.scores) * least, 1.0) if self.scores else math.nan

    @property
    def without_rivals(self) -> "ShapeTest":
        """For what must not change when a rival is added."""
        return replace(self, scores=tuple(score for score in self.scores if score.kind != "rival"))

    def joined(self, smooth_pvalue: float) -> float:
        return joined_pvalue(smooth_pvalue, self.pvalue, self.share)

    def significant(self, alpha: float) -> list[ShapeScore]:
        """The scores that reject by themselves, the clearest first."""
        limit = alpha * self.share / max(len(self.scores), 1)
        return sorted((s for s in self.scores if s.pvalue <= limit), key=lambda s: s.pvalue)

    def least_error(self, units: Floats, level: float) -> float:
        """A lower bound on the largest |error| / units, by Hölder's inequality:
        |Σ w e| ≤ max(|e| / units) Σ |w| units.
        """
        least = 0.0
        for score in self.scores:
            tail = (1 - level) / 2 / len(self.scores) / score.n_tries
            reach = -special.stdtrit(score.freedom, tail) * score.sd
            if (shown := float(abs(score.value) - reach)) > 0:
                allowed = float(np.abs(score.weights) @ units)
                least = max(least, shown / allowed if allowed > 0 else math.inf)
        return least


def joined_pvalue(smooth: float, shape: float, share: float) -> float:
    """Bonferroni's rule with weights. A NaN for `shape` leaves the other its whole level."""
    if math.isnan(shape) or math.isnan(smooth):
        return smooth
    return min(smooth / (1 - share), shape / share, 1.0)


def shapes_of(
    lattice: Lattice, predictions: Floats, rivals: Sequence[Floats]
) -> Iterator[tuple[ShapeKind, int, Floats]]:
    """On the lattice, and of any size. `rivals` are other predictions at the same points."""
    size = float(np.abs(predictions).max()) or 1.0  # Keeps the squares within range.
    model = lattice.means(predictions / size)
    if np.ptp(model) > 1e-12:
        yield "gain", 0, model
        for axis, slope in enumerate(slopes_of(lattice, model)):
            if np.ptp(slope) > 1e-6 * np.ptp(model):
                yield "lag", axis, slope
    for number, rival in enumerate(rivals):
        change = np.nan_to_num(rival - predictions)
        if np.ptp(change) > 1e-12 * size:
            yield "rival", number, lattice.means(change / np.abs(change).max())


def slopes_of(lattice: Lattice, values: Floats) -> list[Floats]:
    """Along each axis, by central differences; 0 along one with under three levels."""
    return [
        np.gradient(values, levels, axis=k) if len(levels) > 2 else np.zeros_like(values)
        for k, levels in enumerate(lattice.levels)
    ]
