"""One verdict from observations that each have a prediction of their own."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._inputs import Floats, as_entries, as_generator, as_values, first_row
from simvalid._results import Result, counted, paragraph
from simvalid.distributions._cdf_distances import ks_test
from simvalid.distributions._laws import Distribution, as_law, is_distribution, is_on_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class UPoolingResult(Result):
    """`area`, at most 0.5, lies between the distribution of `u` and the uniform one."""

    u: Floats
    area: float
    pvalue: float

    def plot(self) -> "Figure":
        """Draw the distribution of `u` against the uniform one."""
        from simvalid.distributions._figures import plot_u_pooling

        return plot_u_pooling(self)

    def __str__(self) -> str:
        # How far the mean and the spread of u are from the uniform's, in standard deviations.
        shift = (self.u.mean() - 1 / 2) * 12**0.5
        spread = (np.abs(self.u - 1 / 2).mean() - 1 / 4) * 48**0.5
        fault = "narrow" if spread > 0 else "wide"
        if abs(shift) > abs(spread):
            fault = "low" if shift > 0 else "high"
        return paragraph(
            f"u-pooling of {counted(len(self.u), 'observation')}: area {self.area:.3g},",
            f"p = {self.pvalue:.2g} for uniformity.",
            f"The predictions look too {fault}." if self.pvalue <= 0.05 else "",
        )


def u_pooling(predicted: Any, observed: ArrayLike, *, rng: Any = None) -> UPoolingResult:
    """Pool u_i = F_i(observed_i), which are uniform if each prediction F_i is right.

    Args:
        predicted: a distribution or a sample for each observation, or one SciPy distribution whose
            parameters may be arrays with one entry for each.
        rng: spreads u over the step where F_i jumps, as it does for samples and discrete
            distributions. That keeps u exactly uniform.
    """
    from scipy.stats import uniform  # Slow to import.

    values = as_values(observed, "observed")
    jitter = as_generator(rng).random(len(values))
    if is_distribution(predicted):
        law = Distribution(predicted, "predicted")
        if not law.univariate:
            raise ValueError("predicted must be one-dimensional")
        if (shape := law.medians().shape) not in ((), (1,), values.shape):
            raise ValueError(
                f"predicted has parameters of shape {shape} for {len(values)} observations"
            )
        u = law.cdf(values) - jitter * law.mass_at(values)
    else:
        entry = "a distribution or a sample"
        rows = as_entries(predicted, "predicted", entry, "observation", len(values))
        u = np.array([_u_value(rows[i], i, values[i], jitter[i]) for i in range(len(values))])
    if np.isnan(u).any():
        raise ValueError(f"predicted has invalid parameters in row {first_row(np.isnan(u))}")

    # Over the i-th of n equal steps in probability, the area is ∫ |u_(i) - t| dt.
    u = np.clip(u, 0, 1)
    steps = np.arange(len(u) + 1) / len(u)
    start, end = np.sort(u) - steps[:-1], np.sort(u) - steps[1:]
    area = np.sum(start * np.abs(start) - end * np.abs(end)) / 2
    return UPoolingResult(u, float(area), ks_test(u, uniform()).pvalue)


def _u_value(prediction: Any, row: int, value: Floats, jitter: float) -> float:
    law = as_law(prediction, name := f"predicted[{row}]")
    if not is_on_line(law):
        raise ValueError(f"{name} must be one-dimensional")
    if isinstance(law, Distribution):
        return float(law.cdf(value) - jitter * law.mass_at(value))
    return float((np.sum(law < value) + jitter * (1 + np.sum(law == value))) / (len(law) + 1))
