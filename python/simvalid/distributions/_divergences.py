"""The f-divergences. `p` and `q` are each a sample or a SciPy distribution; logarithms are natural.

The three bounded ones are means, under the mixture (P + Q) / 2, of a function of the contrast
t = |p - q| / (p + q). Written so, they are never negative and lose no digits near zero.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.special import xlog1py

from simvalid._support.inputs import Floats, comparing
from simvalid._support.reporting import warned
from simvalid._support.runtime import chunks, run_tasks, sets_workers
from simvalid.distributions._discrete import Atoms
from simvalid.distributions._kde import MultivariateKDE, UnivariateKDE
from simvalid.distributions._kl_partition import partition_kl
from simvalid.distributions._laws import (
    Law,
    LawLike,
    as_laws,
    is_discrete,
    is_on_line,
    on_line,
    orientation_note,
)
from simvalid.distributions._point_masses import split_atoms
from simvalid.distributions._quadrature import integrate_line
from simvalid.distributions._scipy_adapter import Distribution

_MONTE_CARLO_DRAWS = 1 << 14  # From each side. They give a bounded distance to about 0.005.
_MIN_EXPECTED_HITS = 20  # An atom that should be drawn so often is missed with chance exp(-20).
_PAIRS_AT_ONCE = 1 << 29  # Of nodes and points, between two steps of the progress bar.

OfContrast: TypeAlias = Callable[[Floats], Floats]  # Gives a row for each distance.
# For each distance, its function of the contrast, and the power to which the mean is raised.
_OF_CONTRAST: dict[str, tuple[Callable[[Floats], Floats], float]] = {
    "total_variation": (lambda t: t, 1),
    "hellinger": (lambda t: t**2 / (1 + np.sqrt(1 - t**2)), 0.5),
    "jensen_shannon": (lambda t: (xlog1py(1 + t, t) + xlog1py(1 - t, -t)) / 2, 0.5),
}
BOUNDED = tuple(_OF_CONTRAST)


@comparing("p q")
def kl_divergence(p: LawLike, q: LawLike) -> float:
    """Compute the Kullback-Leibler divergence KL(P‖Q) = ∫ p log(p / q).

    Where a side is a sample, the divergence is estimated from about √n cells of equal mass under q.
    That estimate is too large when p is near q, and too small when p has mass beyond the sample of
    q.

    Parameters
    ----------
    p, q : array_like or SciPy distribution
        Each is a sample, shaped (n,) or (n, d), or a distribution such as `stats.norm(0, 1)`.

    Returns
    -------
    float
        The divergence, with natural logarithms. It is infinite if p has mass where q has none.

    References
    ----------
    Wang, Kulkarni and Verdú, "Divergence Estimation of Continuous Distributions Based on
    Data-Dependent Partitions".

    Gardner, Lord and Barthorpe, "An Evaluation of Validation Metrics for Probabilistic Model
    Outputs".

    Examples
    --------
    >>> import simvalid as sv
    >>> from scipy import stats
    >>> round(sv.kl_divergence(stats.norm(0, 1), stats.norm(1, 1)), 3)
    0.5
    """
    laws = as_laws(p, q)
    warned([orientation_note(p=p, q=q)])
    return relative_entropy(*laws)


def relative_entropy(first: Law, second: Law, names: tuple[str, str] = ("p", "q")) -> float:
    if is_discrete(first) or is_discrete(second):
        return _discrete_kl(first, second)
    if not (isinstance(first, Distribution) and isinstance(second, Distribution)):
        is_apart = _has_an_atom_apart(first, second, names)
        return math.inf if is_apart else partition_kl(first, second)
    if not first.univariate:
        draws = first.draw(64 * _MONTE_CARLO_DRAWS, np.random.default_rng(0))
        return max(float(np.mean(first.log_density(draws) - second.log_density(draws))), 0.0)

    def integrand(x: Floats) -> Floats:
        log_p, log_q = first.log_density(x), second.log_density(x)
        density = np.where(np.isposinf(log_p), 0, np.exp(log_p))
        counts = (density > 0) & ~(np.isinf(log_q) & second.is_at_an_end(x))
        return np.stack([np.where(counts, density * (log_p - log_q), 0), density])

    return max(float(_checked(integrate_line(integrand, [first, second], 0))[0]), 0.0)


def _has_an_atom_apart(p: Law, q: Law, names: tuple[str, str]) -> bool:
    """Whether p has an atom that q's draws would surely have shown, were it one of q's too."""
    if isinstance(p, Distribution):
        return False
    split = split_atoms(p, q)
    warned([split.rounding_note(names)])
    ours, theirs = split.masses
    draws = len(p) if isinstance(q, Distribution) else min(len(p), len(q))
    return bool(np.any((theirs == 0) & (ours >= min(_MIN_EXPECTED_HITS / draws, 1))))


@sets_workers
@comparing("p q")
def jensen_shannon(p: LawLike, q: LawLike, *, workers: int | None = None) -> float:
    """Compute the Jensen-Shannon distance between two distributions.

    It is sqrt((KL(P‖M) + KL(Q‖M)) / 2), where M = (P + Q) / 2. A sample is replaced by a Gaussian
    kernel density estimate, so two samples of one distribution are a positive distance apart.

    Parameters
    ----------
    p, q : array_like or SciPy distribution
        Each is a sample, shaped (n,) or (n, d), or a distribution such as `stats.norm(0, 1)`.
    workers : int, optional
        The number of threads. By default it is the number of cores that the process may use.

    Returns
    -------
    float
        The distance, from 0 to sqrt(log 2), which is 0.83.

    References
    ----------
    Gardner, Lord and Barthorpe, "An Evaluation of Validation Metrics for Probabilistic Model
    Outputs".

    Examples
    --------
    >>> import simvalid as sv
    >>> from scipy import stats
    >>> round(sv.jensen_shannon(stats.norm(0, 1), stats.norm(1, 1)), 3)
    0.334
    """
    return _bounded_distance(p, q, "jensen_shannon")


@sets_workers
@comparing("p q")
def hellinger(p: LawLike, q: LawLike, *, workers: int | None = None) -> float:
    """Compute the Hellinger distance sqrt(½ ∫ (√p - √q)²).

    A sample is replaced by a Gaussian kernel density estimate, so two samples of one distribution
    are a positive distance apart.

    Parameters
    ----------
    p, q : array_like or SciPy distribution
        Each is a sample, shaped (n,) or (n, d), or a distribution such as `stats.norm(0, 1)`.
    workers : int, optional
        The number of threads. By default it is the number of cores that the process may use.

    Returns
    -------
    float
        The distance, from 0 to 1.

    References
    ----------
    Gardner, Lord and Barthorpe, "An Evaluation of Validation Metrics for Probabilistic Model
    Outputs".

    Examples
    --------
    >>> import simvalid as sv
    >>> from scipy import stats
    >>> round(sv.hellinger(stats.norm(0, 1), stats.norm(1, 1)), 3)
    0.343
    """
    return _bounded_distance(p, q, "hellinger")


@sets_workers
@comparing("p q")
def total_variation(p: LawLike, q: LawLike, *, workers: int | None = None) -> float:
    """Compute the total variation distance ½ ∫ |p - q|.

    It is the most that P and Q differ on the probability of one event. A sample is replaced by a
    Gaussian kernel density estimate, so two samples of one distribution are a positive distance
    apart.

    Parameters
    ----------
    p, q : array_like or SciPy distribution
        Each is a sample, shaped (n,) or (n, d), or a distribution such as `stats.norm(0, 1)`.
    workers : int, optional
        The number of threads. By default it is the number of cores that the process may use.

    Returns
    -------
    float
        The distance, from 0 to 1.

    References
    ----------
    Gardner, Lord and Barthorpe, "An Evaluation of Validation Metrics for Probabilistic Model
    Outputs".

    Examples
    --------
    >>> import simvalid as sv
    >>> from scipy import stats
    >>> round(sv.total_variation(stats.norm(0, 1), stats.norm(1, 1)), 3)
    0.383
    """
    return _bounded_distance(p, q, "total_variation")


def _bounded_distance(p: LawLike, q: LawLike, distance: str) -> float:
    (value,) = bounded_distances(p, q, [distance])
    warned([orientation_note(p=p, q=q)])
    return value


def bounded_distances(
    p: LawLike,
    q: LawLike,
    distances: Sequence[str] = BOUNDED,
    progress: bool | None = None,
    names: tuple[str, str] = ("p", "q"),
) -> list[float]:
    """Several at the cost of one, which is that of the densities. Errors use the `names`."""
    functions, powers = zip(*(_OF_CONTRAST[name] for name in distances), strict=True)

    def function(contrasts: Floats) -> Floats:
        return np.array([each(contrasts) for each in functions])

    means = _mixture_means(*as_laws(p, q, names), names, function, progress)
    return list((np.clip(means, 0, function(np.ones(1))[:, 0]) ** powers).tolist())


def _mixture_means(
    first: Law, second: Law, names: tuple[str, str], function: OfContrast, progress: bool | None
) -> Floats:
    if is_discrete(first) or is_discrete(second):
        return _over_atoms(on_line(first), on_line(second), function)
    if _same_sample(first, second):
        return function(np.zeros(1))[:, 0]
    split = split_atoms(first, second)
    warned([split.rounding_note(names)])
    means = _over_masses(split.masses[0], split.masses[1], function)
    first_rest, second_rest = split.rests
    if first_rest is None or second_rest is None:
        return means + split.shares.mean() * function(np.ones(1))[:, 0]
    if is_on_line(first) and is_on_line(second):
        return means + _over_line(first_rest, second_rest, names, split.shares, function)
    return means + _over_space(first_rest, second_rest, names, split.shares, function, progress)


def _same_sample(p: Law, q: Law) -> bool:
    return isinstance(p, np.ndarray) and isinstance(q, np.ndarray) and np.array_equal(p, q)


def _contrast(log_p: Floats, log_q: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(log_p == log_q, 0, np.tanh(np.abs(log_p - log_q) / 2))


def _over_atoms(p: Distribution | Atoms, q: Distribution | Atoms, function: OfContrast) -> Floats:
    if not (isinstance(p, Atoms) and isinstance(q, Atoms)):
        return function(np.ones(1))[:, 0]  # Atoms and a density share no mass.
    values = np.union1d(p.values, q.values)
    return _over_masses(p.mass_at(values), q.mass_at(values), function)


def _over_masses(a: Floats, b: Floats, function: OfContrast) -> Floats:
    return function(np.abs(a - b) / np.where(a + b > 0, a + b, 1)) @ (a + b) / 2


def _over_line(
    p: Law, q: Law, names: tuple[str, str], shares: Floats, function: OfContrast
) -> Floats:
    first = p if isinstance(p, Distribution) else UnivariateKDE(p, names[0])
    second = q if isinstance(q, Distribution) else UnivariateKDE(q, names[1])

    def integrand(x: Floats) -> Floats:
        log_p, log_q = np.log(shares)[:, None] + [first.log_density(x), second.log_density(x)]
        mixture = np.nan_to_num((np.exp(log_p) + np.exp(log_q)) / 2, nan=np.nan, posinf=0)
        return np.vstack([mixture * function(_contrast(log_p, log_q)), mixture / shares.mean()])

    return _checked(integrate_line(integrand, [first, second], 0))


def _over_space(
    p: Law,
    q: Law,
    names: tuple[str, str],
    shares: Floats,
    function: OfContrast,
    progress: bool | None,
) -> Floats:
    """By Monte Carlo with a fixed seed, which is good to about 0.005."""
    samples = [law for law in (p, q) if not isinstance(law, Distribution)]
    first = (
        p if isinstance(p, Distribution) else MultivariateKDE(p, names[0], _axis_scales(samples))
    )
    second = (
        q if isinstance(q, Distribution) else MultivariateKDE(q, names[1], _axis_scales(samples))
    )
    nodes = np.concatenate(
        [law.draw(_MONTE_CARLO_DRAWS, np.random.default_rng(0)) for law in (first, second)]
    )

    def contrasts(part: slice) -> Floats:
        log_p, log_q = (law.log_density(nodes[part]) for law in (first, second))
        return _contrast(math.log(shares[0]) + log_p, math.log(shares[1]) + log_q)

    parts = list(chunks(len(nodes), max(_PAIRS_AT_ONCE // max(sum(map(len, samples)), 1), 256)))
    found = np.concatenate(run_tasks(contrasts, parts, None, progress, "Densities"))
    return np.asarray(np.mean(np.repeat(shares, _MONTE_CARLO_DRAWS) * function(found), axis=1))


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


def _checked(integrals: Floats) -> Floats:
    """The integrals before the last, provided that that one, of a density, came to 1."""
    values, mass = integrals[:-1], integrals[-1]
    if np.isfinite(values).all() and not abs(mass - 1) < 1e-5:
        raise ValueError(f"a density is too concentrated to integrate: its mass came to {mass:.6g}")
    return values
