"""How an emulator over (x, θ) errs at a θ that it has not seen.

A run often has many rows, one for each x. Leaving out one row would only test how the emulator
follows x, so all the rows with one θ are left out together.
"""

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from simvalid._support.estimator import is_classifier, probability_of_one
from simvalid._support.inputs import Floats, Indices, distinct_rows
from simvalid._support.reporting import collecting_warnings
from simvalid._support.runtime import chunks
from simvalid.emulation._deterministic_diagnostics import EmulatorDiagnostics, diagnose_emulator
from simvalid.emulation._emulator import RegressionEmulator
from simvalid.emulation._grouped_runs import GroupedRuns
from simvalid.emulation._posterior import Posterior
from simvalid.emulation._stochastic_diagnostics import (
    StochasticDiagnostics,
    diagnose_stochastic_emulator,
)

_FOLDS = 5  # Refits, where there is no closed form.
_LANDMARKS = 200  # Points whose covariance with the others stands for the whole matrix.
_MOST_SHAPES = 40  # Of the error. What finer ones hold is spread over these.
_SHARE_IN_SHAPES = 0.995  # Of the variance.
_GOLDEN = 0.6180339887  # Its multiples fill the unit interval evenly.


class EmulatorCheck(NamedTuple):
    diagnostics: EmulatorDiagnostics | StochasticDiagnostics
    rms_error: float
    inflation: float  # By which its variance falls short of those errors; at least 1.

    @property
    def faults(self) -> tuple[str, ...]:
        """Claiming less accuracy than it has is no fault, as its variance is counted in full."""
        is_modest = isinstance(self.diagnostics, EmulatorDiagnostics)
        findings = self.diagnostics.findings
        return tuple(f for f in findings if not (is_modest and f == "variance overestimated"))


def check_on_unseen_runs(
    emulator: Any, runs: tuple[Floats, Floats] | None, n_parameters: int
) -> EmulatorCheck:
    """`runs` are the inputs and outputs that it was fitted to. Our own emulators know theirs."""
    is_ours = isinstance(emulator, RegressionEmulator)
    if runs is None and not is_ours:
        raise ValueError("its emulator was saved without its runs; make it again with from_runs")
    seen = emulator._runs if runs is None or is_ours else GroupedRuns.of(*runs)
    groups = distinct_rows(seen.inputs[:, -n_parameters:])[1]
    mean, variance = _left_out(emulator, seen, groups)
    observed, noise = seen.means(seen.outputs), np.zeros(len(mean))
    squares = (observed - mean) ** 2
    if is_ours:
        noise = emulator.noise_variance(seen.inputs)
        total = variance + noise / seen.counts + emulator.jitter_
    else:
        total = np.full(len(mean), squares.mean())
    total = np.maximum(total, max((1e-12 * np.abs(observed).max()) ** 2, 1e-300))

    # A run's rows err together, so one of each is judged, from all along x.
    sizes = np.bincount(groups)
    places = np.cumsum(sizes) - sizes + (np.arange(len(sizes)) * _GOLDEN % 1 * sizes).astype(int)
    rows = np.sort(np.argsort(groups, kind="stable")[places])
    diagnostics: EmulatorDiagnostics | StochasticDiagnostics
    if noise.any() and seen.counts.max() > 1:
        replicates, predictions = seen.rows(), (mean[rows], variance[rows], noise[rows])
        diagnostics = diagnose_stochastic_emulator(
            [replicates[row] for row in rows], *predictions, x=seen.inputs[rows], rng=0
        )
    else:
        diagnostics = diagnose_emulator(
            observed[rows], mean[rows], total[rows], x=seen.inputs[rows]
        )
    return EmulatorCheck(
        diagnostics, float(np.sqrt(squares.mean())), max(float(np.mean(squares / total)), 1)
    )


def _left_out(emulator: Any, seen: GroupedRuns, groups: Indices) -> tuple[Floats, Floats]:
    """The mean and its variance at each distinct input, without that input's group."""
    if isinstance(emulator, RegressionEmulator):
        if groups.max() + 1 == len(groups):
            return emulator._leave_one_out()
        if isinstance(emulator._posterior, Posterior):
            means, variances = _without_groups(emulator._posterior, groups)
            scaling = emulator._outputs
            return scaling.origin + scaling.unit * means, scaling.unit**2 * variances
    means, variances = np.zeros((2, len(groups)))
    for fold in np.unique(groups % _FOLDS):
        held, refitted = groups % _FOLDS == fold, copy.deepcopy(emulator)
        kept = ~held[seen.location_of]
        with collecting_warnings():
            refitted.fit(seen.inputs[seen.location_of[kept]], seen.outputs[kept])
        if is_classifier(refitted):
            means[held] = probability_of_one(refitted, seen.inputs[held])
        else:
            means[held] = np.ravel(refitted.predict(seen.inputs[held]))
        if isinstance(refitted, RegressionEmulator):
            variances[held] = refitted.variance(seen.inputs[held])
    return means, variances


def _without_groups(posterior: Posterior, groups: Indices) -> tuple[Floats, Floats]:
    """With the precision as BᵀB, a group's errors are the regression of B y on its columns of B.
    That keeps twice the digits that inverting a block of the precision would.
    """
    n = len(groups)
    root = solve_triangular(posterior.lower, np.eye(n), lower=True, overwrite_b=True)
    level = root.sum(axis=1) / np.linalg.norm(root.sum(axis=1))
    root -= np.outer(level, level @ root)  # The mean is unknown.
    white, means, variances = root @ posterior.values, np.empty(n), np.empty(n)
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        inverse = np.linalg.pinv(root[:, rows])
        means[rows] = posterior.values[rows] - inverse @ white
        variances[rows] = np.sum(inverse**2, axis=1) - posterior.nuggets[rows]
    return means, posterior.scale * np.maximum(variances, 0)


def error_loadings(emulator: Any, check: EmulatorCheck, inputs: Floats) -> Floats | None:
    """A few columns L, with L Lᵀ near its covariance at these inputs and the same on the diagonal.

    None for an emulator that states no covariance.
    """
    if not isinstance(emulator, RegressionEmulator):
        return None
    landmarks = inputs[np.sort(np.random.default_rng(0).permutation(len(inputs))[:_LANDMARKS])]
    values, axes = np.linalg.eigh(emulator.covariance(landmarks))
    values, axes = np.maximum(values[::-1], 0), axes[:, ::-1]
    if not values.any():
        return np.zeros((len(inputs), 1))
    rank = min(
        np.searchsorted(np.cumsum(values), _SHARE_IN_SHAPES * values.sum()) + 1, _MOST_SHAPES
    )
    to_shapes, count = axes[:, :rank] / np.sqrt(values[:rank]), len(landmarks)
    loadings = np.concatenate(
        [
            emulator.covariance(np.vstack([landmarks, inputs[part]]))[count:, :count] @ to_shapes
            for part in chunks(len(inputs), 2 * _LANDMARKS)
        ]
    )
    held = np.sum(loadings**2, axis=1)
    wanted = check.inflation * emulator.variance(inputs)
    return np.asarray(loadings * np.sqrt(wanted / np.where(held > 0, held, np.inf))[:, None])
