"""The nearest of some points to each of many others."""

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import threads


def nearest_rows(known: Floats, points: Floats) -> Indices:
    if known.shape[1] == 1:
        order = np.argsort(known[:, 0])
        line = known[order, 0]
        return order[np.searchsorted((line[1:] + line[:-1]) / 2, points[:, 0])]
    from scipy.spatial import KDTree  # Slow to import.

    return np.asarray(KDTree(known).query(points, workers=threads())[1])
