"""Small methods that several packages use: p-values, difference quotients and nearest points."""

from simvalid._support.numerics._finite_differences import longer_step
from simvalid._support.numerics._multiplicity import (
    CORRECTIONS,
    adjust_pvalues,
    attainable,
    flips_can_reject,
)
from simvalid._support.numerics._nearest import nearest_rows
from simvalid._support.numerics._resampling import (
    SMALLEST_PVALUE,
    binomial_interval,
    resampling_pvalue,
    step_down,
)

__all__ = [
    "CORRECTIONS",
    "SMALLEST_PVALUE",
    "adjust_pvalues",
    "attainable",
    "binomial_interval",
    "flips_can_reject",
    "longer_step",
    "nearest_rows",
    "resampling_pvalue",
    "step_down",
]
