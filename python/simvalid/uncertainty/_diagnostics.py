"""Checks of whether the data contradict what was assumed of their errors."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats
from simvalid._support.reporting import Note
from simvalid.uncertainty import _notes
from simvalid.uncertainty._budget import root_mean_square
from simvalid.uncertainty._covariance import ErrorCovariance, runs_of
from simvalid.uncertainty._sources import Ensemble, Source

_LEVEL = 1e-3  # How often each check may go off by chance.
IMMATERIAL = 1.1  # No stated sd is better than this factor.
_LOUDEST = 6  # Normal noise has 0.6 of its squares in the loudest sixth of the points.
_CONCENTRATED = 0.88  # A share of the squares that is far beyond that.
_SAMPLED = 20_000  # Points, which give that share to within 1%.


def ensemble_mean(sources: Sequence[Source], model: Floats) -> tuple[Floats, Note | None]:
    """The prediction, which is any ensemble's mean; and a note if the model is far from that."""
    ensemble = next((source for source in sources if isinstance(source, Ensemble)), None)
    if ensemble is None:
        return model, None
    runs = runs_of(ensemble, len(model))
    mean = runs.mean(axis=0)
    gap, spread = root_mean_square(mean - model), root_mean_square(runs - mean)
    if gap <= spread * max(4 / math.sqrt(len(runs) - 1), 0.5) + 1e-12 * np.abs(mean).max():
        return mean, None
    return mean, _notes.ensemble_off_the_model(gap)


def correlated_note(finding: str | None, doubted: str = "the p-values") -> Note | None:
    """`finding` is from `dependence_note`."""
    return _notes.correlated_residuals(finding, doubted) if finding else None


def scatter_note(
    ratio: float, n: int, may_be_less: bool, harm: Note | str | None = None
) -> Note | None:
    """`ratio` is the sd of n residuals about their trend, over the stated sd. `harm` is
    what too much of it does.
    """
    freedom = n / 2  # The trend takes up to half, and heavy tails act like fewer points.
    squares = freedom * ratio**2
    if ratio > IMMATERIAL and special.chdtrc(freedom, squares) < _LEVEL:
        return _notes.more_scatter(ratio, harm or _notes.counts_against_the_model())
    if ratio < 1 / IMMATERIAL and special.chdtr(freedom, squares) < _LEVEL and not may_be_less:
        return _notes.less_scatter(ratio)
    return None


def correlated_noise_notes(errors: ErrorCovariance, residuals: Floats) -> list[Note | None]:
    """Whether the residuals can be even, correlated noise that holds any stated noise."""
    notes: list[Note | None] = []
    if errors.independent is not None and errors.independent.any():
        ratio = math.sqrt(np.mean(residuals**2) / errors.independent.mean())
        notes.append(scatter_note(min(ratio, 1), len(residuals), False))
    step = -(-len(residuals) // _SAMPLED)
    shapes = np.column_stack([errors.systematic[::step], errors.across_groups[::step]])
    rest = residuals[::step] - shapes @ np.linalg.lstsq(shapes, residuals[::step])[0]
    squares = np.sort((rest - np.median(rest)) ** 2)
    share = squares[-len(squares) // _LOUDEST :].sum() / (squares.sum() or 1)
    if share > _CONCENTRATED and len(squares) >= 10 * _LOUDEST and squares[-1] > 1e-18:
        notes.append(_notes.concentrated_noise(float(share), _LOUDEST))
    return notes


def between_groups_note(
    errors: ErrorCovariance, residuals: Floats, noise_variance: float
) -> Note | None:
    """Whether the groups differ from each other by more than their systematic errors allow."""
    if errors.groups is None or errors.systematic.size == 0:
        return None
    # Each group's sum along the largest source, and the variance that all the sources give it.
    shape = errors.systematic[:, [np.argmax(np.sum(errors.systematic**2, axis=0))]]
    others = errors.stated_variances - np.sum(errors.systematic**2, axis=1) + noise_variance
    sums, sizes, noise = errors.sums_by_group(
        shape * np.c_[residuals, shape, shape[:, 0] * others]
    ).T
    variances = noise + np.sum(errors.sums_by_group(shape * errors.systematic) ** 2, axis=1)
    if (freedom := np.count_nonzero(sizes) - 1) < 1:
        return None
    scores, common = np.array([sums, sizes])[:, sizes > 0] / np.sqrt(variances[sizes > 0])
    squares = scores @ scores - (scores @ common) ** 2 / (common @ common)  # Less a shared fault.
    if special.chdtrc(freedom, squares) >= _LEVEL:
        return None
    return _notes.scatter_between_groups(math.sqrt(squares / freedom))
