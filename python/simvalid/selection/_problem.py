"""What a simulator is fitted to: the measurements, or the process estimated from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from simvalid._support.inputs import (
    Box,
    Floats,
    Indices,
    Names,
    as_choice,
    as_domain,
    as_groups,
    as_points,
    as_values,
    column_order,
    names_of,
    sobol_points,
)
from simvalid._support.reporting import warn
from simvalid.emulation import Scaling
from simvalid.selection._local_minimum import LocalMinimum
from simvalid.selection._logistic_process import LogisticProcess
from simvalid.selection._low_rank_process import LowRankProcess
from simvalid.selection._notes import measurements_outside_runs
from simvalid.selection._objective import Objective
from simvalid.selection._ridge_process import RidgeProcess
from simvalid.selection._simulator import Runner, Simulator, emulated_outputs, is_binary
from simvalid.selection._true_process import MOST_DENSE, Evaluation, TrueProcess
from simvalid.uncertainty import Source, as_sources

# Along each side, by the number of inputs. Past three a grid is too large, so Sobol points serve.
_GAUSS_NODES = {1: 128, 2: 20, 3: 8}
_ALWAYS_DENSE = 1000  # Points, for which the exact fit takes under a second.
_NOISE_SAMPLE = 2000  # Differences, which give the noise's variance to 4%.


@dataclass(frozen=True)
class CalibrationProblem:
    points: Floats
    y: Floats
    flat: bool
    method: str
    domain: Box
    sources: tuple[Source, ...]
    groups: Indices | None
    names: Names

    @classmethod
    def of(
        cls,
        x: ArrayLike,
        y: Any,
        method: str,
        domain: ArrayLike | None,
        uncertainty: Any = None,
        groups: ArrayLike | None = None,
    ) -> "CalibrationProblem":
        points = as_points(x, "x").copy()
        values = as_values(y, "y", len(points)).copy()
        method = as_choice(method, "method", ("l2", "least_squares"))
        if sources := as_sources(uncertainty):
            if is_binary(values):
                raise ValueError("uncertainty is for measured values, but y is 0 or 1 everywhere")
            method = "least_squares"  # An integral over the domain has no weights for the points.
        box, labels = as_domain(domain, points), as_groups(groups, len(points))
        return cls(points, values, np.ndim(x) < 2, method, box, sources, labels, names_of(x))

    @cached_property
    def unit(self) -> tuple[Floats, Floats]:
        """The points in the unit box, without any constant input; and the sides, 0 for those."""
        sides = np.where(np.ptp(self.points, axis=0) > 0, self.domain.high - self.domain.low, 0)
        unit = (self.points - self.domain.low)[:, sides > 0] / sides[sides > 0]
        return unit if sides.any() else np.zeros((len(unit), 1)), sides

    @cached_property
    def process(self) -> TrueProcess:
        if not is_binary(self.y):
            return self.ridge_process(None)
        if len(self.y) <= MOST_DENSE:
            return LogisticProcess(self.points, self.y)
        return LowRankProcess.of_outcomes(self.points, self.y)

    def ridge_process(self, precisions: Floats | None) -> TrueProcess:
        """Of low rank, unless the points are few; or not too many, and that rank falls short."""
        if len(self.y) > _ALWAYS_DENSE:
            process = LowRankProcess(self.points, self.y, precisions)
            if process.is_whole or len(self.y) > MOST_DENSE:
                return process
        return RidgeProcess(self.points, self.y, precisions)

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Nodes and weights for a mean over the domain."""
        dims = self.points.shape[1]
        low, width = self.domain.low, self.domain.high - self.domain.low
        if dims not in _GAUSS_NODES:
            return low + width * sobol_points(dims, 10), np.full(2**10, 2.0**-10)
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_NODES[dims])
        grid = np.indices((len(nodes),) * dims).reshape(dims, -1).T
        return low + width * (nodes[grid] + 1) / 2, np.prod(weights[grid] / 2, axis=1)

    @cached_property
    def at_nodes(self) -> Evaluation:
        return self.process.at(self.quadrature[0])

    def share_without_data(self) -> float:
        """Of the domain: far from any point, compared with the spacing of an even design."""
        (n, dims), (nodes, weights) = self.points.shape, self.quadrature
        to_unit = Scaling.of_inputs(np.stack([self.domain.low, self.domain.high]))
        distances = KDTree(to_unit(self.points)).query(to_unit(nodes))[0]
        return float(weights @ (distances > max(0.1 * dims, 1.5 * n ** (-1 / dims))))

    def share_beyond_the_kernel(self) -> float:
        """Of the domain: over a length scale from any point, where the estimate of the process
        falls back to a constant. That happens between the settings of a fast signal.
        """
        process, (nodes, weights) = self.process, self.quadrature
        scales = np.asarray(process.kernel.length_scale)
        distances = KDTree(process.unit / scales).query(process.scaling(nodes) / scales)[0]
        return float(weights @ (distances > 1))

    def objective(self, simulator: Simulator, name: str) -> Objective:
        n, n_parameters = len(self.y), len(simulator.bounds)
        if n <= n_parameters:
            raise ValueError(f"{name} has {n_parameters} parameters, too many for {n} point(s)")
        runner = runner_for(simulator, name, self.points, self.flat, self.names)
        if self.method == "least_squares" or n_parameters == 0:
            return self.least_squares(runner)
        return Objective(runner, self.quadrature[0], self.at_nodes.values, self.quadrature[1])

    def least_squares(self, runner: Runner) -> Objective:
        return Objective(runner, self.points, self.y, np.full(len(self.y), 1 / len(self.y)))

    @cached_property
    def plausible_misfit(self) -> float:
        """A mean square residual that a good fit would not pass: twice what the differences between
        neighbours give the noise. A signal as fast as the spacing swells those, hence the cap.
        """
        unit, step = self.unit[0], -(-len(self.y) // _NOISE_SAMPLE)
        pairs = np.asarray(KDTree(unit).query(unit[::step], k=2)[1])
        noise = np.mean(np.diff(self.y[pairs], axis=1) ** 2) / 2
        rounding = (1e-12 * np.abs(self.y).max()) ** 2
        return float(min(2 * noise, np.var(self.y) / 2) + rounding)

    def influence(self, minimum: LocalMinimum) -> Floats:
        """∂θ / ∂y, shaped (parameters, n)."""
        by_target = minimum.inverse_hessian @ (minimum.jacobian.T * minimum.objective.weights)
        if (whitening := minimum.objective.whitening) is not None:
            return whitening(by_target.T, transposed=True).T
        if minimum.objective.nodes is self.points:
            return by_target
        return self.at_nodes.pulled_back(by_target)


def runner_for(simulator: Simulator, name: str, points: Floats, flat: bool, names: Names) -> Runner:
    """It keeps a copy, so that a later change to the simulator changes no result."""
    columns = None
    for emulated in emulated_outputs(simulator).values():
        order = column_order(names, emulated.names, "x", f"the runs of {name}")
        columns = np.arange(points.shape[1])[order]
        if outside := emulated.count_outside(points[:, columns]):
            warn(measurements_outside_runs(name, outside, len(points)))
            break
    return Runner(Simulator(simulator.function, simulator.bounds), flat, columns)
