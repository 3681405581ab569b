"""The curvature of a calibration's loss at its minimum, and the minima of nearby losses."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simvalid._support.inputs import Floats, Mask
from simvalid.selection._objective import Objective

_MAX_NEWTON_STEPS = 12  # A near minimum takes a few. Past this a full descent takes over.
_RANK_TOLERANCE = 1e-6  # Directions this much less visible than the clearest are not identified.


@dataclass(frozen=True)
class LocalMinimum:
    objective: Objective
    theta: Floats

    @cached_property
    def jacobian(self) -> Floats:
        return self.objective.jacobian(self.theta)

    @cached_property
    def free(self) -> Mask:
        return (self.objective.bounds[0] < self.theta) & (self.theta < self.objective.bounds[1])

    @cached_property
    def _directions(self) -> tuple[Floats, Mask]:
        """Columns D with Dᵀ JᵀWJ D = I, spanning the free changes of θ that the output shows; and
        the parameters that take part in a change that it does not show.
        """
        weighted = np.sqrt(self.objective.weights)[:, None] * self.jacobian * self.free
        norms = np.linalg.norm(weighted, axis=0)
        size = math.sqrt(self.objective.weights @ self.objective.targets**2)
        felt = norms * self.objective.steps(self.theta) > 1e-15 * size
        scales = np.where(felt, 1 / np.where(felt, norms, 1), 0)
        _, strengths, rows = np.linalg.svd(weighted * scales, full_matrices=False)
        seen = strengths > max(_RANK_TOLERANCE, np.max(self.objective.slope_errors, initial=0))
        hidden = self.free & (np.sum(rows[seen] ** 2, axis=0) < 1 - 1e-4)
        return scales[:, None] * rows[seen].T / strengths[seen], hidden

    @property
    def directions(self) -> Floats:
        return self._directions[0]

    @property
    def unidentified(self) -> Mask:
        return self._directions[1]

    @cached_property
    def inverse_hessian(self) -> Floats:
        """Of half the loss, over those directions: JᵀWJ, plus the residuals times f's curvature."""
        objective, directions = self.objective, self.directions
        pull = objective.weights * objective.errors(self.theta)
        bend = np.zeros((len(self.theta),) * 2)
        for k in np.flatnonzero(self.free).tolist():
            step = objective.steps(self.theta, longer=300)[k]
            above, below = objective.either_side(self.theta, k, step)
            change = objective.jacobian(above) - objective.jacobian(below)
            bend[k] = pull @ change / (above[k] - below[k])
        hessian = np.eye(directions.shape[1]) + directions.T @ (bend + bend.T) / 2 @ directions
        curvatures, axes = np.linalg.eigh(hessian)
        curvatures[np.abs(curvatures - 1) < 1e-4] = 1  # The differences cannot resolve less.
        basis = directions @ axes
        return basis / np.where(curvatures > 1e-3, curvatures, 1) @ basis.T

    def follow(self, nearby: Objective) -> Floats | None:
        """Newton steps, with this Hessian corrected by the BFGS rule. None if they do not settle
        inside the bounds, or if a parameter would leave its bound.
        """
        theta, inverse = self.theta, self.inverse_hessian
        low, high = nearby.bounds
        gradient = nearby.gradient(theta)
        enough = 1e-16 * self._loss + 1e-24 * float(nearby.weights @ nearby.targets**2)
        enough += self._rounding
        for _ in range(_MAX_NEWTON_STEPS):
            step = -inverse @ gradient
            if not ((low <= theta + step) & (theta + step <= high)).all():
                return None
            theta = theta + step
            if abs(step @ gradient) <= enough:
                pushed_inwards = ~self.free & np.where(theta == low, gradient < 0, gradient > 0)
                return None if pushed_inwards.any() else theta
            gradient, earlier = nearby.gradient(theta), gradient
            change = gradient - earlier
            if (curvature := change @ step) > 0:
                turn = np.eye(len(theta)) - np.outer(step, change) / curvature
                inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
        return None

    @cached_property
    def _loss(self) -> float:
        return self.objective.loss(self.theta)

    @cached_property
    def _rounding(self) -> float:
        """The loss that the simulator's rounding makes, or hides by spoiling the slopes."""
        objective = self.objective
        changes = objective.weights @ (self.jacobian * objective.steps(self.theta)) ** 2
        return float(
            4 * np.sum(objective.slope_errors**2 * (changes + self._loss / len(objective.weights)))
        )

    def refit(self, nearby: Objective) -> Floats:
        if len(self.theta) == 0:
            return self.theta
        theta = self.follow(nearby)
        return nearby.descend(self.theta) if theta is None else theta
