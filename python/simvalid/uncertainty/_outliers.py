"""Wild values, such as -9999 for a missing reading. One would swamp a test's estimate of noise."""

from dataclasses import dataclass

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid._support.reporting import Note
from simvalid.uncertainty import _notes

# Normal errors never pass both limits, and Student's t with 3 degrees of freedom once in a hundred
# data sets.
_OVER_THE_NEXT = 5  # A wild residual is this many times the next smaller one,
_OVER_THE_MEDIAN = 10  # and this many times the median one.
_FEWEST_POINTS = 8  # Fewer have no reliable median.
_MOST_CLIPPED = 10  # Or 1%. Flips of more signs can reject by themselves, so they may be a fault.
_NEIGHBOURS = 4  # Two on either side, on a line.
_LISTED = 5  # Rows that a note names.
CLIPPED = "It is counted as no farther than those"
KEPT = "It is kept, and may decide the result"


@dataclass(frozen=True)
class Outliers:
    """Clipping depends on the residuals' sizes alone, so flips of their signs stay exact."""

    rows: Indices
    limit: float

    @classmethod
    def none(cls) -> "Outliers":
        return cls(np.zeros(0, np.int64), np.inf)

    @classmethod
    def among(cls, residuals: Floats) -> "Outliers":
        sizes, n = np.abs(residuals), len(residuals)
        if n < _FEWEST_POINTS or not sizes.max() / _OVER_THE_MEDIAN > (median := np.median(sizes)):
            return cls.none()
        count = min(max(_MOST_CLIPPED, n // 100), n // 4)
        top = np.sort(np.partition(sizes, n - count - 1)[n - count - 1 :])
        apart = (top[1:] / _OVER_THE_NEXT > top[:-1]) & (top[1:] / _OVER_THE_MEDIAN > median)
        if not (apart := apart & (top[:-1] > 0)).any():
            return cls.none()
        limit = float(top[np.argmax(apart)])
        return cls(np.flatnonzero(sizes > limit), limit)

    @classmethod
    def among_columns(cls, residuals: Floats) -> dict[int, "Outliers"]:
        """For the columns that have any."""
        sizes = np.abs(residuals)
        suspects = np.flatnonzero(sizes.max(axis=0) / _OVER_THE_MEDIAN > np.median(sizes, axis=0))
        found = {int(j): cls.among(residuals[:, j]) for j in suspects}
        return {j: wild for j, wild in found.items() if len(wild.rows)}

    def clipped(self, residuals: Floats) -> Floats:
        return np.clip(residuals, -self.limit, self.limit)

    def lie_in_model(self, points: Floats, y: Floats, predictions: Floats) -> bool:
        """Whether it is the predictions, and not `y`, that leave their neighbours in these rows."""
        if len(self.rows) == 0:
            return False
        unit = points / np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1)
        for row in self.rows[:_LISTED]:
            distances = np.sum((unit - unit[row]) ** 2, axis=1)
            distances[self.rows] = np.inf
            near = np.argpartition(distances, _NEIGHBOURS)[:_NEIGHBOURS]
            ours, theirs = (abs(v[row] - np.median(v[near])) for v in (y, predictions))
            if ours >= theirs:
                return False
        return True

    def note_on_model(self, predictions: Floats, handling: str) -> Note:
        first = tuple((int(row), float(predictions[row])) for row in self.rows[:_LISTED])
        return _notes.wild_predictions(first, len(self.rows), handling)

    def note(self, y: Floats, handling: str, name: str = "y") -> Note | None:
        if len(self.rows) == 0:
            return None
        first = tuple((int(row), float(y[row])) for row in self.rows[:_LISTED])
        return _notes.wild_values(name, first, len(self.rows), _OVER_THE_NEXT, handling)
