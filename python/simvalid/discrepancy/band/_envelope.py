"""An upper bound may average away only what is known to be noise.

A band takes all that its centre leaves for noise. If more is left than is known to be, such as an
oscillation that is too quick for the fit, the band is widened until it holds that too.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import threads
from simvalid.uncertainty import Lattice, WhiteNoise, robust_sd, upper_limit_factor

# The largest size of what a band's centre leaves, over its root mean square. It is √2 for a wave,
# and about 4 for an error that looks like noise. A higher peak gets the local band.
_PEAK_FACTOR = 5
# Of the range of the nearest residuals: how far a wave of three points can rise between two.
_OVERSHOOT = 0.33
_FALSE_LINES = 0.01  # How often noise may show a spectral line, which only widens the band.
_IMMATERIAL = 1e-6  # Of the largest residual. What a fit leaves of data without noise.


@dataclass(frozen=True)
class Envelope:
    """The band is widened by what the leftovers could hold, and cut back to the residuals
    themselves with their known noise.
    """

    tree: KDTree
    residuals: Floats
    noise_sds: Floats
    allowance: float

    @classmethod
    def if_needed(
        cls, tree: KDTree, residuals: Floats, rows: Indices, leftovers: Floats, noise: WhiteNoise
    ) -> "Envelope | None":
        """`leftovers` are the residuals less the band's centre, in these rows."""
        known, square = float(noise.variances[rows].mean()), float(np.mean(leftovers**2))
        is_more = square > upper_limit_factor(min(noise.freedom, len(rows))) * known
        unexplained = square - known if is_more else 0.0
        if not is_more and len(rows) == len(residuals):
            unexplained = _power_in_lines(np.asarray(tree.data), leftovers, noise)
        if unexplained <= _IMMATERIAL**2:
            return None
        return cls(tree, residuals, np.sqrt(noise.variances), _PEAK_FACTOR * math.sqrt(unexplained))

    def widened(
        self, low: Floats, high: Floats, shared: Floats | float, unit: Floats, level: float
    ) -> tuple[Floats, Floats]:
        """`shared` is the half-width that the stated errors add to a single residual."""
        n, dims = self.tree.data.shape
        count = min(2 * dims + 2, n)
        distances, rows = map(
            np.asarray, self.tree.query(unit, np.arange(count) + 1, workers=threads())
        )
        values, is_between = self.residuals[rows], distances[:, :1] > 1e-12
        around = np.where(is_between, values[:, : dims + 1], values[:, :1])
        reach = np.hypot(-special.ndtri((1 - level) / 2 / n) * self.noise_sds[rows[:, 0]], shared)
        reach += _OVERSHOOT * np.ptp(values, axis=1) * is_between[:, 0]
        least, most = around.min(axis=1) - reach, around.max(axis=1) + reach
        below, above = np.clip([low - self.allowance, high + self.allowance], least, most)
        # Far from the points, their residuals say little.
        is_far = (
            distances[:, 0] > np.linalg.norm(np.ptp(self.tree.data[rows], axis=1), axis=1) + 1e-12
        )
        return np.where(is_far, np.minimum(low, below), below), np.where(
            is_far, np.maximum(high, above), above
        )


def _power_in_lines(unit: Floats, leftovers: Floats, noise: WhiteNoise) -> float:
    """The variance in cosines that stand out of the noise, however little they add to its own."""
    lattice = Lattice.of(unit)
    if lattice.stand_ins is not None:
        return 0.0
    counts = lattice.counts.reshape(lattice.shape)
    squares = lattice.cosines(lattice.means(leftovers) * np.sqrt(counts)) ** 2
    # One cosine may see twice the mean of an uneven noise.
    uneven = min(noise.variances.max() / (noise.variances.mean() or 1), 2)
    variance = uneven * max(noise.variances.mean(), robust_sd(np.sqrt(squares)) ** 2)
    limit = special.chdtri(1, _FALSE_LINES / squares.size) * variance
    return float(squares[squares > limit].sum()) / len(unit)
