"""A whole study: measured runs, rival simulations, their grids, and the report."""

from simvalid.validation._validate import validate
from simvalid.validation.report import Rank, Validation, ValidationCell, summary_dict, with_title
from simvalid.validation.study_file import read_study, study_from

__all__ = [
    "Rank",
    "Validation",
    "ValidationCell",
    "read_study",
    "study_from",
    "summary_dict",
    "validate",
    "with_title",
]
