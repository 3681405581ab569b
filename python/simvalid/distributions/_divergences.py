"""The f-divergences. `p` and `q` are each a sample or a SciPy distribution; logarithms are natural.

The three bounded ones are means, under the mixture (P + Q) / 2, of a function of the contrast
t = |p - q| / (p + q). Written so, they are never negative and lose no digits near zero.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import xlog1py

from simvalid._inputs import Floats
from simvalid._threads import sets_workers
from simvalid.distributions._atoms import split_atoms
from simvalid.distributions._discrete import Atoms
from simvalid.distributions._integration import integrate_line
from simvalid.distributions._kde import LineDensity, SpaceDensity
from simvalid.distributions._laws import Law, as_laws, is_discrete, is_on_line, on_line
from simvalid.distributions._partition import partition_kl
from simvalid.distributions._scipy import Distribution

_DRAWS = 1 << 14
_SURELY_AN_ATOM = 20  # Draws.


def kl_divergence(p: Any, q: Any) -> float:
    """KL(P‖Q) = ∫ p log(p / q). A sample goes through the paper's partition estimator."""
    first, second = as_laws(p, q)
    if is_discrete(first) or is_discrete(second):
        return _discrete_kl(first, second)
    if not (isinstance(first, Distribution) and isinstance(second, Distribution)):
        return math.inf if _has_an_atom_apart(first, second) else partition_kl(first, second)
    if not first.univariate:
        draws = first.draw(64 * _DRAWS, np.random.default_rng(0))
        return max(float(np.mean(first.log_density(draws) - second.log_density(draws))), 0.0)

    def integrand(x: Floats) -> Floats:
        log_p, log_q = first.log_density(x), second.log_density(x)
        density = np.where(np.isposinf(log_p), 0, np.exp(log_p))
        counts = (density > 0) & ~(np.isinf(log_q) & second.is_at_an_end(x))
        return np.stack([np.where(counts, density * (log_p - log_q), 0), density])

    return max(_checked(integrate_line(integrand, [first, second], 0)), 0.0)


def _has_an_atom_apart(p: Law, q: Law) -> bool:
    """Whether p has an atom that q's draws would surely have shown, were it one of q's too."""
    if isinstance(p, Distribution):
        return False
    ours, theirs = split_atoms(p, q).masses
    draws = len(p) if isinstance(q, Distribution) else min(len(p), len(q))
    return bool(np.any((theirs == 0) & (ours >= min(_SURELY_AN_ATOM / draws, 1))))


@sets_workers
def jensen_shannon(p: Any, q: Any, *, workers: int | None = None) -> float:
    """The distance sqrt((KL(P‖M) + KL(Q‖M)) / 2), where M = (P + Q) / 2. At most sqrt(log 2)."""
    mean = _mixture_mean(p, q, lambda t: (xlog1py(1 + t, t) + xlog1py(1 - t, -t)) / 2)
    return math.sqrt(min(mean, math.log(2)))


@sets_workers
def hellinger(p: Any, q: Any, *, workers: int | None = None) -> float:
    """sqrt(½ ∫ (√p - √q)²). At most 1."""
    return math.sqrt(_mixture_mean(p, q, lambda t: t**2 / (1 + np.sqrt(1 - t**2))))


@sets_workers
def total_variation(p: Any, q: Any, *, workers: int | None = None) -> float:
    """½ ∫ |p - q|: the most that P and Q differ on the probability of one event."""
    return _mixture_mean(p, q, lambda t: t)


def _mixture_mean(p: Any, q: Any, function: Callable[[Floats], Floats]) -> float:
    first, second = as_laws(p, q)
    if is_discrete(first) or is_discrete(second):
        mean = _over_atoms(on_line(first), on_line(second), function)
    elif _same_sample(first, second):
        mean = 0.0
    else:
        split = split_atoms(first, second)
        mean = _over_masses(split.masses[0], split.masses[1], function)
        first_rest, second_rest = split.rests
        if first_rest is None or second_rest is None:
            mean += split.shares.mean() * float(function(np.ones(1))[0])
        else:
            over = _over_line if is_on_line(first) and is_on_line(second) else _over_space
            mean += over(first_rest, second_rest, split.shares, function)
    return min(max(mean, 0.0), 1.0)


def _same_sample(p: Law, q: Law) -> bool:
    return isinstance(p, np.ndarray) and isinstance(q, np.ndarray) and np.array_equal(p, q)


def _contrast(log_p: Floats, log_q: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(log_p == log_q, 0, np.tanh(np.abs(log_p - log_q) / 2))


def _over_atoms(
    p: Distribution | Atoms, q: Distribution | Atoms, function: Callable[[Floats], Floats]
) -> float:
    if not (isinstance(p, Atoms) and isinstance(q, Atoms)):
        return float(function(np.ones(1))[0])  # Atoms and a density share no mass.
    values = np.union1d(p.values, q.values)
    return _over_masses(p.mass_at(values), q.mass_at(values), function)


def _over_masses(a: Floats, b: Floats, function: Callable[[Floats], Floats]) -> float:
    return float((a + b) / 2 @ function(np.abs(a - b) / np.where(a + b > 0, a + b, 1)))


def _over_line(p: Law, q: Law, shares: Floats, function: Callable[[Floats], Floats]) -> float:
    first = p if isinstance(p, Distribution) else LineDensity(p, "p")
    second = q if isinstance(q, Distribution) else LineDensity(q, "q")

    def integrand(x: Floats) -> Floats:
        log_p, log_q = np.log(shares)[:, None] + [first.log_density(x), second.log_density(x)]
        mixture = np.nan_to_num((np.exp(log_p) + np.exp(log_q)) / 2, nan=np.nan, posinf=0)
        return np.stack([mixture * function(_contrast(log_p, log_q)), mixture / shares.mean()])

    return _checked(integrate_line(integrand, [first, second], 0))


def _over_space(p: Law, q: Law, shares: Floats, function: Callable[[Floats], Floats]) -> float:
    """By Monte Carlo with a fixed seed, which is good to about 0.005."""
    samples = [law for law in (p, q) if not isinstance(law, Distribution)]
    first = p if isinstance(p, Distribution) else SpaceDensity(p, "p", _axis_scales(samples))
    second = q if isinstance(q, Distribution) else SpaceDensity(q, "q", _axis_scales(samples))
    nodes = np.concatenate([law.draw(_DRAWS, np.random.default_rng(0)) for law in (first, second)])
    logs = np.log(shares)[:, None] + [first.log_density(nodes), second.log_density(nodes)]
    return float(np.mean(np.repeat(shares, _DRAWS) * function(_contrast(logs[0], logs[1]))))


def _axis_scales(samples: list[Floats]) -> Floats:
    """The range along each axis, or where that is 0, the size of the one value."""
    pooled = np.concatenate(samples)
    ranges = np.ptp(pooled, axis=0)
    return np.where(ranges > 0, ranges, np.maximum(np.abs(pooled[0]), 1))


def _discrete_kl(p: Law, q: Law) -> float:
    first = on_line(p)
    if not isinstance(first, Atoms) or (isinstance(q, Distribution) and not is_discrete(q)):
        return math.inf
    held = first.masses > 0
    other = (q if isinstance(q, Distribution) else on_line(q)).log_mass_at(first.values[held])
    return max(float(first.masses[held] @ (np.log(first.masses[held]) - other)), 0.0)


def _checked(integrals: Floats) -> float:
    """The first integral, provided that the second, of a density, came to 1."""
    value, mass = integrals
    if np.isfinite(value) and not abs(mass - 1) < 1e-5:
        raise ValueError(f"a density is too concentrated to integrate: its mass came to {mass:.6g}")
    return float(value)
