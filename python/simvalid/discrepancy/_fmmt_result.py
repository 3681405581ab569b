"""What `fmmt` returns."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

from numpy.typing import ArrayLike

from simvalid._support.inputs import Bounds, Floats, as_probability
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
    """The test of one subdomain. Differences are measurement less model, in the units of y.

    Attributes:
        bounds: (low, high), or one such pair for each input. For a mask, the box around its points.
        statistic, pvalue, adjusted_pvalue: NaN where there is too little data.
        verdict: "inconclusive" means that no residuals could have survived the correction.
        mean_residual: the mean difference at its points.
        discrepancy_range: the least and greatest fitted difference at its points.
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
    """The global test and the subdomains'. Differences are measurement less model, in y's units.

    Attributes:
        verdict: "rejected", "not rejected", "inconclusive" or "too little data".
        mean_residual: the mean difference over the n points.
        discrepancy_range: the least and greatest value at them of a smooth fit to the difference.
        noise_std: the standard deviation of the measurements about the fitted discrepancy.
        n_resamples: the sign flips or draws behind `pvalue`; 0 if it comes from a formula.
        budget: with an uncertainty, each source's size and share, and what was assumed of it.
        scatter: the residuals' root mean square in standard deviations, if those were stated.
        notes: what the test warned of.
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

    def discrepancy(self, x: ArrayLike) -> Floats:
        """The estimate of reality less the model at `x`."""
        evidence = self._evidence
        with using_workers(self._workers):
            return evidence.discrepancy(evidence.to_unit(x))

    def band(self, x: ArrayLike, confidence_level: float = 0.95) -> tuple[Floats, Floats]:
        """(low, high) at `x`, which hold the discrepancy everywhere in the domain at once."""
        evidence, level = self._evidence, as_probability(confidence_level, "confidence_level")
        with using_workers(self._workers):
            low, high = evidence.band(evidence.to_unit(x), level)
        return evidence.scale * low, evidence.scale * high

    def adequacy(
        self, tolerance: ArrayLike, confidence_level: float = 0.95, *, relative: bool = False
    ) -> Adequacy:
        """Is the model everywhere within `tolerance` of reality, in the units of y?

        "adequate" if the band is within it throughout, "inadequate" if the band is beyond it at
        some measurement, and else "undecided". A region without data is never adequate.

        Args:
            tolerance: a number, or one for each measurement.
            relative: the tolerance is a share of the prediction.
        """
        level = as_probability(confidence_level, "confidence_level")
        with using_workers(self._workers):
            return assess(self._evidence, tolerance, relative, level)

    def plot(
        self,
        *,
        tolerance: ArrayLike | None = None,
        relative: bool = False,
        input_names: list[str] | None = None,
        output_name: str = "y",
    ) -> "Figure":
        """Draw the data, the model, the discrepancy with its band, and the subdomains' verdicts.

        With a tolerance, the verdicts are those of `adequacy`.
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
