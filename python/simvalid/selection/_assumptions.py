"""What a calibration's residuals say of its errors: their scatter between groups, and warnings."""

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid._support.reporting import Note
from simvalid.selection._generalised_least_squares import GLSWeights
from simvalid.selection._problem import CalibrationProblem
from simvalid.selection._simulator import is_binary
from simvalid.uncertainty import (
    KEPT,
    Outliers,
    correlated_noise_notes,
    correlated_note,
    dependence_note,
    scatter_note,
)


def cluster_robust_variances(groups: Indices, terms: Floats) -> Floats:
    """Of the sum of each row of terms, from the scatter of its independent groups."""
    sizes = np.bincount(groups)
    if len(sizes) < 2:
        raise ValueError("groups must hold at least two different labels")
    centred = terms - terms.mean(axis=1, keepdims=True)
    squares = [np.sum(np.bincount(groups, row) ** 2) for row in centred]
    return np.array(squares) * len(sizes) / (len(sizes) - 1)


def residual_notes(
    problem: CalibrationProblem, residuals: Floats, weights: GLSWeights | None, doubted: str
) -> list[Note | None]:
    scores = residuals if weights is None else residuals / np.sqrt(weights.point_variances)
    notes = [] if is_binary(problem.y) else [Outliers.among(scores).note(problem.y, KEPT)]
    if weights is not None:
        errors = weights.errors
        if errors.memory is not None or errors.bars is not None:
            stated = errors.bars is None and errors.independent is not None
            return notes + (
                correlated_noise_notes(errors, residuals / weights.scale) if stated else []
            )
        residuals = weights.whitening(residuals / weights.scale)
        if not errors.estimated:
            ratio = float(np.sqrt(np.mean(residuals**2)))
            few = len(residuals) < 30  # The fit may then have taken much of the scatter.
            harm = f"so {doubted} are too small. Mend the simulator, or state a larger sd"
            notes.append(scatter_note(ratio, len(residuals), few, harm))
    if problem.groups is None and (size := np.abs(residuals).max()) > 0:
        notes.append(correlated_note(dependence_note(problem.unit[0], residuals / size), doubted))
    return notes
