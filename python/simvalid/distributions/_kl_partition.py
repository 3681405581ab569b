"""The KL divergence from a sample, by the data-dependent partitions of Wang, Kulkarni and Verdú."""

import math

import numpy as np
from scipy.special import rel_entr

from simvalid._support.inputs import Floats
from simvalid.distributions._laws import Law
from simvalid.distributions._scipy_adapter import Distribution

_MONTE_CARLO_DRAWS = 1 << 18  # From a multivariate distribution, to give the masses of the cells.


def partition_kl(p: Law, q: Law) -> float:
    """Σ P(cell) log(P(cell) / Q(cell)) over about √n cells of equal mass under q."""
    if isinstance(q, Distribution) and q.univariate:
        assert not isinstance(p, Distribution)
        if np.isneginf(q.log_density(p[:, 0])).any():
            return math.inf
        n_cells = max(math.isqrt(len(p)), 2)
        edges = q.quantile(np.arange(1, n_cells) / n_cells)
        return _divergence(_counts(p[:, 0], edges) / len(p), np.full(n_cells, 1 / n_cells))
    if isinstance(p, Distribution) and p.univariate:
        assert not isinstance(q, Distribution)
        edges = _edges(q[:, 0], _n_cells(len(q)))
        if np.ptp(q) == 0:
            return math.inf
        masses = np.diff(p.cdf(edges), prepend=0, append=1)
        return _divergence(masses, _counts(q[:, 0], edges) / len(q))

    n_cells = _n_cells(len(p if isinstance(q, Distribution) else q))  # type: ignore[arg-type]
    rng = np.random.default_rng(0)
    x, y = (
        law.draw(_MONTE_CARLO_DRAWS, rng) if isinstance(law, Distribution) else law
        for law in (p, q)
    )
    varying = np.ptp(y, axis=0) > 0
    if (x[:, ~varying] != y[0, ~varying]).any():
        return math.inf  # q is certain of a value that p does not keep to.
    counts = np.array(_split(x[:, varying], y[:, varying], n_cells))
    return _divergence(counts[:, 0] / len(x), counts[:, 1] / len(y))


def _n_cells(n: int) -> int:
    if n < 4:
        raise ValueError(f"the KL estimator needs at least 4 points to partition; got {n}")
    return n // math.isqrt(n)


def _split(x: Floats, y: Floats, n_cells: float) -> list[tuple[int, int]]:
    """Cuts the first axis into slabs of equal numbers of y, and each slab along the other axes."""
    if y.shape[1] == 0 or n_cells < 1.5:
        return [(len(x), len(y))]
    edges = _edges(y[:, 0], max(round(n_cells ** (1 / y.shape[1])), 2))
    if y.shape[1] == 1:
        return list(zip(_counts(x[:, 0], edges), _counts(y[:, 0], edges), strict=True))
    x_slab, y_slab = np.searchsorted(edges, x[:, 0]), np.searchsorted(edges, y[:, 0])
    return [
        cell
        for slab in range(len(edges) + 1)
        for cell in _split(x[x_slab == slab, 1:], y[y_slab == slab, 1:], n_cells / (len(edges) + 1))
    ]


def _edges(values: Floats, n_cells: int) -> Floats:
    """Cells are (edge, next edge]. Ties merge cells, so that none is empty."""
    ordered, size = np.sort(values), max(len(values) // n_cells, 1)
    edges = np.unique(ordered[size - 1 :: size][: n_cells - 1])
    return edges[edges < ordered[-1]]


def _counts(values: Floats, edges: Floats) -> np.ndarray:
    return np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)


def _divergence(p: Floats, q: Floats) -> float:
    return max(float(rel_entr(np.maximum(p, 0), q).sum()), 0.0)
