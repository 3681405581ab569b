"""One set of parameters for several outputs, each weighted by its own errors.

The outputs are stacked into one vector, each over its own spread so that none is lost to rounding.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Box, Floats, Indices, Mask, Names
from simvalid._support.reporting import Note, collecting_warnings, quoted
from simvalid.selection import _notes
from simvalid.selection._assumptions import residual_notes
from simvalid.selection._generalised_least_squares import GLSWeights, reweighted
from simvalid.selection._local_minimum import LocalMinimum
from simvalid.selection._multistart import MultistartSearch
from simvalid.selection._objective import Objective
from simvalid.selection._problem import CalibrationProblem, runner_for
from simvalid.selection._simulator import Runner, Simulator, output_in
from simvalid.uncertainty import Noise, Source, Whitening, root_mean_square

# Of an output's spread. An exact fit would have an infinite weight, and drown the other outputs.
_LEAST_NOISE = 1e-6


@dataclass(frozen=True)
class OutputToFit:
    name: str
    key: Hashable  # In the dict that the simulator returns; None if it has only this output.
    rows: Indices  # The point that each reading is at.
    y: Floats
    sources: tuple[Source, ...] = ()
    groups: Indices | None = None
    unit: str = ""  # Of y, to which a simulator's Pint quantities are converted.
    convert: Callable[[Floats, Floats], Floats] | None = None  # (its values, y) to y's terms.

    @cached_property
    def spread(self) -> float:
        if len(self.y) and np.ptp(self.y):
            return root_mean_square(self.y - self.y.mean())
        return float(np.abs(self.y).max(initial=0)) or 1.0

    def values_in(self, returned: object, n_points: int) -> Floats:
        values = output_in(returned, self.key, n_points, self.unit)[self.rows]
        return values if self.convert is None else self.convert(values, self.y)


@dataclass(frozen=True, kw_only=True)
class _StackedRunner(Runner):
    """It always runs at all its points, as a solver's answer may depend on which it is given."""

    runner: Runner
    points: Floats
    outputs: Sequence[OutputToFit]

    def attempt(self, points: Floats, theta: Floats) -> Floats:
        returned, n = self.runner.returned(self.points, theta), len(self.points)
        with np.errstate(all="ignore"):
            return np.concatenate([o.values_in(returned, n) / o.spread for o in self.outputs])


class _JointWeights(NamedTuple):
    each: list[GLSWeights]
    whitening: Whitening
    scale: float = 1.0


@dataclass(frozen=True)
class JointProblem:
    points: Floats
    flat: bool
    names: Names
    outputs: Sequence[OutputToFit]

    @cached_property
    def parts(self) -> list[CalibrationProblem]:
        return [
            CalibrationProblem(
                self.points[output.rows],
                output.y,
                self.flat,
                "least_squares",
                Box.around(self.points[output.rows]),
                output.sources or (Noise(),),
                output.groups,
                self.names,
            )
            for output in self.outputs
        ]

    def fit(self, simulator: Simulator, name: str, n_starts: int | None) -> "JointFit":
        targets = np.concatenate([output.y / output.spread for output in self.outputs])
        n, n_parameters = len(targets), len(simulator.bounds)
        if n <= n_parameters:
            raise ValueError(f"{name} has {n_parameters} parameters, too many for {n} point(s)")
        with collecting_warnings() as notes:
            own = runner_for(simulator, name, self.points, self.flat, self.names)
        runner = _StackedRunner(
            own.simulator, self.flat, runner=own, points=self.points, outputs=self.outputs
        )
        search = MultistartSearch(
            Objective(runner, np.empty((n, 0)), targets, np.full(n, 1 / n)), n_starts
        )
        if n_starts is None and search.is_multimodal:
            search.go_on(self._plausible_misfit())
        is_even = len(self.outputs) == 1 and not self.outputs[0].sources
        minimum, weights = reweighted(search.best(), self._weights, n_starts, not is_even)
        found = JointFit(self, name, own, minimum, weights.each, tuple(notes))
        misfits = [np.mean(residuals**2) for residuals in found.residuals]
        for part, misfit in zip(self.parts, misfits, strict=True) if search.is_multimodal else ():
            if len(part.y) > 1 and misfit > part.plausible_misfit:
                return replace(found, notes=(*notes, _notes.many_local_minima(name, misfit**0.5)))
        return found

    def _plausible_misfit(self) -> float:
        each = zip(self.parts, self.outputs, strict=True)
        totals = [len(p.y) * p.plausible_misfit / o.spread**2 for p, o in each if len(p.y) > 1]
        return sum(totals) / sum(len(output.y) for output in self.outputs)

    def _weights(self, fitted: Floats, tangents: Floats) -> _JointWeights:
        each, factors = [], []
        pieces = unstacked(fitted, self.outputs), unstacked(tangents, self.outputs)
        for output, part, own, slopes in zip(self.outputs, self.parts, *pieces, strict=True):
            try:
                each.append(GLSWeights.of(part, own, span := span_of(slopes)))
            except ValueError as error:
                raise ValueError(f"{quoted(output.name)}: {error}") from None
            is_estimated = each[-1].errors.estimated
            if is_estimated and len(own) <= span.shape[1]:
                raise ValueError(
                    f"the parameters can fit all {len(own)} reading(s) of {quoted(output.name)}, "
                    "so its noise cannot be estimated. State its uncertainty"
                )
            least = _LEAST_NOISE * output.spread * (is_estimated and len(self.outputs) > 1)
            factors.append(output.spread / max(each[-1].scale, least))
        lengths = [len(output.y) for output in self.outputs]
        return _JointWeights(
            each, Whitening.side_by_side([w.whitening for w in each], lengths, factors)
        )


def span_of(columns: Floats) -> Floats:
    """Orthonormal. An output need not depend on every parameter."""
    axes, strengths, _ = np.linalg.svd(columns, full_matrices=False)
    return axes[:, strengths > 1e-9 * strengths.max(initial=0)]


def unstacked(stacked: Floats, outputs: Sequence[OutputToFit]) -> list[Floats]:
    """Each output's rows, in its own units."""
    return [own * o.spread for own, o in zip(_split(stacked, outputs), outputs, strict=True)]


def _split(stacked: Floats, outputs: Sequence[OutputToFit]) -> list[Floats]:
    return np.split(stacked, np.cumsum([len(output.y) for output in outputs])[:-1])


@dataclass(frozen=True)
class JointFit:
    """Its coordinates are the changes of θ that the data show, scaled so that each has a variance
    of 1 if the weights are right.
    """

    problem: JointProblem
    name: str
    runner: Runner
    minimum: LocalMinimum
    weights: Sequence[GLSWeights]
    notes: tuple[Note, ...]

    @property
    def theta(self) -> Floats:
        return self.minimum.theta

    @property
    def directions(self) -> Floats:
        """∂θ / ∂ coordinates."""
        return self.minimum.directions / math.sqrt(len(self.minimum.objective.targets))

    def by_output(self, stacked: Floats) -> list[Floats]:
        return _split(stacked, self.problem.outputs)

    def at(self, outputs: Sequence[OutputToFit]) -> tuple[list[Floats], list[Floats]]:
        """For any readings, each output's values, and their slopes in the coordinates."""
        objective, nodes = self.minimum.objective, np.empty((sum(len(o.y) for o in outputs), 0))
        assert isinstance(objective.runner, _StackedRunner)
        runner = replace(objective.runner, outputs=outputs)
        slopes = replace(objective, runner=runner).jacobian(self.theta, nodes) @ self.directions
        return unstacked(runner(nodes, self.theta), outputs), unstacked(slopes, outputs)

    @cached_property
    def fitted(self) -> tuple[list[Floats], list[Floats]]:
        return self.at(self.problem.outputs)

    @property
    def residuals(self) -> list[Floats]:
        return [o.y - own for o, own in zip(self.problem.outputs, self.fitted[0], strict=True)]

    @cached_property
    def white_tangents(self) -> Floats:
        """Orthonormal. The squares of a row add up to that reading's leverage."""
        return self.minimum.jacobian @ self.directions

    def coordinates_of(self, changes: Floats) -> Floats:
        """For changes of θ, in columns."""
        return self.white_tangents.T @ self.minimum.jacobian @ changes

    @cached_property
    def white_influence(self) -> Floats:
        """∂ coordinates / ∂ whitened y, with a row for each reading."""
        minimum = self.minimum
        by_reading = minimum.jacobian * minimum.objective.weights[:, None]
        return by_reading @ self.coordinates_of(minimum.inverse_hessian).T

    @cached_property
    def influences(self) -> list[Floats]:
        """The same for each output's y itself."""
        whitening, outputs = self.minimum.objective.whitening, self.problem.outputs
        assert whitening is not None
        pieces = unstacked(whitening(self.white_influence, transposed=True), outputs)
        return [piece / o.spread / o.spread for piece, o in zip(pieces, outputs, strict=True)]

    def without(self, rows: Mask) -> tuple[Floats, Floats]:
        """θ without these of the stacked readings, and its errors there, in units of y."""
        objective = self.minimum.objective
        nearby = replace(objective, weights=objective.weights * ~rows)
        theta = self.minimum.follow(nearby) if len(self.theta) else self.theta
        theta = nearby.descend(self.theta, thorough=False) if theta is None else theta
        errors = objective.targets - objective.runner(objective.nodes, theta)
        return theta, np.concatenate(unstacked(errors, self.problem.outputs))[rows]

    def residual_notes(self, doubted: str) -> list[Note]:
        each = zip(
            self.problem.outputs, self.problem.parts, self.residuals, self.weights, strict=True
        )
        return [
            _notes.in_output(output.name, note)
            for output, part, residuals, weights in each
            for note in filter(None, residual_notes(part, residuals, weights, doubted))
        ]
