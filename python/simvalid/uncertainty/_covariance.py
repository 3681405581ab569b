"""The sources added up at the points: a covariance that is mostly diagonal plus low rank."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from simvalid._support.inputs import Box, Floats, Indices, as_values, first_row
from simvalid.uncertainty._sources import (
    CorrelatedNoise,
    Covariance,
    Ensemble,
    ErrorBars,
    LowRankError,
    Noise,
    Source,
    Systematic,
    is_estimated,
    sd_at,
)

DEFAULT_MEMORY = 1 / 25  # Of the domain: a record needs about so many stretches to show its noise.
_ALIKE = 0.5  # Of the readings' size. No gain brings a prediction that is further off to them.
_REACH = 5  # Noise never puts a reading this many sds from the truth.
_VAST = 1e100  # Times the residuals. A larger sd says no more, and its square could overflow.


@dataclass(frozen=True)
class ErrorCovariance:
    """In units of some `scale` of y. A part that was not stated is None."""

    independent: Floats | None  # Variances.
    bars: Floats | None  # Variances, of errors with any correlation.
    systematic: Floats  # (n, k): what one standard deviation of each source adds.
    groups: Indices | None  # Each has systematic errors of its own.
    dense: Floats | None
    members: Floats | None  # (n, m): an ensemble, less its mean.
    estimated: bool  # Whether noise of unknown size is to be added.
    memory: Floats | None  # For each input, in its units, if that noise is correlated.
    common: Floats | None = None  # As `systematic`, for sources that are one draw for all groups.

    @classmethod
    def of(
        cls,
        sources: Sequence[Source],
        predictions: Floats,
        scale: float,
        groups: Indices | None,
        domain: Box,
        readings: Floats,
    ) -> "ErrorCovariance":
        n = len(predictions)

        def sizes(stated: Iterable[Source]) -> list[Floats]:
            sds = (sd for s in stated for sd in _shapes_under_the_model(s, predictions, readings))
            return [np.clip(sd, -_VAST * scale, _VAST * scale) / scale for sd in sds]

        def variances(kind: type[Noise | ErrorBars]) -> Floats | None:
            found = sizes(s for s in sources if isinstance(s, kind) and s.sd is not None)
            return np.sum(np.square(found), axis=0) if found else None

        biases = [source for source in sources if isinstance(source, Systematic)]
        common = [bias for bias in biases if bias.per_run is False and groups is not None]
        matrices = [matrix_of(s, n) / scale / scale for s in sources if isinstance(s, Covariance)]
        runs = next((runs_of(s, n) for s in sources if isinstance(s, Ensemble)), None)
        correlated = next((s for s in sources if isinstance(s, CorrelatedNoise)), None)
        return cls(
            independent=variances(Noise),
            bars=variances(ErrorBars),
            systematic=np.reshape(sizes(b for b in biases if b not in common), (-1, n)).T,
            groups=groups,
            dense=np.sum(matrices, axis=0) if matrices else None,
            members=None if runs is None else ((runs - runs.mean(axis=0)) / scale).T,
            estimated=estimates_noise(sources),
            memory=None if correlated is None else memory_of(correlated, domain),
            common=np.array(sizes(common)).T if common else None,
        )

    def subset(self, rows: Indices) -> Self:
        if len(rows) == len(self.systematic):
            return self

        def taken(values: Floats | None) -> Floats | None:
            return None if values is None else values[rows]

        groups = self.groups
        return replace(
            self,
            independent=taken(self.independent),
            bars=taken(self.bars),
            systematic=self.systematic[rows],
            groups=None if groups is None else np.unique(groups[rows], return_inverse=True)[1],
            dense=None if self.dense is None else self.dense[np.ix_(rows, rows)],
            members=taken(self.members),
            common=taken(self.common),
        )

    @property
    def says_nothing(self) -> bool:
        """Whether this is only independent noise of unknown size, as is assumed by default."""
        parts = self.independent, self.bars, self.dense, self.members, self.memory, self.common
        return self.systematic.size == 0 and all(part is None for part in parts)

    @property
    def has_shared_part(self) -> bool:
        return self.systematic.size > 0 or self.members is not None or self.common is not None

    @property
    def ensemble(self) -> Floats:
        """Columns L, where L Lᵀ is the covariance of a new member about the ensemble's mean.

        It is widened as Student's t is at 95%, for the uses that then take it as known.
        """
        if self.members is None:
            return self.systematic[:, :0]
        m = self.members.shape[1]
        widening = special.stdtrit(m - 1, 0.975) / special.ndtri(0.975)
        return self.members * (widening * np.sqrt((1 + 1 / m) / (m - 1)))

    @property
    def across_groups(self) -> Floats:
        """Columns L as for `ensemble`, for all the errors that the groups share."""
        return self.ensemble if self.common is None else np.hstack([self.common, self.ensemble])

    @property
    def stated_variances(self) -> Floats:
        diagonal = None if self.dense is None else self.dense.diagonal()
        parts = [part for part in (self.independent, self.bars, diagonal) if part is not None]
        return sum(
            parts, np.sum(self.systematic**2, axis=1) + np.sum(self.across_groups**2, axis=1)
        )

    def require_room_for(self, residuals: Floats) -> None:
        if not self.estimated and (none := (self.stated_variances == 0) & (residuals != 0)).any():
            raise ValueError(
                f"the stated uncertainty is 0 in row {first_row(none)}, where the measurement "
                "differs from the prediction. Add a source whose size is not 0 there; a relative "
                "one is 0 where the prediction, or the reading, is"
            )

    def systematic_variance_of(self, weights: Floats) -> Floats:
        """That which the systematic sources give to weightsᵀ · errors, for each column."""
        total = np.zeros(weights.shape[1])
        for shape in self.systematic.T:
            sums = self.sums_by_group(weights * shape[:, None])
            total += np.sum(sums**2, axis=0)
        return total

    def sums_by_group(self, columns: Floats) -> Floats:
        if self.groups is None:
            return columns.sum(axis=0, keepdims=True)
        sums = [np.bincount(self.groups, column) for column in columns.T]
        return np.reshape(sums, (columns.shape[1], self.groups.max() + 1)).T


def _shapes_under_the_model(source: Source, predictions: Floats, readings: Floats) -> Floats:
    """A row for each of the source's independent draws."""
    if isinstance(source, LowRankError):
        return np.asarray(source.sd.T)
    return _sd_under_the_model(source, predictions, readings)[None]


def _sd_under_the_model(source: Source, predictions: Floats, readings: Floats) -> Floats:
    """A share of the reading is meant as one of the truth. Taken literally it holds the noise
    itself, which over many points biases a test. So the prediction stands for the reading wherever
    it could be the truth: at each point for noise, and as a whole for a gain.
    """
    sd = sd_at(source, predictions, readings)
    if not (isinstance(source, Noise | Systematic) and source.relative == "reading"):
        return sd
    if_right, gaps = sd_at(source, predictions, predictions), np.abs(readings - predictions)
    if isinstance(source, Systematic):
        return if_right if gaps.mean() <= _ALIKE * np.abs(readings).mean() else sd
    return np.where(gaps <= _REACH * if_right, if_right, sd)


def estimates_noise(sources: Sequence[Source]) -> bool:
    return any(map(is_estimated, sources)) or leaves_noise_open(sources)


def leaves_noise_open(sources: Sequence[Source]) -> bool:
    """Sources that all the points share say nothing of the scatter, which is then estimated."""
    return all(isinstance(source, Systematic | Ensemble) for source in sources)


def matrix_of(source: Covariance, n: int) -> Floats:
    matrix = np.asarray(source.matrix)
    if len(matrix) != n:
        raise ValueError(f"the Covariance must have shape ({n}, {n}); got {matrix.shape}")
    return matrix


def runs_of(source: Ensemble, n: int) -> Floats:
    runs = np.asarray(source.runs)
    if runs.shape[1] != n:
        raise ValueError(
            f"the Ensemble must have shape (members, {n}), a row for each run; got {runs.shape}"
        )
    return runs


def memory_of(source: CorrelatedNoise, domain: Box) -> Floats:
    sides = domain.high - domain.low
    if source.memory is None:
        return DEFAULT_MEMORY * sides
    if np.size(source.memory) not in (1, len(sides)):
        raise ValueError(f"memory has {np.size(source.memory)} entries for {len(sides)} input(s)")
    return np.broadcast_to(as_values(source.memory, "memory"), len(sides))
