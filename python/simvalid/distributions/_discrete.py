"""Distributions on separate values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simvalid._support.inputs import Floats

MAX_ATOMS = 10**7  # On each side of the median, where their masses take 80 MB.
MAX_LOST_MASS = 1e-6  # Beyond those, in a heavy tail. It is the error that an integral may have.
_NEGLIGIBLE_MASS = 1e-15  # About the rounding error of a total of 1.


@dataclass(frozen=True)
class Atoms:
    """A distribution on finitely many values, in order."""

    values: Floats
    masses: Floats
    is_cut_short: bool = False  # Whether a heavy tail goes on beyond the values.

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


def lattice_atoms(mass_at: Callable[[Floats], Floats], median: float, most: int) -> Atoms:
    """Outwards from the median in unit steps, until the mass runs out or there are about `most`.

    SciPy's far quantiles will not do: it finds some by summing the masses anew for each guess.
    """
    sides, total = [], float(mass_at(np.array([median]))[0])
    for direction in -1, 1:
        blocks: list[Floats] = []
        count, ended = 0, False
        while not ended and count < most:
            size = min(max(count, 64), most - count)
            blocks.append(mass_at(median + direction * np.arange(count + 1, count + size + 1)))
            count, ended = count + size, blocks[-1].sum() < _NEGLIGIBLE_MASS / 100
        masses = np.concatenate(blocks)
        sides.append((masses[np.cumsum(masses[::-1])[::-1] > _NEGLIGIBLE_MASS], ended))
    (below, left_ended), (above, right_ended) = sides
    values = median + np.arange(-len(below), len(above) + 1)
    return Atoms(values, np.r_[below[::-1], total, above], not (left_ended and right_ended))
