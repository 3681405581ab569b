"""Minimises Σ_j weight_j (f(node_j; θ) - target_j)² within the simulator's bounds."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from simvalid._inputs import Floats, Mask
from simvalid.selection._simulator import Runner

_STEP = 6e-6  # The cube root of the machine's precision, which suits central differences.
_MAX_NEWTON_STEPS = 12
_FLAT = 1e-6  # Directions this much less visible than the clearest one are not identified.


@dataclass(frozen=True)
class Objective:
    runner: Runner
    nodes: Floats
    targets: Floats
    weights: Floats

    @property
    def bounds(self) -> Floats:
        return self.runner.simulator.bounds.T

    def loss(self, theta: Floats) -> float:
        with np.errstate(all="ignore"):
            value = float(
                self.weights @ (self.runner.attempt(self.nodes, theta) - self.targets) ** 2
            )
        return value if math.isfinite(value) else math.inf

    def steps(self, theta: Floats) -> Floats:
        """Relative to each parameter, since wide bounds say little about its size."""
        width = self.bounds[1] - self.bounds[0]
        crosses_zero = (self.bounds[0] < 0) & (self.bounds[1] > 0)
        size = np.clip(np.abs(theta), width * np.where(crosses_zero, 1e-2, 1e-5), width)
        return np.maximum(_STEP * size, 64 * np.spacing(np.abs(theta)))

    def jacobian(self, theta: Floats, points: Floats | None = None) -> Floats:
        """∂f / ∂θ at the nodes or at `points`, by differences that stay within the bounds."""
        where = self.nodes if points is None else points
        columns = np.empty((len(where), len(theta)))
        for k, step in enumerate(self.steps(theta)):
            above, below = theta.copy(), theta.copy()
            above[k], below[k] = (
                min(theta[k] + step, self.bounds[1, k]),
                max(theta[k] - step, self.bounds[0, k]),
            )
            with np.errstate(all="ignore"):
                columns[:, k] = (
                    self.runner.attempt(where, above) - self.runner.attempt(where, below)
                ) / (above[k] - below[k])
        return np.where(np.isfinite(columns), columns, 0)

    def gradient(self, theta: Floats) -> Floats:
        """Half that of the loss."""
        return (
            self.weights * (self.runner.attempt(self.nodes, theta) - self.targets)
        ) @ self.jacobian(theta)

    def descend(self, start: Floats, thorough: bool = True) -> Floats:
        """To the nearest minimum, by SciPy's trust-region method, which is given scaled numbers."""
        low, high = self.bounds
        unit = self.steps(start) / _STEP
        roots = np.sqrt(self.weights) / (math.sqrt(self.loss(start)) or 1)

        def theta_at(z: Floats) -> Floats:
            return np.clip(start + unit * (z - 1), low, high)

        def residuals(z: Any) -> Any:
            return roots * (self.runner.attempt(self.nodes, theta_at(z)) - self.targets)

        def slopes(z: Any) -> Any:
            return roots[:, None] * self.jacobian(theta_at(z)) * unit

        tolerance = 1e-14 if thorough else 1e-6
        with np.errstate(all="ignore"):
            outcome = least_squares(
                residuals,
                np.ones(len(start)),
                slopes,
                bounds=(1 + (low - start) / unit, 1 + (high - start) / unit),
                x_scale="jac",
                ftol=tolerance,
                xtol=tolerance,
                gtol=1e-15,
                max_nfev=2000 if thorough else 100,
            )
        if thorough and outcome.status == 0:
            raise ValueError(
                f"the calibration has not converged near theta = {theta_at(outcome.x).tolist()}"
            )
        # The method nears a bound without reaching it.
        theta = theta_at(outcome.x)
        for k, step in enumerate(self.steps(theta)):
            for bound in self.bounds[np.abs(self.bounds[:, k] - theta[k]) < step, k]:
                moved = np.where(np.arange(len(theta)) == k, bound, theta)
                theta = moved if self.loss(moved) <= (1 + 1e-9) * self.loss(theta) else theta
        return theta

    def search(self, n_starts: int | None) -> Floats:
        """The best minimum from the most promising of many trial points. It is repeatable."""
        if (n_parameters := self.bounds.shape[1]) == 0:
            return np.empty(0)
        count = n_starts or 4 + 2 * n_parameters
        trials = _trial_points(self.bounds[0], self.bounds[1], 16 * count)
        losses = np.array([self.loss(theta) for theta in trials])
        if np.isinf(losses).all():
            self.runner(self.nodes, trials[0])  # Says where the output is not finite.
            raise ValueError("the simulator's squared error overflows for every parameter tried")
        starts = trials[np.argsort(losses)[: min(count, np.isfinite(losses).sum())]]
        ends = [self.descend(start, thorough=False) for start in starts]
        best = self.descend(min([*ends, starts[0]], key=self.loss))
        polished = Minimum(self, best).follow(self)
        return best if polished is None else polished


def _trial_points(low: Floats, high: Floats, count: int) -> Floats:
    """Half are even within the bounds, and half even in magnitude, in case a size is unknown."""
    from scipy.stats import qmc  # Slow to import.

    unit = qmc.Sobol(len(low), rng=0).random_base2(math.ceil(math.log2(count)))
    even, spread = np.split(unit, 2)
    smallest = np.where(
        low * high > 0, np.minimum(np.abs(low), np.abs(high)) / 10, 1e-6 * (high - low)
    )
    ends = np.arcsinh(np.array([low, high]) / smallest)
    by_magnitude = smallest * np.sinh(ends[0] + spread * (ends[1] - ends[0]))
    return np.clip(np.vstack([low + even * (high - low), by_magnitude]), low, high)


@dataclass(frozen=True)
class Minimum:
    """A minimum with its curvature, from which the minima of nearby objectives follow quickly."""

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
        seen = strengths > _FLAT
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
        pull = objective.weights * (
            objective.runner(objective.nodes, self.theta) - objective.targets
        )
        bend = np.zeros((len(self.theta),) * 2)
        for k, step in enumerate(300 * objective.steps(self.theta) * self.free):
            if step > 0:
                above, below = np.clip(
                    self.theta + np.outer([step, -step], np.eye(len(bend))[k]), *objective.bounds
                )
                bend[k] = (
                    pull
                    @ (objective.jacobian(above) - objective.jacobian(below))
                    / (above - below)[k]
                )
        curvatures, axes = np.linalg.eigh(
            np.eye(directions.shape[1]) + directions.T @ (bend + bend.T) / 2 @ directions
        )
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

    def refit(self, nearby: Objective) -> Floats:
        if len(self.theta) == 0:
            return self.theta
        theta = self.follow(nearby)
        return nearby.descend(self.theta) if theta is None else theta
