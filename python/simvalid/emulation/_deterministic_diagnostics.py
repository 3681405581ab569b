"""Bastos and O'Hagan's diagnostics for an emulator's joint normal predictions."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.linalg import lapack, solve_triangular

from simvalid._support.inputs import (
    Floats,
    Indices,
    as_finite,
    as_probability,
    as_values,
    comparing,
    first_row,
)
from simvalid._support.numerics import SMALLEST_PVALUE
from simvalid._support.reporting import Result, counted, paragraph
from simvalid._support.runtime import require_memory
from simvalid.emulation._findings import FINDING_LEVEL, exceedance_table, summary
from simvalid.emulation._grouped_runs import as_locations

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class EmulatorDiagnostics(Result):
    """How held-out runs compare with an emulator's joint predictions.

    Attributes
    ----------
    standardized_errors : ndarray, shape (n,)
        (y - mean) / sd, for each run.
    pivoted_errors : ndarray
        The pivoted Cholesky errors, which are independent and standard normal if the emulator is
        right. Early ones test the variance, and late ones the length scales.
    pivots : ndarray of int
        The run that each pivoted error belongs to. A run that the earlier ones determine is left
        out, unless it is clearly off.
    mahalanobis : float
        The sum of squares of the pivoted errors.
    pvalue : float
        The two-sided p-value of that sum, from χ² with one degree of freedom for each term.
    coverage : float
        The share of the runs that lie inside their central intervals.
    confidence_level : float
        The level of those intervals.
    findings : tuple of str
        The clear faults, such as "variance underestimated". It is empty if nothing looks wrong.
    """

    standardized_errors: Floats
    pivoted_errors: Floats
    pivots: Indices
    mahalanobis: float
    pvalue: float
    coverage: float
    confidence_level: float
    findings: tuple[str, ...]
    _x: Floats | None

    def plot(self, *, input_names: list[str] | None = None) -> "Figure":
        """Draw the pivoted errors, their QQ plot, the coverage, and the errors by each input.

        Parameters
        ----------
        input_names : list of str, optional
            A name for each input, to label the axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is neither shown nor saved.
        """
        from simvalid.emulation._figures import plot_deterministic

        return plot_deterministic(self, input_names)

    def __str__(self) -> str:
        heading = paragraph(
            f"Emulator diagnostics on {counted(len(self.standardized_errors), 'run')}.",
            f"Mahalanobis distance {self.mahalanobis:.4g},",
            f"where {len(self.pivots):,} is expected (p = {self.pvalue:.2g}).",
            f"The {100 * self.confidence_level:g}% intervals hold {self.coverage:.0%} of the runs.",
        )
        errors = {"standardised": self.standardized_errors, "pivoted": self.pivoted_errors}
        uniform = {name: special.erf(z / math.sqrt(2)) for name, z in errors.items()}
        return "\n\n".join([heading, exceedance_table("Errors", uniform), summary(self.findings)])


@comparing("y mean", rows="y mean x")
def diagnose_emulator(
    y: ArrayLike,
    mean: ArrayLike,
    cov: ArrayLike,
    *,
    x: ArrayLike | None = None,
    confidence_level: float = 0.95,
) -> EmulatorDiagnostics:
    """Check held-out runs against any emulator's normal prediction of them.

    Parameters
    ----------
    y : array_like, shape (n,)
        The outputs of runs that the emulator was not fitted to.
    mean : array_like, shape (n,), or float
        The emulator's predictions of them.
    cov : array_like, shape (n, n) or (n,), or float
        The covariance matrix of the predictions, noise included. If the errors are independent,
        their variances will do.
    x : array_like, shape (n,) or (n, d), optional
        The inputs of the runs, for the plot.
    confidence_level : float, default 0.95
        The level of the intervals whose coverage is reported.

    Returns
    -------
    EmulatorDiagnostics
        The errors, the Mahalanobis test, and `findings` that name the clear faults.

    References
    ----------
    .. [1] Bastos and O'Hagan, "Diagnostics for Gaussian Process Emulators".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> y = np.random.default_rng(0).normal(0, 2, 50)
    >>> sv.diagnose_emulator(y, mean=0, cov=4).findings
    ()
    >>> sv.diagnose_emulator(y, mean=0, cov=1).findings
    ('variance underestimated',)
    """
    values = as_values(y, "y")
    n, level = len(values), as_probability(confidence_level, "confidence_level")
    errors, given = values - as_values(mean, "mean", n, broadcast=True), as_finite(cov, "cov")
    joint = given.shape == (n, n)
    if not joint and given.shape not in ((), (n,), (n, 1)):
        raise ValueError(f"cov must have shape ({n}, {n}) or ({n},); got {given.shape}")
    variances = given.diagonal() if joint else as_values(given, "cov", n, broadcast=True)
    if (certain := variances <= 0).any():
        raise ValueError(
            f"cov has a variance of {variances[certain][0]:g} in row "
            f"{first_row(certain)}; is that a training run?"
        )
    standardized = errors / np.sqrt(variances)
    pivots = np.argsort(-variances, kind="stable")
    pivots, pivoted = _pivoted_errors(errors, given) if joint else (pivots, standardized[pivots])

    distance, dof = float(np.sum(pivoted**2)), len(pivots)
    tail = min(special.chdtr(dof, distance), special.chdtrc(dof, distance))
    pvalue = float(np.clip(2 * tail, SMALLEST_PVALUE, 1))
    return EmulatorDiagnostics(
        standardized_errors=standardized,
        pivoted_errors=pivoted,
        pivots=pivots,
        mahalanobis=distance,
        pvalue=pvalue,
        coverage=float(np.mean(np.abs(standardized) <= special.ndtri((1 + level) / 2))),
        confidence_level=level,
        findings=_findings(errors, given if joint else variances, pivoted, pvalue),
        _x=as_locations(x, n),
    )


def _pivoted_errors(errors: Floats, covariance: Floats) -> tuple[Indices, Floats]:
    """Runs that the earlier ones determine to working precision count only if clearly off."""
    require_memory(3 * covariance.nbytes, f"factoring the covariance of {len(errors):,} runs")
    size = covariance.diagonal().max()
    if np.abs(covariance - covariance.T).max() > 1e-6 * size:
        raise ValueError("cov must be symmetric")
    factor, order, rank, _ = lapack.dpstrf(covariance / size, tol=1e-10, lower=True)
    pivots, rest = order[:rank].astype(np.int64) - 1, order[rank:] - 1
    below = factor[rank:, :rank]
    remainder = covariance[np.ix_(rest, rest)] / size - below @ below.T
    if np.abs(remainder).max(initial=0) > 1e-3:
        raise ValueError("cov must be positive semi-definite")
    pivoted = solve_triangular(factor[:rank, :rank], errors[pivots], lower=True) / math.sqrt(size)
    variances = np.maximum(size * remainder.diagonal(), 1e-10 * covariance.diagonal()[rest])
    others = (errors[rest] - math.sqrt(size) * below @ pivoted) / np.sqrt(variances)
    off = np.abs(others) > 6
    return np.r_[pivots, rest[off]], np.r_[pivoted, others[off]]


def _findings(
    errors: Floats, covariance: Floats, pivoted: Floats, pvalue: float
) -> tuple[str, ...]:
    findings = []
    if pvalue < FINDING_LEVEL:
        findings.append(f"variance {'under' if np.mean(pivoted**2) > 1 else 'over'}estimated")
    # Both tests below allow for a wrong overall variance.
    scale = float(np.mean(pivoted**2))
    weights = (covariance.diagonal() if covariance.ndim == 2 else covariance) ** -0.5
    spread = float(weights @ covariance @ weights) if covariance.ndim == 2 else len(weights)
    bias = float(weights @ errors)
    if min(scale, spread) > 0 and bias**2 > special.chdtri(1, FINDING_LEVEL) * scale * spread:
        findings.append(f"mean {'under' if bias > 0 else 'over'}estimated")
    early, late = np.array_split(pivoted**2, 2)
    if covariance.ndim == 2 and late.sum() > 0 and early.sum() > 0:
        share = special.fdtr(len(late), len(early), late.mean() / early.mean())
        if 2 * min(share, 1 - share) < FINDING_LEVEL:
            findings.append(f"correlation {'over' if share > 0.5 else 'under'}estimated")
    return tuple(findings)
