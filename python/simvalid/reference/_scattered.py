"""Interpolation between scattered nodes, one point at a time, on SciPy's triangulation."""

from itertools import combinations_with_replacement, permutations

import numpy as np
from scipy.spatial import Delaunay, KDTree

from simvalid._support.inputs import Floats

# As in the core.
_ERROR_PER_MISFIT = 1.5
_UNSEEN = 1.3


def interpolate_scattered(nodes: Floats, values: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The values, with NaN outside the nodes' hull, and their errors. The values' range is 1.

    It keeps every term of the parabola, where the core drops any that the nodes hardly determine.
    """
    triangles, tree, dims = Delaunay(nodes), KDTree(nodes), nodes.shape[1]
    n_near = (dims + 1) * (dims + 2)
    found = np.full((2, len(points)), np.nan)
    for row, (point, simplex) in enumerate(
        zip(points, triangles.find_simplex(points), strict=True)
    ):
        if simplex < 0:
            continue
        vertices = triangles.simplices[simplex]
        distances, near = map(np.asarray, tree.query(point, n_near))
        beyond = [2 * a - b for a, b in permutations(nodes[vertices], 2)]
        far = [
            tree.query(q)[1] for q in beyond if np.linalg.norm(q - point) > _UNSEEN * distances[-1]
        ]
        stencil = list(dict.fromkeys([*vertices, *far, *near]))[: n_near + 2 * (dims - 1)]
        found[:, row] = _from_stencil(nodes[stencil] - point, values[stencil])
    return found[0], found[1]


def _from_stencil(y: Floats, values: Floats) -> tuple[float, float]:
    """`y` are the nodes less the point, with the simplex's vertices first."""
    count, dims = y.shape
    plane = np.c_[np.ones(count), y]
    weights = np.linalg.solve(plane[: dims + 1].T, np.eye(dims + 1)[0])
    pairs = combinations_with_replacement(range(dims), 2)
    parabola = np.c_[plane, np.transpose([y[:, j] * y[:, k] for j, k in pairs])]
    terms = np.linalg.lstsq(parabola, values)[0]
    misfit = np.sum((values - parabola @ terms) ** 2)
    unexplained = misfit / np.sum((values - plane @ np.linalg.lstsq(plane, values)[0]) ** 2)
    bend = terms[0] - weights @ (parabola @ terms)[: dims + 1]
    squares = np.sum(y**2, axis=1)
    nearness = min(weights @ squares[: dims + 1] / squares.mean(), 1)
    from_misfit = _ERROR_PER_MISFIT * nearness * np.sqrt(misfit / (count - len(terms)))
    error = np.sqrt(bend**2 * (unexplained**2 + abs(bend)) + from_misfit**2)
    return float(weights @ values[: dims + 1] + (1 - unexplained) * bend), float(error)
