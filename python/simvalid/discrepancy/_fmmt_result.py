"""What `fmmt` returns."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

from numpy.typing import ArrayLike

from simvalid._support.inputs import Bounds, Floats, Relative, as_probability
from simvalid._support.reporting import Result
from simvalid._support.runtime import using_workers
from simvalid.discrepancy import _summary
from simvalid.discrepancy.band._adequacy import Adequacy, assess
from simvalid.discrepancy.band._fit import DiscrepancyFit
from simvalid.uncertainty import SourceShare

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Verdict: TypeAlias = Literal["rejected", "not rejected", "inconclusive", "too little data"]


@dataclass(frozen=True, eq=False, repr=False)
class SubdomainResult(Result):
    """The test of one subdomain.

    Differences are measurement less model, in the units of y.

    Attributes
    ----------
    name : str
        As given, or made from its bounds.
    bounds : tuple or None
        (low, high), or one such pair for each input. For a mask, the box around its points.
    n : int
        The number of its points.
    statistic, pvalue, adjusted_pvalue : float
        NaN where there is too little data.
    verdict : {"rejected", "not rejected", "inconclusive", "too little data"}
        It is "inconclusive" if no residuals could have survived the correction.
    mean_residual : float
        The mean difference at its points.
    discrepancy_range : tuple of two float
        The least and greatest fitted difference at its points.
    """

    name: str
    bounds: Bounds | None
    n: int
    statistic: float
    pvalue: float
    adjusted_pvalue: float
    verdict: Verdict
    mean_residual: float
    discrepancy_range: tuple[float, float]

    def __str__(self) -> str:
        return _summary.describe_subdomain(self)


@dataclass(frozen=True, eq=False, repr=False)
class FMMTResult(Result):
    """The test over the whole domain, and those of the subdomains.

    Differences are measurement less model, in the units of y.

    Attributes
    ----------
    statistic, pvalue : float
        Of the test over the whole domain.
    verdict : {"rejected", "not rejected", "inconclusive", "too little data"}
        It is "inconclusive" if the resamples were too few to reject.
    faults : tuple of str
        With `CorrelatedNoise`, what is wrong with a rejected model, if that has a name.
    noise_std : float
        The standard deviation of the measurements about the fitted discrepancy.
    mean_residual : float
        The mean difference over the points.
    discrepancy_range : tuple of two float
        The least and greatest value at the points of a smooth fit to the difference.
    n : int
        The number of points.
    domain : tuple
        (low, high), or one such pair for each input.
    method, correction : str
        As they were passed.
    n_resamples : int
        The sign flips or draws behind `pvalue`; 0 if it comes from a formula.
    alpha : float
        The level behind the verdicts.
    subdomains : tuple of SubdomainResult
        The test of each.
    budget : tuple of SourceShare
        With an uncertainty, each source's size and share, and what was assumed of it.
    scatter : float
        The residuals' root mean square in standard deviations, if those were stated.
    notes : tuple of str
        What the test warned of.
    """

    statistic: float
    pvalue: float
    verdict: Verdict
    noise_std: float
    mean_residual: float
    discrepancy_range: tuple[float, float]
    n: int
    domain: Bounds
    method: str
    n_resamples: int
    alpha: float
    correction: str
    subdomains: tuple[SubdomainResult, ...]
    _evidence: DiscrepancyFit
    budget: tuple[SourceShare, ...] = ()
    scatter: float = math.nan
    notes: tuple[str, ...] = ()
    _workers: int | None = None
    faults: tuple[str, ...] = ()

    def discrepancy(self, x: ArrayLike) -> Floats:
        """Estimate reality less the model.

        Parameters
        ----------
        x : array_like
            Points, in the form that the test was given them.

        Returns
        -------
        ndarray
            The estimate at each point, in the units of y.
        """
        fit = self._evidence
        with using_workers(self._workers):
            return fit.discrepancy(fit.to_unit(x))

    def band(self, x: ArrayLike, confidence_level: float = 0.95) -> tuple[Floats, Floats]:
        """Give a band that holds the discrepancy everywhere in the domain at once.

        It averages away only what is known to be noise, so it is wide where the residuals
        oscillate.

        Parameters
        ----------
        x : array_like
            Points, in the form that the test was given them.
        confidence_level : float, default 0.95
            The chance that the band holds. It can be at most 0.999.

        Returns
        -------
        low : ndarray
            Its lower edge at each point, in the units of y.
        high : ndarray
            Its upper edge.
        """
        fit, level = self._evidence, as_probability(confidence_level, "confidence_level")
        with using_workers(self._workers):
            low, high = fit.band(fit.to_unit(x), level)
        return fit.scale * low, fit.scale * high

    def adequacy(
        self, tolerance: ArrayLike, confidence_level: float = 0.95, *, relative: Relative = False
    ) -> Adequacy:
        """Judge whether the model is everywhere within a tolerance of reality.

        Parameters
        ----------
        tolerance : float, str or array_like
            A number in the units of y, one for each measurement, or a share such as "5% of
            reading".
        confidence_level : float, default 0.95
            The chance that the band holds. It can be at most 0.999.
        relative : bool or "reading", default False
            True if the tolerance is a share of the prediction, and "reading" if of the measurement.

        Returns
        -------
        Adequacy
            It is "adequate" if the band is within the tolerance throughout, "inadequate" if the
            error is shown to be beyond it, and else "undecided". A region without data is never
            adequate.
        """
        level = as_probability(confidence_level, "confidence_level")
        with using_workers(self._workers):
            return assess(self._evidence, tolerance, relative, level)

    def plot(
        self,
        *,
        tolerance: ArrayLike | None = None,
        relative: Relative = False,
        input_names: list[str] | None = None,
        output_name: str = "y",
    ) -> "Figure":
        """Draw the data, the model, the discrepancy with its band, and the subdomains' verdicts.

        Parameters
        ----------
        tolerance : float, str or array_like, optional
            A number in the units of y, one for each measurement, or a share such as "5% of
            reading". The verdicts are then those of `adequacy`.
        relative : bool or "reading", default False
            True if the tolerance is a share of the prediction, and "reading" if of the measurement.
        input_names : list of str, optional
            A label for each input's axis.
        output_name : str, default "y"
            The label of the output's axis.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. It needs the extra ``plot``.
        """
        from simvalid.discrepancy._figures import plot_fmmt

        adequacy = None if tolerance is None else self.adequacy(tolerance, relative=relative)
        with using_workers(self._workers):
            return plot_fmmt(self, adequacy, input_names, output_name)

    def __str__(self) -> str:
        with using_workers(self._workers):
            return _summary.describe(self)


def fit_of(result: FMMTResult) -> DiscrepancyFit:
    """The data and the fit behind a result, for a method that builds on it."""
    return result._evidence
