"""Masses, and their conversion to the whole numbers in which the solver works exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Indices, as_values, first_row

_MAX_UNITS = 2**62  # The total mass, which leaves room for rounding in a 64-bit integer.
ROUNDING_TOLERANCE = 1e-9  # The share of the cost by which rounding the masses may change it.


def as_masses(values: ArrayLike | None, name: str, n: int) -> Floats:
    """Equal masses of total 1 by default."""
    if values is None:
        return np.full(n, 1 / n)
    masses = as_values(values, name, n)
    if masses.min() < 0:
        raise ValueError(f"{name} is negative in row {first_row(masses < 0)}")
    if masses.max() == 0:
        raise ValueError(f"{name} is zero everywhere")
    return masses


@dataclass(frozen=True)
class IntegerMasses:
    """Both sides' masses in a unit so small that they are whole numbers with the same total.

    The proportions are exact for equal masses and for counts. Other masses are rounded to 2^-62 of
    the total, and `shortfalls` hold what that takes from those small enough to feel it.
    """

    supply: Indices
    demand: Indices
    total: int
    shortfalls: tuple[Floats, Floats] | None = None

    @classmethod
    def of(cls, a: Floats, b: Floats) -> "IntegerMasses":
        if (first := _counts(a)) is not None and (second := _counts(b)) is not None:
            totals = int(first.sum()), int(second.sum())
            if totals[0] * totals[1] <= _MAX_UNITS:
                return cls(first * totals[1], second * totals[0], totals[0] * totals[1])
        (supply, a_short), (demand, b_short) = _rounded(a), _rounded(b)
        total = int(supply.sum())
        demand[demand.argmax()] += total - demand.sum()
        return cls(supply, demand, total, (a_short, b_short))

    def same_as(self, other: "IntegerMasses") -> bool:
        pairs = (self.supply, other.supply), (self.demand, other.demand)
        return all(np.array_equal(*pair) for pair in pairs)

    def swapped(self) -> "IntegerMasses":
        return IntegerMasses(self.demand, self.supply, self.total)


def _counts(masses: Floats) -> Indices | None:
    largest = masses.max()
    if masses.min() == largest:
        return np.ones(len(masses), np.int64)
    if (
        largest < 2**31
        and largest % 1 == 0
        and ((whole := masses.astype(np.int64)) == masses).all()
    ):
        return whole
    return None


def _rounded(masses: Floats) -> tuple[Indices, Floats]:
    exact = masses / masses.max()
    exact *= _MAX_UNITS / exact.sum()
    shortfalls = np.zeros(len(masses))
    if (small := exact < 2**32).any():
        shortfalls[small] = exact[small] - np.rint(exact[small])
    return np.rint(exact, out=exact).astype(np.int64), shortfalls
