"""A whole study: measured runs, rival simulations, their grids, and the report."""

from simvalid.validation._single_test import single_test
from simvalid.validation._validate import validate
from simvalid.validation.pairing import (
    SIZED_KINDS,
    FilePairOptions,
    StatedErrors,
    StatedSize,
    pair_files,
)
from simvalid.validation.report import (
    EnsembleSummary,
    FailingRegion,
    Rank,
    RigidMotion,
    Score,
    Validation,
    ValidationCell,
    summary_dict,
    with_title,
)
from simvalid.validation.study_file import READING_KEYS, read_study, study_from

__all__ = [
    "READING_KEYS",
    "SIZED_KINDS",
    "EnsembleSummary",
    "FailingRegion",
    "FilePairOptions",
    "Rank",
    "RigidMotion",
    "Score",
    "StatedErrors",
    "StatedSize",
    "Validation",
    "ValidationCell",
    "pair_files",
    "read_study",
    "single_test",
    "study_from",
    "summary_dict",
    "validate",
    "with_title",
]
