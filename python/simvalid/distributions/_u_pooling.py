"""One verdict from observations that each have a prediction of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid import _core
from simvalid._support.inputs import (
    Floats,
    Indices,
    Seed,
    as_count,
    as_entries,
    as_generator,
    as_groups,
    as_values,
    comparing,
    first_row,
)
from simvalid._support.reporting import Note, Result, counted, note_lines, paragraph, warned
from simvalid._support.runtime import require_memory, threads
from simvalid.distributions._block_resampling import distribution_functions, flipped_sup_pvalue
from simvalid.distributions._cdf_distances import kolmogorov
from simvalid.distributions._laws import LawLike, as_law, is_distribution, is_on_line
from simvalid.distributions._notes import observations_look_correlated, too_few_groups
from simvalid.distributions._scipy_adapter import Distribution
from simvalid.uncertainty import is_ordered, looks_serial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CDF_LEVELS = 100  # At which the groups' distributions of u are compared with the uniform one.
_MIN_GROUPS = 6  # Flips of m groups cannot give less than 2^(1-m), which is over 0.05 up to 5.


@dataclass(frozen=True, eq=False, repr=False)
class UPoolingResult(Result):
    """The result of `u_pooling`.

    Attributes
    ----------
    u : ndarray
        For each observation, its own prediction's distribution function at that value.
    area : float
        The area between the distribution function of `u` and the uniform one. It is at most 0.5.
    pvalue : float
        The p-value of the test that `u` is uniform.
    notes : tuple of str
        The text of each warning that an assumption looks wrong.
    """

    u: Floats
    area: float
    pvalue: float
    notes: tuple[str, ...] = ()

    def plot(self) -> "Figure":
        """Draw the distribution of `u` against the uniform one.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.
        """
        from simvalid.distributions._figures import plot_u_pooling

        return plot_u_pooling(self)

    def __str__(self) -> str:
        # How far the mean and the spread of u are from the uniform's, in standard deviations.
        shift = (self.u.mean() - 1 / 2) * 12**0.5
        spread = (np.abs(self.u - 1 / 2).mean() - 1 / 4) * 48**0.5
        fault = "narrow" if spread > 0 else "wide"
        if abs(shift) > abs(spread):
            fault = "low" if shift > 0 else "high"
        summary = paragraph(
            f"u-pooling of {counted(len(self.u), 'observation')}: area {self.area:.3g},",
            f"p = {self.pvalue:.2g} for uniformity.",
            f"The predictions look too {fault}." if self.pvalue <= 0.05 else "",
        )
        return "\n".join([summary, *note_lines(self.notes)])


@comparing("observed predicted", rows="observed predicted groups")
def u_pooling(
    predicted: LawLike | Sequence[LawLike],
    observed: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    n_resamples: int = 999,
    rng: Seed = None,
) -> UPoolingResult:
    """Test predictions that each have a single observation, by pooling them.

    Each observation becomes u_i = F_i(observed_i), its probability integral transform. The u_i are
    uniform if each prediction F_i is right.

    Parameters
    ----------
    predicted : sequence or SciPy distribution
        A distribution or a sample for each observation. Or one distribution, whose parameters may
        be arrays with one entry for each observation.
    observed : array_like
        The observations, shaped (n,).
    groups : array_like, optional
        A label for each observation. Those with one label, as from one run, may depend on each
        other. The p-value then comes from sign flips of whole groups.
    n_resamples : int, default 999
        The number of flips. It is used only with `groups`.
    rng : int or numpy.random.Generator, optional
        The seed of the flips. It also spreads u over the step where F_i jumps, as it does for
        samples and discrete distributions, which keeps u exactly uniform.

    Returns
    -------
    UPoolingResult
        It has the values `u`, their `area` from the uniform distribution, and the `pvalue`.

    References
    ----------
    Ferson, Oberkampf and Ginzburg, "Model Validation and Predictive Capability for the Thermal
    Challenge Problem".

    Examples
    --------
    >>> import simvalid as sv
    >>> from scipy import stats
    >>> predicted = stats.norm([10, 20, 30, 40], 1)
    >>> result = sv.u_pooling(predicted, [10.0, 21.0, 29.5, 42.0])
    >>> result.u.round(2).tolist()
    [0.5, 0.84, 0.31, 0.98]
    """
    values = as_values(observed, "observed")
    labels, count = as_groups(groups, len(values)), as_count(n_resamples, "n_resamples")
    generator = as_generator(rng)
    jitter = generator.random(len(values))
    u: Floats
    if is_distribution(predicted):
        law = Distribution(predicted, "predicted")
        if not law.univariate:
            raise ValueError("predicted must be one-dimensional")
        if (shape := law.medians().shape) not in ((), (1,), values.shape):
            raise ValueError(
                f"predicted has parameters of shape {shape} for {len(values)} observations"
            )
        u = law.cdf_at_data(values) - jitter * law.mass_at(values)
    elif (members := _as_matrix(predicted, len(values))) is not None:
        u = u_among_members(members, values, jitter)
    else:
        entry = "a distribution or a sample"
        rows = as_entries(predicted, "predicted", entry, "observation", len(values))
        u = np.array([_u_value(rows[i], i, values[i], jitter[i]) for i in range(len(values))])
    if np.isnan(u).any():
        raise ValueError(f"predicted has invalid parameters in row {first_row(np.isnan(u))}")

    u = np.clip(u, 0, 1)
    if labels is None:
        pvalue, note = _as_independent(u, values)
    else:
        pvalue, note = _by_group(u, labels, count, generator)
    return UPoolingResult(u, area_from_uniform(u), pvalue, warned([note]))


def _as_matrix(predicted: Any, n: int) -> Floats | None:
    """Samples of one size, a row for each observation. Any fault is left to be named row by row."""
    if isinstance(predicted, np.ma.MaskedArray):
        return None
    is_rows = isinstance(predicted, list | tuple) and all(
        type(r) in (np.ndarray, list) for r in predicted
    )
    if not (is_rows or hasattr(predicted, "__array__")):
        return None
    try:
        members = np.asarray(predicted)
    except (TypeError, ValueError):
        return None
    is_plain = (
        members.ndim == 2 and len(members) == n and members.size and members.dtype.kind in "iuf"
    )
    return members.astype(float, copy=False) if is_plain and np.isfinite(members).all() else None


def u_among_members(members: Floats, observed: Floats, jitter: Floats) -> Floats:
    """Each observation's rank in its row, spread by a uniform `jitter` over those it ties with."""
    observed, members = np.ascontiguousarray(observed), np.ascontiguousarray(members)
    below, ties = _core.count_ranks(observed, members, threads())
    return np.asarray((below + jitter * (1 + ties)) / (members.shape[1] + 1))


def area_from_uniform(u: Floats) -> float:
    """Over the i-th of n equal steps in probability, it is ∫ |u_(i) - t| dt."""
    steps, ordered = np.arange(len(u) + 1) / len(u), np.sort(u)
    start, end = ordered - steps[:-1], ordered - steps[1:]
    return float(np.sum(start * np.abs(start) - end * np.abs(end)) / 2)


def _as_independent(u: Floats, observed: Floats) -> tuple[float, Note | None]:
    from scipy import stats  # Slow to import.

    pvalue = float(stats.kstwo.sf(kolmogorov(u, stats.uniform()), len(u)))
    # Sorting the observations against one wide prediction puts u nearly in order too.
    if not looks_serial(u[:, None]) or (is_ordered(observed) and _follows(u, observed)):
        return pvalue, None
    return pvalue, observations_look_correlated()


def _follows(u: Floats, observed: Floats) -> bool:
    return abs(np.corrcoef(u, np.argsort(np.argsort(observed)))[0, 1]) > 0.5


def _by_group(
    u: Floats, labels: Indices, count: int, rng: np.random.Generator
) -> tuple[float, Note | None]:
    sizes, levels = np.bincount(labels), np.arange(1, _CDF_LEVELS) / _CDF_LEVELS
    require_memory(32 * _CDF_LEVELS * len(sizes), f"u-pooling in {len(sizes):,} groups")
    deviations = (distribution_functions(u, labels, levels) - levels) * sizes[:, None]
    note = too_few_groups(len(sizes), _MIN_GROUPS) if len(sizes) < _MIN_GROUPS else None
    return flipped_sup_pvalue(deviations, count, rng), note


def _u_value(prediction: Any, row: int, value: Floats, jitter: float) -> float:
    law = as_law(prediction, name := f"predicted[{row}]")
    if not is_on_line(law):
        raise ValueError(f"{name} must be one-dimensional")
    if isinstance(law, Distribution):
        return float(law.cdf_at_data(value) - jitter * law.mass_at(value))
    return float((np.sum(law < value) + jitter * (1 + np.sum(law == value))) / (len(law) + 1))
