"""One face for samples and for both generations of SciPy's distributions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from simvalid._inputs import Floats, Mask, as_points, first_row, require_unmasked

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
            values = np.arange(low, high + 0.5)
        # A fractional `loc` can round a value off its atom, where the mass function is 0.
        edges = np.r_[-np.inf, (values[:-1] + values[1:]) / 2, np.inf]
        masses = self.mass_at(values)
        return Atoms(values, np.where(masses > 0, masses, np.diff(self.cdf(edges))))

    def log_mass_at(self, x: Floats) -> Floats:
        """Of a discrete distribution, also far out in its tails."""
        logs = self._call("logpmf", "logpmf", x)
        return np.maximum(logs, self.atoms().log_mass_at(x)) if np.isinf(logs).any() else logs

    def is_at_an_end(self, x: Floats) -> Mask:
        """Whether x is within rounding of an end of the support."""
        ends = np.array(self._object.support(), float)[:, None]
        return np.any(np.abs(x - ends) <= 4 * np.spacing(np.abs(x)), axis=0)

    def medians(self) -> Floats:
        """Of a distribution on a line: one for each entry of its parameters, which are checked."""
        keywords = getattr(self._object, "kwds", {}).values()
        for parameter in *getattr(self._object, "args", ()), *keywords:
            require_unmasked(parameter, f"a parameter of {self.name}")
        try:
            medians = self.quantile(0.5)
        except TypeError as error:
            raise TypeError(f"{self.name} must have its parameters given: {error}") from error
        if (bad := ~np.isfinite(medians)).any():
            where = f" in row {first_row(bad)}" if bad.ndim else ""
            raise ValueError(f"{self.name} has invalid parameters{where}")
        return medians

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
    def discrete(self) -> bool:
        if not self.univariate or not hasattr(self._object, "pmf"):
            return False
        # Every distribution of the newer kind has a mass function.
        return not self._modern or bool(self.mass_at(self.quantile(0.5)))

    @cached_property
    def dims(self) -> int:
        try:
            return 1 if self.univariate else self.draw(2, np.random.default_rng(0)).shape[1]
        except TypeError as error:
            raise TypeError(f"{self.name} must have its parameters given: {error}") from error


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

    def log_mass_at(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.mass_at(x))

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
    if law.univariate and (shape := law.medians().shape):
        raise ValueError(f"{name} must be one distribution; its parameters have shape {shape}")
    return law


def as_laws(p: Any, q: Any, names: tuple[str, str] = ("p", "q")) -> tuple[Law, Law]:
    first, second = as_law(p, names[0]), as_law(q, names[1])
    if dims_of(first) != dims_of(second):
        raise ValueError(
            f"{names[0]} has {dims_of(first)} dimension(s), but {names[1]} has {dims_of(second)}"
        )
    return first, second


def as_tested_laws(p: Any, q: Any) -> tuple[Law, Law]:
    laws = as_laws(p, q)
    if all(isinstance(law, Distribution) for law in laws):
        raise TypeError("a test needs a sample, but p and q are both distributions")
    return laws


def dims_of(law: Law) -> int:
    return law.dims if isinstance(law, Distribution) else law.shape[1]


def is_on_line(law: Law) -> bool:
    return law.univariate if isinstance(law, Distribution) else law.shape[1] == 1


def is_discrete(law: Law) -> bool:
    return isinstance(law, Distribution) and law.discrete


def on_line(law: Law) -> Distribution | Atoms:
    """A continuous distribution, or atoms: a sample gives its empirical distribution."""
    if not is_on_line(law):
        raise ValueError(f"this needs one-dimensional data; got {dims_of(law)} dimensions")
    if not isinstance(law, Distribution):
        values, counts = np.unique(law, return_counts=True)
        return Atoms(values, counts / len(law))
    return law.atoms() if is_discrete(law) else law
