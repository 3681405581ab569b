"""Gaussian kernel density estimates, with the face of a distribution."""

import math

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.runtime import chunks
from simvalid.kernels import Gaussian, kernel_sum

_MAX_UNBINNED = 2000  # Points. More are binned, so that the cost stops growing with the sample.
_KERNEL_REACH = 39  # Bandwidths, beyond which the kernel is 0 in a double.
_PLACES_AT_ONCE = 512  # So few sorted places lie close together, and reach few centres.


class UnivariateKDE:
    """In one dimension, with Silverman's bandwidth 0.9 min(sd, IQR / 1.34) n^(-1/5)."""

    def __init__(self, sample: Floats, name: str) -> None:
        values = sample[:, 0]
        if np.ptp(values) == 0:
            raise ValueError(f"a density estimate needs two different values, but {name} has one")
        self._origin, extent = np.median(values), np.ptp(values)
        unit = (values - self._origin) / extent
        quartiles = np.ptp(np.quantile(unit, [0.25, 0.75])) / 1.34
        spread = min(unit.std(ddof=1), quartiles or np.inf)
        self._width = 0.9 * extent * spread * len(values) ** -0.2
        scaled = (values - self._origin) / self._width
        # Rounding to 1/64 of the bandwidth widens the kernel by one part in 100,000.
        rounded = np.round(64 * scaled) / 64 if len(values) > _MAX_UNBINNED else scaled
        self._centres, counts = np.unique(rounded, return_counts=True)
        self._weights = counts / (len(values) * math.sqrt(2 * math.pi) * self._width)
        cells = np.unique(np.unique(np.round(scaled / 2))[:, None] + np.arange(-4, 5))
        self.breaks = self._origin + 2 * self._width * cells

    def log_density(self, x: Floats) -> Floats:
        """Each stretch of x meets only the centres in its reach, so long tails cost little."""
        scaled = (x - self._origin) / self._width
        if len(self._centres) <= _MAX_UNBINNED:
            return _log_sum(scaled[:, None], self._centres[:, None], self._weights)
        order, logs = np.argsort(scaled), np.full(len(x), -np.inf)
        for rows in (order[part] for part in chunks(len(x), _PLACES_AT_ONCE)):
            first, end = np.searchsorted(
                self._centres, scaled[rows[[0, -1]]] + [-_KERNEL_REACH, _KERNEL_REACH]
            )
            if first < end:
                near = self._centres[first:end, None], self._weights[first:end]
                logs[rows] = _log_sum(scaled[rows, None], *near)
        return logs


class MultivariateKDE:
    """In several dimensions, with Scott's bandwidth matrix: the covariance times n^(-2/(d+4))."""

    def __init__(self, sample: Floats, name: str, scales: Floats) -> None:
        """`scales` are typical spreads of the axes. They keep a flat sample's density finite."""
        n, dims = sample.shape
        if not np.ptp(sample, axis=0).any():
            raise ValueError(f"a density estimate needs two different points, but {name} has one")
        self._origin = sample.mean(axis=0)
        covariance = np.cov(((sample - self._origin) / scales).T) + 1e-8 * np.eye(dims)
        root = np.linalg.cholesky(covariance) * n ** (-1 / (dims + 4))
        self._root, self._whiten = scales[:, None] * root, np.linalg.inv(root).T / scales[:, None]
        self._centres = (sample - self._origin) @ self._whiten
        self._log_height = -np.log(self._root.diagonal() * math.sqrt(2 * math.pi)).sum()

    def log_density(self, x: Floats) -> Floats:
        weights = np.full(len(self._centres), 1 / len(self._centres))
        whitened = (x - self._origin) @ self._whiten
        return self._log_height + _log_sum(whitened, self._centres, weights)

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        centres = self._centres[np.resize(rng.permutation(len(self._centres)), size)]
        return self._origin + (centres + rng.normal(size=centres.shape)) @ self._root.T


def _log_sum(x: Floats, centres: Floats, weights: Floats) -> Floats:
    sums = kernel_sum(Gaussian(), x, centres, weights)
    with np.errstate(divide="ignore"):
        return np.log(sums)
