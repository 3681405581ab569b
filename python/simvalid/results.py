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
from simvalid.scoring import BiasFactor, ISO18571Rating, SpragueGeers
from simvalid.selection import Calibration, Candidate, Parameter, Selection
from simvalid.transport import TransportResult, WassersteinResult
from simvalid.uncertainty import SourceShare
from simvalid.validation import (
    EnsembleSummary,
    FailingRegion,
    Rank,
    RigidMotion,
    Score,
    Validation,
    ValidationCell,
)

__all__ = [
    "Adequacy",
    "BiasFactor",
    "Calibration",
    "Candidate",
    "Certificate",
    "Comparison",
    "CurveEqualityResult",
    "EmulatorDiagnostics",
    "Ensemble",
    "EnsembleSummary",
    "FMMTBatch",
    "FMMTResult",
    "FailingRegion",
    "GridConvergence",
    "ISO18571Rating",
    "KSResult",
    "MMDResult",
    "OrderSelectionResult",
    "Parameter",
    "PowerStudy",
    "Rank",
    "RegionAdequacy",
    "Result",
    "RigidMotion",
    "Score",
    "Selection",
    "SourceShare",
    "SpragueGeers",
    "StochasticDiagnostics",
    "SubdomainResult",
    "Trajectory",
    "TransportResult",
    "UPoolingResult",
    "Validation",
    "ValidationCell",
    "WassersteinResult",
]
