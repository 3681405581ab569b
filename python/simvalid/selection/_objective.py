"""The loss Σ_j weight_j (f(node_j; θ) - target_j)², and descent on it within the bounds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from simvalid._support.inputs import Floats
from simvalid._support.numerics import longer_step
from simvalid.selection._simulator import Runner
from simvalid.uncertainty import Whitening

_RELATIVE_STEP = 6e-6  # The cube root of the machine's precision, which suits central differences.
_MAX_RELATIVE_STEP = 0.05  # Beyond this share of a parameter, a difference is no longer a slope.


@dataclass(frozen=True)
class Objective:
    runner: Runner
    nodes: Floats
    targets: Floats
    weights: Floats
    reach: Floats | float = math.inf  # The change in each parameter that visibly moves the output.
    whitening: Whitening | None = None  # Is applied to the errors at the nodes, and their slopes.
    # For a simulator that keeps few digits: each step's multiple, and the slopes' relative error.
    coarseness: Floats | float = 1.0
    slope_errors: Floats | float = 0.0

    @property
    def bounds(self) -> Floats:
        return self.runner.simulator.bounds.T

    def errors(self, theta: Floats) -> Floats:
        return self._whitened(self.runner.attempt(self.nodes, theta) - self.targets)

    def _whitened(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return values if self.whitening is None else self.whitening(values)

    def loss(self, theta: Floats) -> float:
        with np.errstate(all="ignore"):
            value = float(self.weights @ self.errors(theta) ** 2)
        return value if math.isfinite(value) else math.inf

    def without(self, i: int) -> "Objective":
        """Less node i."""
        if self.whitening is not None:
            return replace(self, whitening=self.whitening.without(i, len(self.nodes)))
        return replace(self, weights=self.weights * (np.arange(len(self.nodes)) != i))

    def sizes(self, theta: Floats) -> Floats:
        """Each parameter's own, but near 0 a share of its bounds' width, and at most its reach."""
        width = self.bounds[1] - self.bounds[0]
        crosses_zero = (self.bounds[0] < 0) & (self.bounds[1] > 0)
        least = np.minimum(width * np.where(crosses_zero, 1e-2, 1e-5), self.reach)
        return np.maximum(np.clip(np.abs(theta), least, width), 1e7 * np.spacing(np.abs(theta)))

    def steps(self, theta: Floats, longer: float = 1) -> Floats:
        """For differences. Outputs far from 0 have fewer digits to spare, so need longer ones."""
        return np.minimum(
            longer * self._relative_step * self.coarseness, _MAX_RELATIVE_STEP
        ) * self.sizes(theta)

    @cached_property
    def _relative_step(self) -> float:
        return _RELATIVE_STEP * np.cbrt(max(np.abs(self.targets).max() / self._spread, 1))

    @cached_property
    def _spread(self) -> float:
        """Of the targets; or their size, if they are constant but for rounding."""
        spread, size = float(np.ptp(self.targets)), float(np.abs(self.targets).max())
        return spread if spread > 1e-12 * size else size or 1.0

    def tuned(self, theta: Floats) -> "Objective":
        """With the reach measured at θ, since wide bounds say little about a parameter's size."""
        objective = self
        for _ in range(3):  # A step that is much too long gives a first slope that is far off.
            with np.errstate(divide="ignore", over="ignore"):
                reach = self._spread / np.abs(objective.jacobian(theta, self.nodes)).max(axis=0)
            objective = replace(self, reach=reach)
        return objective.with_precision_at(theta)

    def with_precision_at(self, theta: Floats) -> "Objective":
        """With steps that are long enough for the digits that the simulator reads and prints."""
        usual = replace(self, coarseness=1.0).steps(theta)

        def slopes(k: int, factor: float) -> Floats:
            return self._slopes(theta, k, factor * usual[k], self.nodes)

        found = [
            longer_step(partial(slopes, k), _MAX_RELATIVE_STEP / self._relative_step)
            for k in range(len(theta))
        ]
        coarseness, slope_errors = np.transpose(found)
        return replace(self, coarseness=coarseness, slope_errors=slope_errors)

    def either_side(self, theta: Floats, k: int, step: float) -> tuple[Floats, Floats]:
        """θ with parameter k a step higher and a step lower, as far as its bounds allow."""
        above, below = theta.copy(), theta.copy()
        above[k] = min(theta[k] + step, self.bounds[1, k])
        below[k] = max(theta[k] - step, self.bounds[0, k])
        return above, below

    def jacobian(self, theta: Floats, points: Floats | None = None) -> Floats:
        """Of the errors, or of f at `points`, by differences that stay within the bounds."""
        where = self.nodes if points is None else points
        columns = np.empty((len(where), len(theta)))
        for k, step in enumerate(self.steps(theta)):
            columns[:, k] = self._slopes(theta, k, step, where)
        return self._whitened(columns) if points is None else columns

    def _slopes(self, theta: Floats, k: int, step: float, points: Floats) -> Floats:
        above, below = self.either_side(theta, k, step)
        with np.errstate(all="ignore"):
            rise = self.runner.attempt(points, above) - self.runner.attempt(points, below)
            slopes = rise / (above[k] - below[k])
        return np.where(np.isfinite(slopes), slopes, 0)

    def gradient(self, theta: Floats) -> Floats:
        """Half that of the loss."""
        return (self.weights * self.errors(theta)) @ self.jacobian(theta)

    def descend(self, start: Floats, thorough: bool = True) -> Floats:
        """To the nearest minimum, by SciPy's trust-region method, which is given scaled numbers."""
        low, high = self.bounds
        unit = self.sizes(start)
        roots = np.sqrt(self.weights) / (math.sqrt(self.loss(start)) or 1)

        def theta_at(z: Floats) -> Floats:
            return np.clip(start + unit * (z - 1), low, high)

        def residuals(z: Any) -> Any:
            return roots * self.errors(theta_at(z))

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
        theta = theta_at(outcome.x)
        if thorough and outcome.status == 0:
            raise ValueError(f"the calibration has not converged near theta = {theta.tolist()}")
        return self._onto_near_bounds(theta)

    def _onto_near_bounds(self, theta: Floats) -> Floats:
        """The trust-region method nears a bound without reaching it."""
        for k, step in enumerate(self.steps(theta)):
            for bound in self.bounds[np.abs(self.bounds[:, k] - theta[k]) < step, k]:
                moved = np.where(np.arange(len(theta)) == k, bound, theta)
                theta = moved if self.loss(moved) <= (1 + 1e-9) * self.loss(theta) else theta
        return theta
