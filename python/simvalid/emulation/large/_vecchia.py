"""Vecchia's likelihood: each point in a random order, given its nearest among those before it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import threads
from simvalid.emulation._likelihood import GaussianLikelihood
from simvalid.emulation._posterior import SingularCovariance
from simvalid.kernels import Matern, compile_kernel

_BATCH_GROWTH = 1.25  # Points condition on earlier batches, so miss at most a fifth of the past.
_EXACT_SEARCH_DIMS = 4  # In more, an exact search of a k-d tree visits most of the points.
_SEARCH_SLACK = 0.5  # There a neighbour may be half as far again as the true one.


class Level(NamedTuple):
    """What a likelihood finds of the process's mean and size."""

    constant: float
    precision: float  # Of the constant: 1ᵀ R⁻¹ 1.
    scale: float


@dataclass(frozen=True)
class Vecchia:
    data: GaussianLikelihood  # In random order.
    nu: float
    neighbours: Indices
    on_step: Callable[[], object]

    @classmethod
    def of(
        cls,
        data: GaussianLikelihood,
        nu: float,
        parameters: Floats,
        count: int,
        on_step: Callable[[], object],
    ) -> Self:
        """Nearness is in the length scales of these parameters."""
        return cls(
            data, nu, earlier_neighbours(data.points / np.exp(parameters[:-1]), count), on_step
        )

    def evaluate(self, parameters: Floats) -> tuple[float, Floats, Level]:
        """As `GaussianLikelihood.evaluate`. Each point adds (log d + e² / (s d)) / 2, where e is
        its error given its neighbours and s d is the variance of that.
        """
        self.on_step()
        data, share = self.data, 1 - 1 / self.nu
        rates = data.nuggets(parameters)
        terms = _core.condition_with_slopes(
            compile_kernel(Matern(self.nu), 1),
            compile_kernel(Matern(self.nu - 1), 1),
            1 / share,
            data.points / np.exp(parameters[:-1]),
            rates + data.jitter,
            self.neighbours,
            data.means,
            rates,
            threads(),
        )
        variances, of_values, of_ones = terms.reshape(len(terms), -1, 3).T
        variances[0] += rates + data.jitter
        variances[-1] += rates
        if not (variances[0] > 0).all():
            raise SingularCovariance
        d, errors, ones = variances[0], data.means - of_values[0], 1 - of_ones[0]
        precision = float(np.sum(ones**2 / d))
        constant = float(np.sum(ones * errors / d)) / precision
        errors = errors - constant * ones
        total = data.total(parameters, float(np.sum(errors**2 / d)), float(np.log(d).sum()))
        pulls = errors / (total.scale * d)
        gradient = np.einsum("ji,i->j", variances[1:], (1 - errors * pulls) / d) / 2
        gradient -= np.einsum("ji,i->j", of_values[1:] - constant * of_ones[1:], pulls)
        gradient[-1] += total.by_g
        return total.value, gradient, Level(constant, precision, total.scale)


def earlier_neighbours(points: Floats, count: int) -> Indices:
    """For each point, `count` rows before it; -1 where there are fewer."""
    n = len(points)
    neighbours, first = np.full((n, count), -1), min(count + 1, n)
    neighbours[:first] = np.where(np.tri(first, count, -1, bool), np.arange(count), -1)
    while first < n:
        end = min(math.ceil(_BATCH_GROWTH * first), n)
        neighbours[first:end] = nearest(
            KDTree(points[:first], balanced_tree=False), points[first:end], count
        )
        first = end
    return neighbours


def nearest(tree: KDTree, targets: Floats, count: int) -> Indices:
    """In many dimensions an exact search visits most points, so it is given some slack."""
    slack = 0 if tree.m <= _EXACT_SEARCH_DIMS else _SEARCH_SLACK
    found = tree.query(targets, count, eps=slack, workers=threads())[1]
    return np.asarray(found, np.int64).reshape(len(targets), count)
