"""One face for samples and for both generations of SciPy's distributions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from simvalid._inputs import Floats, as_points

_MAX_ATOMS = 10**7
_BODY = np.r_[10.0 ** np.arange(-12, -1), np.arange(1, 17) / 32]


class Distribution:
    """A SciPy distribution: frozen, in any dimension, or of the `scipy.stats.Normal` kind."""

    def __init__(self, scipy_object: Any, name: str) -> None:
        self.name, self._object = name, scipy_object
        self._modern = hasattr(scipy_object, "icdf")
        self.univariate = self._modern or hasattr(scipy_object, "ppf")

    def _call(self, old_name: str, new_name: str, argument: Any) -> Floats:
        method = getattr(self._object, new_name if self._modern else old_name)
        with np.errstate(all="ignore"):
            return np.asarray(method(argument), float)

    def cdf(self, x: Floats) -> Floats:
        return self._call("cdf", "cdf", x)

    def sf(self, x: Floats) -> Floats:
        return self._call("sf", "ccdf", x)

    def quantile(self, u: Floats | float) -> Floats:
        return self._call("ppf", "icdf", u)

    def log_density(self, x: Floats) -> Floats:
        return self._call("logpdf", "logpdf", x)

    def mass_at(self, x: Floats) -> Floats:
        if not hasattr(self._object, "pmf"):
            return np.zeros(np.shape(x))
        return self._call("pmf", "pmf", x)

    def atoms(self) -> "Atoms":
        """Of a discrete distribution: all but 1e-15 of the mass at either end."""
        listed = getattr(getattr(self._object, "dist", self._object), "xk", None)
        if listed is not None:
            values = listed - listed[0] + self._object.support()[0]
        else:
            low, high = self.quantile(np.array([1e-15, 1 - 1e-15]))
            if not high - low < _MAX_ATOMS:
                raise ValueError(f"{self.name} spreads over more than {_MAX_ATOMS:,} values")
            values = np.arange(low, high + 1)
        return Atoms(values, self.mass_at(values))

    def tail_points(self, u: Floats) -> Floats:
        """The points with probability u below them, then those with u above."""
        return np.concatenate([self.quantile(u), self._call("isf", "iccdf", u)])

    @cached_property
    def breaks(self) -> Floats:
        """Points between which the distribution is smooth, and that span nearly all its mass."""
        return np.concatenate([self.tail_points(_BODY), self._object.support()])

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        if self._modern:
            values = self._object.sample(size, rng=rng)
        else:
            values = self._object.rvs(size=size, random_state=rng)
        return as_points(values, f"a draw from {self.name}")

    @cached_property
    def dims(self) -> int:
        return 1 if self.univariate else self.draw(2, np.random.default_rng(0)).shape[1]


@dataclass(frozen=True)
class Atoms:
    """A distribution on finitely many values, in order."""

    values: Floats
    masses: Floats

    def cdf(self, x: Floats) -> Floats:
        return np.r_[0, np.cumsum(self.masses)][np.searchsorted(self.values, x, "right")]

    def sf(self, x: Floats) -> Floats:
        tails = np.r_[np.cumsum(self.masses[::-1])[::-1], 0]
        return tails[np.searchsorted(self.values, x, "right")]

    def mass_at(self, x: Floats) -> Floats:
        place = np.minimum(np.searchsorted(self.values, x), len(self.values) - 1)
        return np.where(self.values[place] == x, self.masses[place], 0)

    @property
    def breaks(self) -> Floats:
        return self.values


Law: TypeAlias = "Distribution | Floats"  # An array is a sample, shaped (n, d).


def is_distribution(value: Any) -> bool:
    return hasattr(type(value), "icdf") or hasattr(type(value), "rvs")


def as_law(value: Any, name: str) -> Law:
    if not is_distribution(value):
        return as_points(value, name)
    law = Distribution(value, name)
    try:
        probe = law.quantile(0.5) if law.univariate else law.dims
    except TypeError as error:
        raise TypeError(
            f"{name} must be a distribution with its parameters given: {error}"
        ) from error
    if np.ndim(probe) != 0:
        raise ValueError(
            f"{name} must be one distribution; its parameters have shape {np.shape(probe)}"
        )
    if not np.isfinite(probe):
        raise ValueError(f"{name} has invalid parameters: its median is {probe}")
    return law


def as_laws(p: Any, q: Any, names: tuple[str, str] = ("p", "q")) -> tuple[Law, Law]:
    first, second = as_law(p, names[0]), as_law(q, names[1])
    if dims_of(first) != dims_of(second):
        raise ValueError(
            f"{names[0]} has {dims_of(first)} dimension(s), but {names[1]} has {dims_of(second)}"
        )
    return first, second


def dims_of(law: Law) -> int:
    return law.dims if isinstance(law, Distribution) else law.shape[1]


def is_on_line(law: Law) -> bool:
    return law.univariate if isinstance(law, Distribution) else law.shape[1] == 1


def is_discrete(law: Law) -> bool:
    return isinstance(law, Distribution) and law.univariate and bool(law.mass_at(law.quantile(0.5)))


def on_line(law: Law) -> Distribution | Atoms:
    """A continuous distribution, or atoms: a sample gives its empirical distribution."""
    if not is_on_line(law):
        raise ValueError(f"this needs one-dimensional data; got {dims_of(law)} dimensions")
    if not isinstance(law, Distribution):
        values, counts = np.unique(law, return_counts=True)
        return Atoms(values, counts / len(law))
    return law.atoms() if is_discrete(law) else law
