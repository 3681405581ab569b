"""The values that a sample holds with positive probability, such as the zeros of a rainfall."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from simvalid._support.inputs import Floats, Mask
from simvalid._support.reporting import Note
from simvalid.distributions._laws import Law
from simvalid.distributions._notes import taken_as_discrete, taken_as_rounded

# Rounded readings tie too, but evenly. An atom holds much of its sample; or a fair share, at a
# value that the other sample has as well; or many times as much as those about it.
_MIN_TIES = 4  # Fewer arise by chance among rounded readings.
_ATOM_SHARE = 0.3  # Of its sample, which even rounding seldom puts on one value.
_COMMON_ATOM_SHARE = 0.1  # Less will do for a value that both samples have.
_SPIKE_RATIO = 5  # To the median count nearby, which even rounding keeps near 1.
_SPIKE_WINDOW = 9  # Distinct values in that median: the value itself, and four on each side.
_MISSED_TIES = 12  # Expected ties, of which a sample has none by chance once in 160,000 times.
_DISCRETE_SHARE = 0.9  # Of a sample, on atoms. The rest may be values too rare to tie.


@dataclass(frozen=True)
class MixedLaws:
    """Two laws, each as masses on the same atoms, and the rest: a law and its share, or None."""

    masses: Floats  # (2, atoms)
    rests: list[Law | None]
    shares: Floats
    may_be_labels: bool = False  # Whether the rests differ in which values they repeat.

    def rounding_note(self, names: tuple[str, str]) -> Note | None:
        """Coarse readings become atoms all at once, which puts them wholly apart from a density."""
        for side, other in (0, 1), (1, 0):
            is_discrete = self.masses[side].sum() >= _DISCRETE_SHARE and self.masses.shape[1] > 2
            if is_discrete and not self.masses[other].any():
                return taken_as_discrete(names[side], names[other])
        return taken_as_rounded(*names) if self.may_be_labels else None


def split_atoms(p: Law, q: Law) -> MixedLaws:
    """Neither may be a discrete distribution."""
    laws, samples = (p, q), [law for law in (p, q) if isinstance(law, np.ndarray)]
    whole = MixedLaws(np.zeros((2, 0)), [p, q], np.ones(2))
    if not samples or min(map(len, samples)) == 1:
        return whole
    counts, keys = _tally(samples)
    atoms = np.zeros(counts.shape[1], bool)
    while (found := _atoms_among(counts * ~atoms)).any():
        atoms |= found
    may_be_labels = len(samples) == 2 and _differ_in_their_values(counts[:, ~atoms])
    if not atoms.any():
        return replace(whole, may_be_labels=may_be_labels)
    masses, rests, shares, own = np.zeros((2, atoms.sum())), list[Law | None](laws), np.ones(2), 0
    for side, law in enumerate(laws):
        if isinstance(law, np.ndarray):
            rest = law[~atoms[keys[own]]]
            masses[side], shares[side] = counts[own, atoms] / len(law), len(rest) / len(law)
            rests[side], own = rest if len(rest) else None, own + 1
    return MixedLaws(masses, rests, shares, may_be_labels)


def _tally(samples: list[Floats]) -> tuple[Floats, list[np.ndarray]]:
    """How often each sample has each distinct point, and which those are. Rounding errors aside."""
    pooled = np.concatenate(samples)
    grain = 1e-13 * np.median(np.abs(pooled), axis=0) + 1e-15 * np.ptp(pooled / 2, axis=0)
    rounded = np.rint(pooled / np.where(grain > 0, grain, 1))
    distinct = np.unique(rounded, return_inverse=True, axis=None if pooled.shape[1] == 1 else 0)
    keys = np.split(distinct[1].reshape(-1), [len(samples[0])])[: len(samples)]
    return np.array([np.bincount(own, minlength=len(distinct[0])) for own in keys], float), keys


def _differ_in_their_values(counts: Floats) -> bool:
    """Whether one sample often has values that the other skips, between two that both have."""
    common = np.flatnonzero((counts >= _MIN_TIES).all(axis=0))
    if len(common) < 2:
        return False
    totals, between = counts.sum(axis=1, keepdims=True), counts[:, common[0] : common[-1]]
    shares = between / totals
    skipped = (between[::-1] == 0) & (shares * totals.min() >= _MISSED_TIES)
    return bool(np.sum(shares * skipped) >= _COMMON_ATOM_SHARE)


def _atoms_among(counts: Floats) -> Mask:
    atoms = np.zeros(counts.shape[1], bool)
    for own in counts:
        held = np.flatnonzero(own)
        sizes, shares = own[held], own[held] / max(own.sum(), 1)
        about = ndimage.median_filter(sizes, _SPIKE_WINDOW, mode="mirror")
        shared = (len(counts) == 2) & (counts[:, held] > 0).all(axis=0)
        heavy = (shares >= _ATOM_SHARE) | (shared & (shares >= _COMMON_ATOM_SHARE))
        spike = (sizes >= _SPIKE_RATIO * (about + 1)) & (len(held) > _SPIKE_WINDOW)
        atoms[held] |= (sizes >= _MIN_TIES) & (heavy | spike) | (len(held) == 1)
    return atoms
