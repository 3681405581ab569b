"""A fit's check of its own intervals, on blocks of runs that are left out together.

Leaving out one run says little where its next step or its cluster remains.
"""

import numpy as np
from scipy.special import ndtri

from simvalid._support.inputs import Floats, Indices
from simvalid._support.reporting import Note
from simvalid.emulation._notes import intervals_fail
from simvalid.emulation.large._neighbours import NeighbourPosterior
from simvalid.emulation.large._partitions import coarse_to_fine, nearest, search_tree

_FOLDS = 8  # Each leaves out every eighth block, so those beside it mostly remain.
_CHECKED_PER_FOLD = 128  # The coverage is then good to about 0.01.
_MIN_SETTINGS = 4  # With fewer, to leave one out is mostly to extrapolate.
_MIN_BLOCK_SIZE = 8  # With fewer runs to a block, a design counts as scattered.
_PROBES = 256  # For a median distance, which is needed only roughly.
_CONFIDENCE = 0.95  # Of the intervals that are checked.
_WIDENING = (
    2  # Leaving out a block doubles a gap, which strains even intervals that hold within it.
)
_MIN_COVERAGE = 0.85  # Three times the misses that are due.


def check_intervals(posterior: NeighbourPosterior) -> Note | None:
    """A note if the intervals hold too few of the runs."""
    points, rng = posterior.points, np.random.default_rng(0)
    if len(points) < _FOLDS * _MIN_BLOCK_SIZE:
        return None
    labels = block_labels(points)
    widening, errors, shares = _WIDENING if labels.max() + 1 < len(points) else 1, [], []
    for fold in np.unique(labels % _FOLDS):
        kept = labels % _FOLDS != fold
        rows = rng.permutation(np.flatnonzero(~kept))[:_CHECKED_PER_FOLD]
        mean, variance = posterior.given_only(kept).moments(points[rows])
        noise = posterior.level.scale * posterior.nuggets[rows]
        sd = np.sqrt([variance + noise, widening**2 * variance + noise])
        errors.append(np.abs(posterior.values[rows] - mean) / sd)
        shares.append(np.full(len(rows), np.mean(~kept) / len(rows)))
    is_held = np.hstack(errors) <= ndtri((1 + _CONFIDENCE) / 2)
    coverage, if_widened = is_held @ np.concatenate(shares)
    return intervals_fail(float(coverage)) if if_widened < _MIN_COVERAGE else None


def block_labels(points: Floats) -> Indices:
    """The values of the input that has fewest, if many runs share each. Else patches as wide as
    the gaps in the unit box, or single runs if there are no such gaps.
    """
    n = len(points)
    counts = np.array([len(np.unique(column)) for column in points.T], float)
    counts[counts < _MIN_SETTINGS] = np.inf
    if counts.min() * _MIN_BLOCK_SIZE <= n:
        return np.unique(points[:, counts.argmin()], return_inverse=True)[1]

    def distance(targets: Floats, others: Floats) -> float:
        found = others[nearest(search_tree(others), targets, 1)[:, 0]]
        return float(np.median(np.linalg.norm(targets - found, axis=1)))

    rng, order, count = np.random.default_rng(0), coarse_to_fine(points), _FOLDS
    gap = distance(rng.random((_PROBES, points.shape[1])) * np.ptp(points, axis=0), points)
    runs = points[rng.integers(n, size=_PROBES)]
    while count * _MIN_BLOCK_SIZE <= n:
        centres = points[order[:count]]
        if distance(runs, centres) <= gap:
            return nearest(search_tree(centres), points, 1)[:, 0]
        count *= 2
    return rng.permutation(n)
