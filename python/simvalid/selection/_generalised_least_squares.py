"""Generalised least squares: a calibration's errors, whitened by what is known of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from simvalid._support.inputs import Floats
from simvalid.selection._local_minimum import LocalMinimum
from simvalid.selection._multistart import search
from simvalid.selection._problem import CalibrationProblem
from simvalid.uncertainty import (
    FEWEST_MODES,
    Eigenmodes,
    ErrorCovariance,
    NoiseLaw,
    NoisePosterior,
    SourceShare,
    Whitening,
    budget_of,
    noise_models_for,
    noise_variance,
    root_mean_square,
    variances_of,
)

_MAX_ROUNDS = 30  # By then the change allowed has grown to 0.3 standard errors.
_CONVERGED_CHANGE = 0.01  # Of θ in standard errors, times the rounds so far, which ends a seesaw.


@dataclass(frozen=True)
class GLSWeights:
    """What is known of the errors beside some fitted values, in units of `scale`."""

    errors: ErrorCovariance
    noise: float | NoiseLaw  # The estimated part.
    whitening: Whitening
    scale: float

    @classmethod
    def of(cls, problem: CalibrationProblem, fitted: Floats, tangents: Floats) -> "GLSWeights":
        residuals = problem.y - fitted
        scale = max(root_mean_square(residuals), 1e-12 * root_mean_square(problem.y)) or 1.0
        residuals = residuals / scale
        errors = ErrorCovariance.of(
            problem.sources, fitted, scale, problem.groups, problem.domain, problem.y
        )
        errors.require_room_for(residuals)
        noise: float | NoiseLaw
        if errors.memory is None or not residuals.any():
            noise = noise_variance(errors, residuals, tangents.shape[1])
        else:
            noise = _noise_law(problem, errors, residuals, tangents)
        whitening = Whitening.of(errors, noise).beside(errors.ensemble)
        if whitening.span is not None:
            raise ValueError(
                "the Covariance is singular, so it would make some sums of measurements exact. "
                "Add Noise(sd), or Noise() to estimate it"
            )
        return cls(errors, noise, whitening, scale)

    @property
    def estimated_variance(self) -> float:
        return self.noise.point_variance if isinstance(self.noise, NoiseLaw) else self.noise

    @property
    def point_variances(self) -> Floats:
        """Of the errors that the points do not share."""
        errors = self.errors
        dense = None if errors.dense is None else errors.dense.diagonal()
        parts = [part for part in (errors.independent, errors.bars, dense) if part is not None]
        total = sum(parts, np.full(len(errors.systematic), self.estimated_variance))
        positive = total > 1e-12 * total.max()  # A relative sd vanishes where the prediction does.
        return np.where(positive, total, total[positive].min(initial=total.max() or 1))

    def budget(self, problem: CalibrationProblem, fitted: Floats) -> tuple[SourceShare, ...]:
        sd = min(self.scale * self.estimated_variance**0.5, root_mean_square(problem.y - fitted))
        return budget_of(problem.sources, fitted, sd, self.errors, problem.y)

    def variances_of(self, weights: Floats) -> Floats:
        """Of weightsᵀ · y, for each column."""
        return self.scale**2 * variances_of(weights, self.errors, self.noise)


def _noise_law(
    problem: CalibrationProblem, errors: ErrorCovariance, residuals: Floats, tangents: Floats
) -> NoiseLaw:
    """By restricted likelihood: what lies along the tangents was taken by the fit."""
    assert errors.memory is not None
    unit, sides = problem.unit
    modes = Eigenmodes.of(unit)
    if modes.size < max(FEWEST_MODES, 3 * tangents.shape[1]):
        raise ValueError(
            f"CorrelatedNoise is estimated from at least {FEWEST_MODES} distinct inputs, and three "
            f"for each parameter, but x has {modes.size}. State the size of the errors instead"
        )
    laws = noise_models_for(modes.design, errors.memory[sides > 0] / sides[sides > 0])
    return NoisePosterior(modes, laws, residuals, errors, tangents).noise_law()


class Weights(Protocol):
    @property
    def whitening(self) -> Whitening: ...

    @property
    def scale(self) -> float: ...


W = TypeVar("W", bound=Weights)


def reweighted(
    minimum: LocalMinimum,
    weights_beside: Callable[[Floats, Floats], W],
    n_starts: int | None,
    may_change_valley: bool = True,
) -> tuple[LocalMinimum, W]:
    """Weights and fits in turn, since relative sizes and estimated noise depend on the fit.

    `weights_beside` takes the fitted values and their tangents.
    """
    plain = minimum.objective
    for round_ in range(_MAX_ROUNDS):
        theta = minimum.theta
        tangents = plain.jacobian(theta, plain.nodes) @ minimum.directions
        weights = weights_beside(plain.runner(plain.nodes, theta), tangents)
        objective = replace(plain, whitening=weights.whitening)
        minimum = LocalMinimum(objective, objective.descend(theta) if len(theta) else theta)
        if round_ == 0 and may_change_valley:
            minimum = min(
                minimum, search(objective, n_starts), key=lambda m: m.objective.loss(m.theta)
            )
        moved = weights.whitening(plain.errors(minimum.theta) - plain.errors(theta)) / weights.scale
        if np.linalg.norm(moved) < _CONVERGED_CHANGE * (1 + round_):
            return minimum, weights
    raise ValueError(f"the weighted calibration has not settled near theta = {theta.tolist()}")
