"""The sources added up at the points: a covariance that is mostly diagonal plus low rank."""

from collections.abc import Sequence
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
    Noise,
    Source,
    Systematic,
    is_estimated,
    sd_at,
)

_DEFAULT_MEMORY = (
    1 / 25
)  # Of the domain: a record needs about this many stretches to show its noise.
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

    @classmethod
    def of(
        cls,
        sources: Sequence[Source],
        predictions: Floats,
        scale: float,
        groups: Indices | None,
        domain: Box,
    ) -> "ErrorCovariance":
        n = len(predictions)

        def sizes(kind: type[Noise | ErrorBars | Systematic]) -> list[Floats]:
            stated = (s for s in sources if isinstance(s, kind) and s.sd is not None)
            return [
                np.clip(sd_at(s, predictions), -_VAST * scale, _VAST * scale) / scale
                for s in stated
            ]

        def variances(kind: type[Noise | ErrorBars]) -> Floats | None:
            return np.sum(np.square(found), axis=0) if (found := sizes(kind)) else None

        matrices = [matrix_of(s, n) / scale / scale for s in sources if isinstance(s, Covariance)]
        runs = next((runs_of(s, n) for s in sources if isinstance(s, Ensemble)), None)
        correlated = next((s for s in sources if isinstance(s, CorrelatedNoise)), None)
        return cls(
            independent=variances(Noise),
            bars=variances(ErrorBars),
            systematic=np.reshape(sizes(Systematic), (-1, n)).T,
            groups=groups,
            dense=np.sum(matrices, axis=0) if matrices else None,
            members=None if runs is None else ((runs - runs.mean(axis=0)) / scale).T,
            estimated=estimates_noise(sources),
            memory=None if correlated is None else memory_of(correlated, domain),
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
        )

    @property
    def says_nothing(self) -> bool:
        """Whether this is only independent noise of unknown size, as is assumed by default."""
        parts = self.independent, self.bars, self.dense, self.members, self.memory
        return self.systematic.size == 0 and all(part is None for part in parts)

    @property
    def has_shared_part(self) -> bool:
        return self.systematic.size > 0 or self.members is not None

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
    def stated_variances(self) -> Floats:
        diagonal = None if self.dense is None else self.dense.diagonal()
        parts = [part for part in (self.independent, self.bars, diagonal) if part is not None]
        return sum(parts, np.sum(self.systematic**2, axis=1) + np.sum(self.ensemble**2, axis=1))

    def require_room_for(self, residuals: Floats) -> None:
        if not self.estimated and (none := (self.stated_variances == 0) & (residuals != 0)).any():
            raise ValueError(
                f"the stated uncertainty is 0 in row {first_row(none)}, where the measurement "
                "differs from the prediction. Add a source whose size is not 0 there; a relative "
                "one is 0 where the prediction is"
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
        return _DEFAULT_MEMORY * sides
    if np.size(source.memory) not in (1, len(sides)):
        raise ValueError(f"memory has {np.size(source.memory)} entries for {len(sides)} input(s)")
    return np.broadcast_to(as_values(source.memory, "memory"), len(sides))
