"""The types of the results, for annotations and `isinstance`. All are kinds of `Result`."""

from simvalid._support.reporting import Result
from simvalid.convergence import GridConvergence
from simvalid.discrepancy import (
    Adequacy,
    CurveEqualityResult,
    FMMTBatch,
    FMMTResult,
    OrderSelectionResult,
    PowerStudy,
    RegionAdequacy,
    SubdomainResult,
)
from simvalid.distributions import Comparison, KSResult, MMDResult, UPoolingResult
from simvalid.dynamics import Certificate, Ensemble, Trajectory
from simvalid.emulation import EmulatorDiagnostics, StochasticDiagnostics
from simvalid.selection import Calibration, Candidate, Selection
from simvalid.transport import TransportResult, WassersteinResult
from simvalid.uncertainty import SourceShare
from simvalid.validation import FailingRegion, Rank, RigidMotion, Validation, ValidationCell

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
    "FailingRegion",
    "GridConvergence",
    "KSResult",
    "MMDResult",
    "OrderSelectionResult",
    "PowerStudy",
    "Rank",
    "RegionAdequacy",
    "Result",
    "RigidMotion",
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
