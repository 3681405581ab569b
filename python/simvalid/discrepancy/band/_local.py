"""The band for a discrepancy with a step, a corner or a narrow peak, which a smooth fit would blur.

Each place takes the mean of as many nearest points as agree with each other (Lepski's rule). So the
band is narrow where the discrepancy is flat, and rests on single points beside a step.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage, special

from simvalid._support.inputs import Floats, Indices, Mask
from simvalid._support.runtime import chunks, threads
from simvalid.discrepancy.band._smooth import QUIETEST

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_FALSE_ALARMS = 0.01  # For a smooth discrepancy. One costs only a rougher, wider band.
_IMMATERIAL = 0.01  # A miss this small beside the largest residual changes no verdict.
_MOST_NEIGHBOURS = 512  # With several inputs. The band is then a quarter of the noise's sd.
_NEAR = 8  # Neighbours, among which one is nearly always on the same side of a step.
_SHORTEST_STRETCH = 40  # Differences that give a local sd to within 15%.
# A lone point is sharp only if this far beyond the tenth largest; else the noise has heavy tails.
_LONE_POINT = 2.5


def robust_sds(errors: Floats, order: Indices) -> tuple[Floats, float]:
    """Each point's noise, which sharp places hardly affect: from the differences between
    neighbours, with the largest clipped. And the factor by which the errors are wider than that.
    """
    steps = np.abs(np.diff(errors[order], append=errors[order[-2]])) / math.sqrt(2)
    size = max(_SHORTEST_STRETCH, 2 * math.isqrt(len(errors)))
    rough = ndimage.uniform_filter1d(np.minimum(steps, np.quantile(steps, 0.95)), size)
    # A normal error is past 4 times its mean size once in 700.
    local = np.maximum(ndimage.uniform_filter1d(np.minimum(steps, 4 * rough) ** 2, size), 0)
    widening = max(np.median(np.abs(errors)) / (np.median(steps) or np.inf), 1)
    sds = np.empty(len(errors))
    sds[order] = np.sqrt(np.maximum(local, max(QUIETEST * local.mean(), np.median(local))))
    return sds, float(widening)


def sharp_rows(errors: Floats, sds: Floats, order: Indices, most: float, stated: bool) -> Indices:
    """The points that a smooth fit clearly misses: alone, at a jump, or in a run along `order`.

    At most `most` errors in a run are independent.
    """
    n, errors, sds = len(errors), errors[order], np.maximum(sds[order], 1e-12)
    scores = errors / sds
    critical = -special.ndtri(_FALSE_ALARMS / (2 * 4 * n))  # About 4n tests are made.

    def standing_out(values: Floats, sds: Floats) -> Mask:
        sizes = np.abs(values) / sds
        limit = 0 if stated or most == 1 else _LONE_POINT * np.partition(sizes, -10)[-10]
        return (sizes > max(critical, limit)) & (np.abs(values) > _IMMATERIAL)

    flagged = standing_out(errors, sds)
    jumps = standing_out(np.diff(errors), np.hypot(sds[1:], sds[:-1]))
    flagged |= np.r_[jumps, False] | np.r_[False, jumps]

    # Clipped, one wild value cannot flag the runs that hold it.
    clipped = np.r_[0, np.cumsum(np.clip(scores, -0.8 * critical, 0.8 * critical))]
    totals, edges = np.r_[0, np.cumsum(errors)], np.zeros(n + 1, np.int64)
    for size in (2**k for k in range(1, n.bit_length() - 3)):
        starts = np.arange(0, n - size + 1, max(size // 4, 1))
        means = np.abs(clipped[starts + size] - clipped[starts]) / size
        material = np.abs(totals[starts + size] - totals[starts]) > _IMMATERIAL * size
        starts = starts[material & (means * math.sqrt(min(size, most)) > critical)]
        edges[starts] += 1
        edges[starts + size] -= 1
    return order[flagged | (np.cumsum(edges[:-1]) > 0)]


class LocalBand:
    def __init__(
        self, tree: "KDTree", residuals: Floats, sds: Floats, most: float, stated: bool
    ) -> None:
        """At most `most` neighbours have independent noise."""
        self._tree, self._residuals, self._variances = tree, residuals, sds**2
        self._most, self._stated = most, stated
        n, self._line = len(residuals), None
        largest = min(n, 4 * most - 3)
        if tree.m == 1:  # On a line the nearest points are a run, whose sum is a difference.
            order = np.argsort(tree.data[:, 0], kind="stable")
            columns = np.vstack([[0, 0], np.c_[residuals, self._variances][order]])
            self._line = tree.data[order, 0], np.cumsum(columns, axis=0)
        else:
            largest = min(largest, _MOST_NEIGHBOURS)
        self._sizes = 2 ** np.arange(int(largest).bit_length())
        self._searched = min(n, _NEAR if tree.m == 1 else max(int(self._sizes[-1]), _NEAR))
        self._critical = -special.ndtri(0.025 / n)

    def centre(self, unit: Floats) -> Floats:
        return self._windows(unit)[0]

    def __call__(self, unit: Floats, level: float) -> tuple[Floats, Floats, Floats]:
        """The least and greatest estimate, and how far beyond them the noise may put the truth."""
        _, sds, low, high = self._windows(unit)
        return low, high, -special.ndtri((1 - level) / 2 / len(self._residuals)) * sds

    def _windows(self, unit: Floats) -> Floats:
        parts = chunks(len(unit), (1 << 21) // (self._searched + len(self._sizes) ** 2))
        return np.hstack([self._chosen(unit[part]) for part in parts])

    def _chosen(self, unit: Floats) -> Floats:
        """The mean and its sd, and the least and greatest value that it stands for."""
        count, sizes = self._searched, self._sizes
        found = self._tree.query(unit, np.arange(count) + 1, workers=threads())
        distances, rows = map(np.asarray, found)
        values, near = self._residuals[rows], sizes[sizes <= count]
        sums = np.cumsum([values, self._variances[rows]], axis=2)[:, :, near - 1]
        if self._line is not None:
            (places, totals), far = self._line, sizes[sizes > count]
            starts = np.clip(np.searchsorted(places, unit) - far // 2, 0, len(places) - far)
            sums = np.dstack([sums, np.moveaxis(totals[starts + far] - totals[starts], 2, 0)])
        means, noise = sums[0] / sizes, np.maximum(sums[1], 0) / sizes
        variances = noise / np.minimum(sizes, self._most)

        # A mean must agree with each one within it. The last that does may already be biased.
        gaps = np.abs(means[:, :, None] - means[:, None])
        allowed = self._critical * np.sqrt(
            noise[:, :, None] * np.abs(1 / sizes[:, None] - 1 / sizes)
        )
        agree = np.tril(gaps > allowed, -1).sum(axis=2) == 0
        chosen = np.maximum(np.cumprod(agree, axis=1).sum(axis=1) - 2, 0)
        chosen[chosen == 1] = 0  # A pair is lopsided, so a slope biases it as much as its noise.
        centres, sds = (
            np.take_along_axis(a, chosen[:, None], 1)[:, 0] for a in (means, np.sqrt(variances))
        )

        # Between two points a step could be anywhere, and unless sizes are stated one may be wild.
        between = (chosen == 0) & (distances[:, 0] > 1e-12)
        doubted = between | ((chosen == 0) & (not self._stated))
        others = np.where(doubted, values[:, min(1, count - 1)], centres)
        # A slope may also go on rising past the last point that shows it.
        rises = between * np.abs(values[:, 1:_NEAR] - values[:, :1]).min(axis=1) if count > 1 else 0
        low, high = np.minimum(centres - rises, others), np.maximum(centres + rises, others)
        return np.array([centres, sds, low, high])
