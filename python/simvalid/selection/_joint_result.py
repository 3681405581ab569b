"""How well a joint fit knows its parameters, and the result that says so."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats
from simvalid._support.reporting import Note, warned
from simvalid._support.runtime import chosen_workers
from simvalid.selection._calibration import Calibration, parameter_notes, parameters_of
from simvalid.selection._generalised_least_squares import GLSWeights
from simvalid.selection._joint import JointFit, span_of


class FitCovariance(NamedTuple):
    """Of a fit's coordinates."""

    plain: Floats
    widened: Floats  # For being an estimate, as Student's t is wider than the normal law.

    @classmethod
    def estimated(cls, matrix: Floats, freedom: float, alpha: float) -> Self:
        ratio = special.stdtrit(max(freedom, 1), alpha / 2) / special.ndtri(alpha / 2)
        return cls(matrix, ratio**2 * matrix)

    @classmethod
    def of(cls, fit: JointFit, alpha: float) -> Self:
        """From each output's errors, and the correlation that their residuals show."""
        each = [_covariance_of(*pair) for pair in zip(fit.influences, fit.weights, strict=True)]
        total, rank = np.sum(each, axis=0), len(each[0])
        freedoms = np.array([_freedom(w, rank) for w in fit.weights])
        shares = np.trace(each, axis1=1, axis2=2) / (np.trace(total) or 1)
        leverages = np.array([np.sum(own**2, axis=0) for own in fit.by_output(fit.white_tangents)])
        # Estimated weights add to the variance. From Meier, "Variance of a Weighted Mean".
        inflation = np.sqrt(1 + 4 * (1 / freedoms) @ (leverages * (1 - leverages)))
        matrix = (total + _positive_part(_between_outputs(fit))) * np.outer(inflation, inflation)
        return cls.estimated(matrix, 1 / (shares**2 @ (1 / freedoms) or 1e-300), alpha)

    @classmethod
    def of_groups(cls, fit: JointFit, alpha: float) -> Self:
        """The sandwich estimate."""
        each = zip(fit.problem.outputs, fit.influences, fit.residuals, strict=True)
        sums = sum(
            np.array([np.bincount(o.groups, c * r) for c in w.T])
            for o, w, r in each
            if o.groups is not None
        )
        if (count := np.shape(sums)[-1]) < 2:
            raise ValueError("groups must hold at least two different labels")
        return cls.estimated(count * np.atleast_2d(np.cov(sums)), count - 1, alpha)

    @classmethod
    def by_jackknife(cls, fit: JointFit, thetas: Floats, alpha: float) -> Self:
        """From a row for each refit without one group of readings."""
        moves, count = fit.coordinates_of((thetas - thetas.mean(axis=0)).T), len(thetas)
        return cls.estimated(moves @ moves.T * (1 - 1 / count), count - 1, alpha)

    def at_least(self, other: "FitCovariance") -> "FitCovariance":
        """The larger of the two in every direction."""
        return FitCovariance(*(a + _positive_part(b - a) for a, b in zip(self, other, strict=True)))

    def plus(self, matrix: Floats | float) -> "FitCovariance":
        return FitCovariance(self.plain + matrix, self.widened + matrix)


def _freedom(weights: GLSWeights, rank: int) -> float:
    n = len(weights.errors.systematic)
    return max(n - rank, 1) if weights.errors.estimated else math.inf


def _covariance_of(influence: Floats, weights: GLSWeights) -> Floats:
    """By polarisation, since bars of unknown correlation have no matrix of their own."""
    rank = influence.shape[1]
    if rank == 0:
        return np.zeros((0, 0))
    sums = np.array([weights.variances_of(influence + own[:, None]) for own in influence.T])
    variances = sums.diagonal() / 4
    return _positive_part((sums - variances - variances[:, None]) / 2)


def _between_outputs(fit: JointFit) -> Floats:
    """What the outputs add by erring together at one point."""
    white = fit.by_output(fit.minimum.objective.errors(fit.theta))
    slopes, outputs = fit.by_output(fit.white_influence), fit.problem.outputs
    total = np.zeros((fit.directions.shape[1],) * 2)
    for a, b in combinations(range(len(outputs)), 2):
        ours = theirs = np.arange(len(white[a]))
        if not np.array_equal(outputs[a].rows, outputs[b].rows):
            _, ours, theirs = np.intersect1d(outputs[a].rows, outputs[b].rows, return_indices=True)
        first, second = white[a][ours], white[b][theirs]
        if size := np.linalg.norm(first) * np.linalg.norm(second):
            total += first @ second / size * slopes[a][ours].T @ slopes[b][theirs]
    return total + total.T


def _positive_part(matrix: Floats) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.maximum(values, 0) @ axes.T)


def calibration_of(
    fit: JointFit,
    covariance: FitCovariance | None = None,
    alpha: float = 0.05,
    notes: Sequence[Note] = (),
) -> Calibration:
    """Issues its notes as warnings, too."""
    problem, minimum, directions = fit.problem, fit.minimum, fit.directions
    if covariance is None:
        covariance = FitCovariance.of(fit, alpha)
        if problem.outputs[0].groups is not None and directions.size:
            covariance = covariance.at_least(FitCovariance.of_groups(fit, alpha))
    errors, widened = (
        np.select(
            [minimum.unidentified, minimum.free],
            [np.inf, np.sqrt(np.abs(np.sum(directions @ matrix * directions, axis=1)))],
            np.nan,
        )
        for matrix in covariance
    )
    reach = -special.ndtri(alpha / 2) * widened
    parameters = parameters_of(fit.runner.simulator, fit.theta, errors, reach)
    texts = warned([*fit.notes, *parameter_notes(fit.name, parameters), *notes])
    each = zip(
        problem.outputs, problem.parts, *fit.fitted, fit.influences, fit.weights, strict=True
    )
    parts = {
        output.name: Calibration(
            theta=fit.theta,
            standard_errors=errors,
            dof=float(np.sum(tangents * influence)),
            rss=float(np.sum((output.y - fitted) ** 2)),
            method="least_squares",
            notes=texts,
            _runner=replace(fit.runner, key=output.key),
            _x=part.points,
            _y=output.y,
            _fitted=fitted,
            _tangents=span_of(tangents),
            _workers=chosen_workers(),
            _names=problem.names,
            budget=weights.budget(part, fitted) if output.sources else (),
            parameters=parameters,
        )
        for output, part, fitted, tangents, influence, weights in each
    }
    first = next(iter(parts.values()))
    if problem.outputs[0].key is None:
        return first
    return replace(
        first,
        dof=sum(part.dof for part in parts.values()),
        rss=sum(part.rss for part in parts.values()),
        _runner=fit.runner,
        _y=np.concatenate([output.y for output in problem.outputs]),
        _tangents=np.zeros((0, 0)),
        budget=(),
        outputs=parts,
    )
