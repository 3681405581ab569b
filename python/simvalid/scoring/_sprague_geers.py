"""The errors of magnitude and of phase between two transients."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_values, clocks_of, comparing, in_seconds
from simvalid._support.reporting import Result, format_number, format_signed
from simvalid.scoring._inputs import complete_pairs


@dataclass(frozen=True, eq=False, repr=False)
class SpragueGeers(Result):
    """Sprague and Geers's errors. Each is 0 for equal curves.

    Attributes
    ----------
    magnitude : float
        M, which is positive if the simulated curve is the larger.
    phase : float
        P, from 0 to 1.
    combined : float
        √(M² + P²).
    """

    magnitude: float
    phase: float
    combined: float

    def __str__(self) -> str:
        return (
            f"Sprague and Geers: magnitude {format_signed(self.magnitude)}, phase "
            f"{format_number(self.phase)}, combined {format_number(self.combined)}"
        )


@comparing("measured predicted", rows="measured predicted x")
def sprague_geers(
    measured: ArrayLike, predicted: ArrayLike, *, x: ArrayLike | None = None
) -> SpragueGeers:
    """Compute Sprague and Geers's errors of magnitude and of phase.

    For the measured T and the simulated C, M = √(ΣC² / ΣT²) - 1 and P = arccos(ΣCT / √(ΣC² ΣT²)) /
    π. M is positive if C is the larger. Means are not removed. Roadside safety asks for 0.4 in
    each, and under 0.2 is commonly called good.

    Parameters
    ----------
    measured, predicted : array_like, shape (n,)
        T and C. Pairs with a missing value are left out, with a warning that counts them.
    x : array_like, shape (n,), optional
        Their times, if those are uneven. The sums are then weighted by the spacing.

    Returns
    -------
    SpragueGeers
        It has ``magnitude``, ``phase`` and ``combined``.

    References
    ----------
    Sprague and Geers, "Spectral Elements and Field Separation for an Acoustic Fluid Subject to
    Cavitation".

    Examples
    --------
    >>> import simvalid as sv
    >>> print(sv.scores.sprague_geers([0, 1, 2, 1], [0, 1.2, 2.4, 1.2]))
    Sprague and Geers: magnitude +0.2, phase ..., combined 0.2
    """
    t, c, _, kept = complete_pairs(measured, predicted, 2)
    if x is None:
        return weighted_sprague_geers(t, c, np.ones(len(t)))
    times = as_values(in_seconds(x, clocks_of(x), "x"), "x", len(kept))
    return weighted_sprague_geers(t, c, spacings_of(times[kept]))


def spacings_of(x: Floats) -> Floats:
    """The length that each point stands for. On an even grid all are equal, the ends too."""
    levels, index, counts = np.unique(x, return_inverse=True, return_counts=True)
    return np.asarray(np.gradient(levels) / counts)[index] if len(levels) > 1 else np.ones(len(x))


def weighted_sprague_geers(t: Floats, c: Floats, weights: Floats) -> SpragueGeers:
    a, b = t * np.sqrt(weights), c * np.sqrt(weights)
    sizes = np.hypot.reduce(a), np.hypot.reduce(b)
    if not all(sizes):
        raise ValueError("Sprague and Geers's errors are undefined, as a curve is 0 throughout")
    a, b = a / sizes[0], b / sizes[1]
    # Unlike the arccosine, this keeps its digits near 0.
    phase = 2 * math.atan2(np.linalg.norm(a - b), np.linalg.norm(a + b)) / math.pi
    magnitude = float(sizes[1] / sizes[0] - 1)
    return SpragueGeers(magnitude, phase, math.hypot(magnitude, phase))
