"""What `fmmt` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

from numpy.typing import ArrayLike

from simvalid._inputs import Floats, as_points
from simvalid._resources import resolve_workers
from simvalid._results import Result
from simvalid.discrepancy import _report
from simvalid.discrepancy._estimate import Estimate
from simvalid.discrepancy._regions import Bounds, Region, UnitMap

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
        return _report.describe_subdomain(self)


@dataclass(frozen=True)
class Evidence:
    """The data and the fit behind a result. It holds no user's function, so it pickles."""

    x: Floats
    y: Floats
    predictions: Floats
    fitted: Floats
    regions: tuple[Region, ...]
    unit_map: UnitMap
    estimate: Estimate
    scale: float  # Turns the estimate's values into the units of y.


@dataclass(frozen=True, eq=False, repr=False)
class FMMTResult(Result):
    """The global test and the subdomains'. Fields that SubdomainResult has too mean the same.

    Attributes:
        noise_std: the standard deviation of the measurements about the fitted discrepancy.
        n_resamples: the sign flips behind `pvalue`; 0 for the asymptotic method.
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
    _evidence: Evidence

    def discrepancy(self, x: ArrayLike) -> Floats:
        """The estimate of reality less the model at `x`. Far from the data it decays to 0."""
        evidence = self._evidence
        unit = evidence.unit_map(as_points(x, "x", evidence.x.shape[1]))
        return evidence.scale * evidence.estimate(unit, resolve_workers(None))

    def plot(self, *, input_names: list[str] | None = None, output_name: str = "y") -> "Figure":
        """Draw the data, the model, the discrepancy and the subdomains' verdicts."""
        from simvalid.plotting._discrepancy import plot_fmmt

        return plot_fmmt(self, input_names, output_name)

    def __str__(self) -> str:
        return _report.describe(self)
