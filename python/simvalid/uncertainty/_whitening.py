"""A linear map W that turns the errors into independent standard normals: W Σ Wᵀ = I.

It is a chain of symmetric steps, each of which changes as little as it can. So a whitened residual
still belongs to its own point, and a fault that is unlike every source keeps its shape.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import TypeAlias

import numpy as np
from scipy import special
from scipy.optimize import minimize_scalar

from simvalid._support.inputs import Floats
from simvalid._support.runtime import require_memory
from simvalid.uncertainty._correlated import NoiseLaw
from simvalid.uncertainty._covariance import ErrorCovariance

Step: TypeAlias = Callable[[Floats], Floats]  # On columns, shaped (n, k).

_LEAST_VARIANCE = 1e-12  # As a share of the largest: what rounding leaves of a variance of 0.
_LEAST_FREEDOM = 8  # Below it, the mean of the noise laws is already raised by their long tail.


@dataclass(frozen=True)
class Whitening:
    steps: tuple[Step, ...]
    # If Σ is singular, orthonormal columns that span the whitened errors.
    span: Floats | None = None

    @classmethod
    def of(cls, errors: ErrorCovariance, noise: float | NoiseLaw = 0.0) -> "Whitening":
        """For all but the ensemble. `noise` is the estimated part. Bars count as independent."""
        if errors.common is not None:
            return cls.of(replace(errors, common=None), noise).beside(errors.common)
        variances = np.zeros(len(errors.systematic))
        for part in errors.independent, errors.bars:
            variances += 0 if part is None else part
        if isinstance(noise, NoiseLaw):
            return _of_correlated(errors, noise, variances)
        variances += noise
        if errors.dense is not None:
            return _of_matrix(_dense_part(errors) + np.diag(variances))
        largest = variances.max() or errors.stated_variances.max() or 1.0
        scale = _Scale(np.maximum(variances, _LEAST_VARIANCE * largest) ** -0.5)
        if errors.groups is None or errors.systematic.size == 0:
            return cls((scale,)).beside(errors.systematic)
        return cls((scale, _WithinGroups.of(errors, scale(errors.systematic))))

    @classmethod
    def side_by_side(
        cls, parts: Sequence["Whitening"], lengths: Sequence[int], factors: Sequence[float]
    ) -> "Whitening":
        """For independent blocks of rows, each of which is first multiplied by its factor."""
        ends, rounds = np.cumsum(lengths)[:-1].tolist(), zip_longest(*(p.steps for p in parts))
        return cls((_Scale(np.repeat(factors, lengths)), *(_InBlocks(s, ends) for s in rounds)))

    def without(self, row: int, n: int) -> "Whitening":
        """As if that row's error had an infinite variance, which leaves the row out."""
        axis = self(1.0 * (np.arange(n) == row))[:, None]
        return Whitening((*self.steps, _Along(axis / np.linalg.norm(axis), np.zeros(1))))

    def beside(self, loadings: Floats) -> "Whitening":
        """For Σ + L Lᵀ."""
        if loadings.size == 0:
            return self
        axes, strengths, _ = np.linalg.svd(self(loadings), full_matrices=False)
        return Whitening((*self.steps, _Along(axes, 1 / np.hypot(1, strengths))), self.span)

    def __call__(self, values: Floats, transposed: bool = False) -> Floats:
        columns = values.reshape(len(values), -1) if values.size else values
        for step in reversed(self.steps) if transposed else self.steps:
            columns = step(columns)
        return columns.reshape(values.shape)


@dataclass(frozen=True)
class _Scale:
    factors: Floats

    def __call__(self, columns: Floats) -> Floats:
        return columns * self.factors[:, None]


@dataclass(frozen=True)
class _InBlocks:
    steps: tuple[Step | None, ...]
    ends: list[int]

    def __call__(self, columns: Floats) -> Floats:
        each = zip(self.steps, np.split(columns, self.ends), strict=True)
        return np.concatenate([block if step is None else step(block) for step, block in each])


@dataclass(frozen=True)
class _Along:
    """Multiplies the parts along some orthonormal axes."""

    axes: Floats
    factors: Floats

    def __call__(self, columns: Floats) -> Floats:
        return columns + self.axes @ ((self.factors - 1)[:, None] * (self.axes.T @ columns))


@dataclass(frozen=True)
class _WithinGroups:
    """The same for axes that each lie within one group."""

    errors: ErrorCovariance
    axes: Floats  # (n, k)
    factors: Floats  # (groups, k)

    @classmethod
    def of(cls, errors: ErrorCovariance, loadings: Floats) -> "_WithinGroups":
        axes, variances = _axes_by_group(errors, loadings)
        return cls(errors, axes, (1 + variances) ** -0.5)

    def __call__(self, columns: Floats) -> Floats:
        for axis, factors in zip(self.axes.T[:, :, None], self.factors.T, strict=True):
            along = self.errors.sums_by_group(axis * columns) * (factors - 1)[:, None]
            columns = columns + axis * along[self.errors.groups]
        return columns


@dataclass(frozen=True)
class _AlongModes:
    """Maps the part along the modes, and scales the rest."""

    law: NoiseLaw
    root: Floats

    def __call__(self, columns: Floats) -> Floats:
        coefficients, rest = self.law.modes.coefficients(columns), self.law.rough_variance**-0.5
        changes = self.root @ coefficients - rest * coefficients
        return rest * columns + self.law.modes.at_points(changes)


def _axes_by_group(errors: ErrorCovariance, loadings: Floats) -> tuple[Floats, Floats]:
    """Each group's principal axes of these loadings, side by side, and their variances."""
    grams = np.stack([errors.sums_by_group(loadings * shape[:, None]) for shape in loadings.T], 1)
    variances, turns = np.linalg.eigh(grams)
    variances *= variances > _LEAST_VARIANCE * variances[:, -1:]
    turns /= np.sqrt(np.where(variances > 0, variances, np.inf))[:, None]
    return np.einsum("ik,ikr->ir", loadings, turns[errors.groups]), variances


def _dense_part(errors: ErrorCovariance) -> Floats:
    """A stated matrix, with the systematic sources added in."""
    assert errors.dense is not None
    n, shared = len(errors.dense), errors.systematic @ errors.systematic.T
    require_memory(48 * n**2, f"a Covariance between {n:,} points")
    if errors.groups is not None:
        shared *= errors.groups[:, None] == errors.groups
    return errors.dense + shared


def _of_matrix(covariance: Floats) -> Whitening:
    variances = covariance.diagonal()
    scale = _Scale(np.maximum(variances, _LEAST_VARIANCE * variances.max() or 1.0) ** -0.5)
    values, axes = np.linalg.eigh(scale(scale(covariance).T))
    # A matrix that was rounded shows how far, by its negative eigenvalues.
    least = max(1e2 * _LEAST_VARIANCE * max(values[-1], 1), -2 * values[0])
    span = None if values[0] >= least else axes[:, values >= least]
    return Whitening((scale, _Along(axes, np.maximum(values, least) ** -0.5)), span)


def _of_correlated(errors: ErrorCovariance, law: NoiseLaw, stated: Floats) -> Whitening:
    """The law holds any stated independent noise, of which only the unevenness is then used."""
    values, axes = np.linalg.eigh(law.covariance)
    evenness = _Scale(
        ((law.point_variance + stated) / (law.point_variance + stated.mean())) ** -0.5
    )
    whitening = Whitening((evenness, _AlongModes(law, axes / np.sqrt(values) @ axes.T)))
    if errors.dense is not None:
        values, axes = np.linalg.eigh(_dense_part(errors))
        return whitening.beside(axes * np.sqrt(np.maximum(values, 0)))
    if errors.groups is None or errors.systematic.size == 0:
        return whitening.beside(errors.systematic)
    members = errors.groups[:, None] == np.arange(errors.groups.max() + 1)
    return whitening.beside(np.hstack([members * shape[:, None] for shape in errors.systematic.T]))


def variances_of(weights: Floats, errors: ErrorCovariance, noise: float | NoiseLaw) -> Floats:
    """Of weightsᵀ · errors, for each column. Error bars count at their worst correlation."""
    total = errors.systematic_variance_of(weights) + np.sum(
        (errors.across_groups.T @ weights) ** 2, 0
    )
    if errors.dense is not None:
        total += np.sum(weights * (errors.dense @ weights), axis=0)
    if errors.bars is not None:
        total += (np.sqrt(errors.bars) @ np.abs(weights)) ** 2
    squares = np.sum(weights**2, axis=0)
    if isinstance(noise, NoiseLaw):  # The law is itself in doubt: widen as Student's t is at 95%.
        widening = special.stdtrit(max(noise.freedom, _LEAST_FREEDOM), 0.975) / special.ndtri(0.975)
        return total + widening**2 * noise.variances(noise.modes.coefficients(weights), squares)
    stated = 0 if errors.independent is None else errors.independent @ weights**2
    return total + noise * squares + stated


def is_noise_free(variance: float, residuals: Floats) -> bool:
    """Whether `noise_variance` found nothing beside the sources."""
    return bool(variance < 10 * _LEAST_VARIANCE * np.mean(residuals**2))


def noise_variance(errors: ErrorCovariance, residuals: Floats, n_fitted: int = 0) -> float:
    """The likeliest variance of even, independent noise, beside the stated sources.

    The residuals' coordinates along the sources' axes have variances λ + σ², and the others σ².
    """
    n, total = len(residuals), float(residuals @ residuals)
    if not errors.estimated or total == 0:
        return 0.0
    variances, along, rest = _along_the_sources(errors, residuals)
    n_others = max(n - len(along) - n_fitted, 0)
    squares = float(rest @ rest) * (n_others > 0)

    def deviance(logarithm: float) -> float:
        noise = total / n * np.exp(logarithm)
        on_axes = np.sum(np.log(variances + noise) + along**2 / (variances + noise))
        return float(on_axes + n_others * np.log(noise) + squares / noise)

    if len(along) == 0:
        return total / max(n - n_fitted, 1)
    grid = np.linspace(np.log(_LEAST_VARIANCE), 2, 30)
    start = min(grid, key=deviance)
    best = minimize_scalar(deviance, bounds=(start - 1, start + 1), options={"xatol": 1e-8})
    return total / n * float(np.exp(best.x))


def _along_the_sources(errors: ErrorCovariance, residuals: Floats) -> tuple[Floats, Floats, Floats]:
    """Variances along orthonormal axes, the residuals' coordinates, and what is left of them."""
    if errors.dense is not None:
        values, axes = np.linalg.eigh(
            _dense_part(errors) + errors.across_groups @ errors.across_groups.T
        )
        return np.maximum(values, 0), residuals @ axes, np.zeros(0)
    variances: Floats = np.zeros(0)
    along: Floats = np.zeros(0)
    rest, shared = residuals, np.hstack([errors.systematic, errors.across_groups])
    if errors.groups is not None and errors.systematic.size:
        axes, by_group = _axes_by_group(errors, errors.systematic)
        project_out = _WithinGroups(errors, axes, np.zeros_like(by_group))
        variances = by_group[by_group > 0]
        along = errors.sums_by_group(axes * residuals[:, None])[by_group > 0]
        rest, shared = project_out(residuals[:, None])[:, 0], project_out(errors.across_groups)
    axes, strengths, _ = np.linalg.svd(shared, full_matrices=False)
    kept = strengths**2 > _LEAST_VARIANCE * strengths.max(initial=0) ** 2
    coordinates = rest @ axes[:, kept]
    left = rest - axes[:, kept] @ coordinates
    return np.r_[variances, strengths[kept] ** 2], np.r_[along, coordinates], left
