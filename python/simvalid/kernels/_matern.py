"""The Matérn function in the two forms that the core evaluates: see cpp/kernels/kernel.hpp."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats

GAUSSIAN_BEYOND = 1e20  # log k differs from -r²/2 by about r⁴ / 8ν.

_PIECES_PER_BINADE = 16  # 2^kPieceBits: the core finds a piece from the leading bits of r².
_TERMS = 8  # Of each piece's polynomial, which is kTerms in the core.
_BESSEL_BELOW = 25  # At larger ν, s^ν and K_ν(s) leave the range of a double.


def has_closed_form(nu: float) -> bool:
    return nu % 1 == 0.5 and nu < 12  # Longer polynomials are slower than the table.


@lru_cache
def matern_polynomial(degree: int) -> Floats:
    """p, highest power first, where k = p(s) exp(-s) at ν = degree + 1/2."""
    powers = range(degree, -1, -1)
    return np.array([2**k * math.comb(degree, k) / math.perm(2 * degree, k) for k in powers])


@lru_cache(maxsize=16)
def table(nu: float) -> tuple[float, Floats]:
    """The first r² and the pieces of an interpolant of log k, over all r² where 0 < k < 1."""
    # 1 - k falls off as (r²)^min(ν, 1), and log k as -min(r² / 2, sqrt(2ν) r).
    lowest = max(-math.ceil(62 / min(nu, 1)), -1000)
    highest = math.ceil(math.log2(max(1e6 / nu, 2**15)))
    nodes = np.polynomial.chebyshev.chebpts1(_TERMS)
    mantissas = 1 + (np.arange(_PIECES_PER_BINADE)[:, None] + (nodes + 1) / 2) / _PIECES_PER_BINADE
    squares = np.multiply.outer(np.exp2(np.arange(lowest, highest)), mantissas).reshape(-1, _TERMS)

    logs = _log_by_bessel(nu, squares) if nu < _BESSEL_BELOW else _log_by_mixture(nu, squares)
    pieces = np.linalg.solve(np.vander(nodes, increasing=True), (logs - logs[:, :1]).T).T.copy()
    pieces[:, 0] += logs[:, 0]
    pieces[0] = 0  # Serves r = 0, where k is exactly 1.
    return 2.0**lowest, pieces


def _log_by_bessel(nu: float, squares: Floats) -> Floats:
    s = np.sqrt(2 * nu * squares)
    return np.log(2 * (s / 2) ** nu * special.kve(nu, s) / special.gamma(nu)) - s


def _log_by_mixture(nu: float, squares: Floats) -> Floats:
    """k = E exp(-r² e^-t / 2), where ν e^t is Gamma(ν), by the trapezoidal rule about the peak."""

    def log_integral(half_square: Floats) -> Floats:
        peak = (1 + np.sqrt(1 + 4 * half_square / nu)) / 2
        width = 1 / np.sqrt(nu * peak + half_square / peak)
        t = np.log(peak) + width * np.arange(-16, 12, 0.5)
        exp_remainder = t**2 / 2 * special.hyp1f1(1, 3, t)  # e^t - 1 - t, without cancellation.
        exponent = -nu * exp_remainder - half_square * np.exp(-t)
        return special.logsumexp(exponent, axis=-1, b=width * math.sqrt(nu))

    return log_integral(squares[..., None] / 2) - log_integral(np.zeros(1))
