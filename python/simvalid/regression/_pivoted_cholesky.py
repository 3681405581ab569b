"""A pivoted Cholesky factor K = FᵀF + E that can grow."""

import math

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.runtime import threads

ROUNDING = 1e-14  # The smallest diagonal entry of E that is more than rounding error.


class PivotedCholesky:
    def __init__(self, kernel: _core.Kernel, x: Floats, max_rank: int) -> None:
        self._kernel, self._x = kernel, x
        self._max_rank, self._storage = max_rank, np.empty((0, len(x)))
        self.residual = np.ones(len(x))
        self.pivots = np.empty(0, np.int64)

    @property
    def rows(self) -> Floats:
        return self._storage[: len(self.pivots)]

    def likely_gain(self) -> float:
        """About ‖Eα‖ / ‖α‖: α is like noise, and a row of E has some n / rank large entries."""
        return self.residual.mean() * math.sqrt(len(self.residual) / len(self.pivots))

    def extend(self, tolerance: float, rank: int) -> bool:
        """Add rows until diag E ≤ tolerance or there are `rank`. Returns whether any were added."""
        rank = min(rank, self._max_rank)
        if rank > len(self._storage):  # Unused rows are never touched, but `ulimit -v` counts them.
            rows, self._storage = self.rows, np.empty((rank, len(self._x)))
            self._storage[: len(rows)] = rows
        added = _core.extend_factor(
            self._kernel,
            self._x,
            max(tolerance, ROUNDING),
            len(self.pivots),
            self._storage[:rank],
            self.residual,
            threads(),
        )
        self.pivots = np.concatenate([self.pivots, added])
        return len(added) > 0
