"""The types of the results, for annotations and `isinstance`. All are kinds of `Result`."""

from simvalid._results import Result
from simvalid.discrepancy._batch_result import FMMTBatch
from simvalid.discrepancy._power import PowerStudy
from simvalid.discrepancy._result import FMMTResult, SubdomainResult
from simvalid.discrepancy.band._adequacy import Adequacy, RegionAdequacy
from simvalid.discrepancy.rivals._curve_equality import CurveEqualityResult
from simvalid.discrepancy.rivals._order_selection import OrderSelectionResult
from simvalid.distributions._cdf_distances import KSResult
from simvalid.distributions._compare import Comparison
from simvalid.distributions._mmd import MMDResult
from simvalid.distributions._u_pooling import UPoolingResult
from simvalid.dynamics._certificate import Certificate
from simvalid.dynamics._propagate import Ensemble
from simvalid.dynamics._trajectory import Trajectory
from simvalid.emulation._deterministic_diagnostics import EmulatorDiagnostics
from simvalid.emulation._stochastic_diagnostics import StochasticDiagnostics
from simvalid.selection._calibration import Calibration
from simvalid.selection._select import Candidate, Selection
from simvalid.transport._result import TransportResult, WassersteinResult
from simvalid.uncertainty._budget import SourceShare
from simvalid.validation._cell import ValidationCell
from simvalid.validation._convergence import GridConvergence
from simvalid.validation._ranking import Rank
from simvalid.validation._result import Validation

__all__ = [
    "Adequacy",
    "Calibration",
    "Candidate",
    "Certificate",
    "Comparison",
    "CurveEqualityResult",
    "EmulatorDiagnostics",
    "Ensemble",
    "FMMTBatch",
    "FMMTResult",
    "GridConvergence",
    "KSResult",
    "MMDResult",
    "OrderSelectionResult",
    "PowerStudy",
    "Rank",
    "RegionAdequacy",
    "Result",
    "Selection",
    "SourceShare",
    "StochasticDiagnostics",
    "SubdomainResult",
    "Trajectory",
    "TransportResult",
    "UPoolingResult",
    "Validation",
    "ValidationCell",
    "WassersteinResult",
]
