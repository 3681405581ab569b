"""Step 3 of a study: findings get their names, and become text, CSV, figures and the page.

Nothing here computes a statistic.
"""

from simvalid.validation.report._assemble import StudyLabels, assemble
from simvalid.validation.report._cell import ValidationCell
from simvalid.validation.report._ensemble import EnsembleSummary
from simvalid.validation.report._field_results import FailingRegion, RigidMotion
from simvalid.validation.report._rank import Rank
from simvalid.validation.report._score import Score
from simvalid.validation.report._validation import (
    Provenance,
    SourceFile,
    Validation,
    summary_dict,
    with_title,
)

__all__ = [
    "EnsembleSummary",
    "FailingRegion",
    "Provenance",
    "Rank",
    "RigidMotion",
    "Score",
    "SourceFile",
    "StudyLabels",
    "Validation",
    "ValidationCell",
    "assemble",
    "summary_dict",
    "with_title",
]
