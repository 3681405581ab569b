"""A law is a sample or a distribution. These check one or two, and put them on a line."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_matched, as_points, names_of, transposed_note
from simvalid._support.reporting import Note
from simvalid.distributions._discrete import Atoms
from simvalid.distributions._scipy_adapter import Distribution


class _HasRvs(Protocol):
    """A frozen SciPy distribution, such as `scipy.stats.norm(0, 1)`."""

    @property
    def rvs(self) -> Callable[..., object]: ...


class _HasIcdf(Protocol):
    """A SciPy distribution of the newer kind, such as `scipy.stats.Normal()`."""

    @property
    def icdf(self) -> Callable[..., object]: ...


LawLike: TypeAlias = ArrayLike | _HasRvs | _HasIcdf  # What a user passes.
Law: TypeAlias = Distribution | Floats  # An array is a sample, shaped (n, d).


def is_distribution(value: Any) -> bool:
    return hasattr(type(value), "icdf") or hasattr(type(value), "rvs")


def as_law(value: Any, name: str) -> Law:
    if not is_distribution(value):
        return as_points(value, name)
    law = Distribution(value, name)
    if law.univariate and (shape := law.medians().shape):
        raise ValueError(f"{name} must be one distribution; its parameters have shape {shape}")
    return law


def as_laws(p: LawLike, q: LawLike, names: tuple[str, str] = ("p", "q")) -> tuple[Law, Law]:
    first, second = as_law(p, names[0]), as_law(q, names[1])
    if dims_of(first) != dims_of(second):
        raise ValueError(
            f"{names[0]} has {dims_of(first)} dimension(s), but {names[1]} has {dims_of(second)}. "
            "A sample has a row for each point, and a column for each dimension"
        )
    if isinstance(second, np.ndarray):
        second = as_matched(q, names[1], None, names_of(p), names[0])
    return first, second


def as_tested_laws(p: LawLike, q: LawLike) -> tuple[Law, Law]:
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
    if not is_on_line(law) and dims_of(law) == 1:
        raise ValueError("this needs a univariate distribution, such as scipy.stats.norm")
    if not is_on_line(law):
        raise ValueError(f"this needs one-dimensional data; got {dims_of(law)} dimensions")
    if not isinstance(law, Distribution):
        values, counts = np.unique(law, return_counts=True)
        return Atoms(values, counts / len(law))
    return law.atoms() if is_discrete(law) else law


def orientation_note(**laws: LawLike) -> Note | None:
    """For two that `as_laws` accepts. A distribution settles the number of dimensions."""
    return None if any(map(is_distribution, laws.values())) else transposed_note(**laws)
