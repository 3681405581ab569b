"""Does my model match the measurements, and where does it fail?"""

from simvalid.discrepancy._batch import fmmt_batch
from simvalid.discrepancy._batch_result import FMMTBatch
from simvalid.discrepancy._fmmt import fmmt
from simvalid.discrepancy._fmmt_result import FMMTResult, SubdomainResult, Verdict, fit_of
from simvalid.discrepancy._power import PowerStudy, power_study
from simvalid.discrepancy._problem import MAX_INPUTS, verdict_from
from simvalid.discrepancy.band._adequacy import (
    Adequacy,
    RegionAdequacy,
    as_tolerance,
    largest_ratio,
    span_text,
    tolerance_text,
    verdict_of,
)
from simvalid.discrepancy.classical._curve_equality import CurveEqualityResult, curve_equality_test
from simvalid.discrepancy.classical._order_selection import (
    OrderSelectionResult,
    order_selection_test,
)
from simvalid.discrepancy.inputs._regions import UnitMap
from simvalid.discrepancy.inputs._residuals import residuals_of
from simvalid.discrepancy.stated._between_runs import parts_along_each
from simvalid.discrepancy.stated._choice import FEWEST_TO_FLIP

__all__ = [
    "FEWEST_TO_FLIP",
    "MAX_INPUTS",
    "Adequacy",
    "CurveEqualityResult",
    "FMMTBatch",
    "FMMTResult",
    "OrderSelectionResult",
    "PowerStudy",
    "RegionAdequacy",
    "SubdomainResult",
    "UnitMap",
    "Verdict",
    "as_tolerance",
    "curve_equality_test",
    "fit_of",
    "fmmt",
    "fmmt_batch",
    "largest_ratio",
    "order_selection_test",
    "parts_along_each",
    "power_study",
    "residuals_of",
    "span_text",
    "tolerance_text",
    "verdict_from",
    "verdict_of",
]
