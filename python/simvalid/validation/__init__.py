"""A whole study: measured runs, rival simulations, their grids, and the report."""

from simvalid.validation._cell import ValidationCell
from simvalid.validation._judgement import ASSUMPTIONS, Curve, coverage_factor
from simvalid.validation._ranking import Rank
from simvalid.validation._readings import lies_outside
from simvalid.validation._result import Provenance, SourceFile, Validation
from simvalid.validation._simulation import Simulation
from simvalid.validation._stated import Tolerance
from simvalid.validation._study import Output, Study
from simvalid.validation._validate import by_name, default_outputs, renaming, validate

__all__ = [
    "ASSUMPTIONS",
    "Curve",
    "Output",
    "Provenance",
    "Rank",
    "Simulation",
    "SourceFile",
    "Study",
    "Tolerance",
    "Validation",
    "ValidationCell",
    "by_name",
    "coverage_factor",
    "default_outputs",
    "lies_outside",
    "renaming",
    "validate",
]
