"""Does my model match the measurements, and where does it fail?"""

from simvalid.discrepancy._batch import fmmt_batch
from simvalid.discrepancy._batch_result import FMMTBatch
from simvalid.discrepancy._fmmt import fmmt, fmmt_of_smooth_faults
from simvalid.discrepancy._fmmt_result import FMMTResult, SubdomainResult, Verdict, fit_of
from simvalid.discrepancy._power import PowerStudy, power_study
from simvalid.discrepancy._problem import MAX_INPUTS, memory_note, verdict_from
from simvalid.discrepancy.band._adequacy import (
    Adequacy,
    RegionAdequacy,
    as_tolerance,
    assess,
    largest_ratio,
    span_text,
    tolerance_text,
    upper_bounds,
    verdict_of,
)
from simvalid.discrepancy.band._fit import DiscrepancyFit
from simvalid.discrepancy.band._smooth import HIGHEST_LEVEL
from simvalid.discrepancy.classical._curve_equality import CurveEqualityResult, curve_equality_test
from simvalid.discrepancy.classical._order_selection import (
    OrderSelectionResult,
    order_selection_test,
)
from simvalid.discrepancy.inputs._regions import UnitMap
from simvalid.discrepancy.inputs._residuals import residuals_of
from simvalid.discrepancy.shape._alignment import ShapeFault, align
from simvalid.discrepancy.shape._between_runs import parts_along_each
from simvalid.discrepancy.shape._shapes import ShapeScore, ShapeTest, shapes_of
from simvalid.discrepancy.shape._test import shape_test_of
from simvalid.discrepancy.shape._wording import InputLabel, fault_sentence, fault_text
from simvalid.discrepancy.stated._choice import FEWEST_TO_FLIP

__all__ = [
    "FEWEST_TO_FLIP",
    "HIGHEST_LEVEL",
    "MAX_INPUTS",
    "Adequacy",
    "CurveEqualityResult",
    "DiscrepancyFit",
    "FMMTBatch",
    "FMMTResult",
    "InputLabel",
    "OrderSelectionResult",
    "PowerStudy",
    "RegionAdequacy",
    "ShapeFault",
    "ShapeScore",
    "ShapeTest",
    "SubdomainResult",
    "UnitMap",
    "Verdict",
    "align",
    "as_tolerance",
    "assess",
    "curve_equality_test",
    "fault_sentence",
    "fault_text",
    "fit_of",
    "fmmt",
    "fmmt_batch",
    "fmmt_of_smooth_faults",
    "largest_ratio",
    "memory_note",
    "order_selection_test",
    "parts_along_each",
    "power_study",
    "residuals_of",
    "shape_test_of",
    "shapes_of",
    "span_text",
    "tolerance_text",
    "upper_bounds",
    "verdict_from",
    "verdict_of",
]
