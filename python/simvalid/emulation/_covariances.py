"""The two forms of Matérn correlation that an emulator can have, with their gradients."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.runtime import chunks, threads
from simvalid.kernels import Matern, compile_kernel, kernel_sum, matern_polynomial


@dataclass(frozen=True)
class Radial:
    """A Matérn kernel of the scaled distance."""

    nu: float
    length_scale: Floats

    def compiled(self) -> _core.Kernel:
        return compile_kernel(Matern(self.nu, self.length_scale), len(self.length_scale))

    def matrix(self, x: Floats, y: Floats) -> Floats:
        return self.compiled().matrix(x, y, threads())

    def sum(self, x: Floats, y: Floats, weights: Floats) -> Floats:
        return kernel_sum(Matern(self.nu, self.length_scale), x, y, weights)

    def gradient(self, points: Floats, weights: Floats) -> Floats:
        """Σ_ij weights_ij ∂K_ij / ∂ log θ_k for each k."""
        slope, divisors = self.slope()
        return _core.axis_contractions(slope, points, weights, threads()) / divisors

    def slope(self) -> tuple[_core.Kernel, Floats]:
        """The derivative in log θ_k is this kernel, of order ν - 1, times Δ_k² over the divisor."""
        share = 1 - 1 / self.nu
        kernel = Matern(self.nu - 1, self.length_scale * math.sqrt(share))
        return compile_kernel(kernel, len(self.length_scale)), share * self.length_scale**2


@dataclass(frozen=True)
class Separable:
    """A product of Matérn kernels, one for each input. It learns an input's own effect sooner."""

    nu: float
    length_scale: Floats

    def matrix(self, x: Floats, y: Floats) -> Floats:
        p = matern_polynomial(int(self.nu))
        return _core.separable_matrix(p, self._scaled(x), self._scaled(y), threads())

    def sum(self, x: Floats, y: Floats, weights: Floats) -> Floats:
        blocks = (self.matrix(x[part], y) for part in chunks(len(x), (1 << 20) // len(y)))
        return np.concatenate([np.einsum("ij,j->i", block, weights) for block in blocks])

    def gradient(self, points: Floats, weights: Floats) -> Floats:
        """As for Radial. With k = p(s) exp(-s), ∂ log k / ∂ log θ = s (p - p') / p."""
        p = matern_polynomial(int(self.nu))
        q = np.r_[np.polysub(p, np.polyder(p)), 0]
        return _core.separable_contractions(p, q, self._scaled(points), weights, threads())

    def _scaled(self, points: Floats) -> Floats:
        return points * (math.sqrt(2 * self.nu) / self.length_scale)


Correlation: TypeAlias = Radial | Separable
