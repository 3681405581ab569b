"""Step 2 of a study: `Pairs` become `StudyFindings`. Nothing here sees a table or a name."""

from simvalid.validation.inference._findings import (
    CellFindings,
    DifferenceSummary,
    Doubt,
    EnsembleFault,
    EnsembleFindings,
    Failure,
    Fan,
    GridDifferences,
    Ranking,
    ScoreFinding,
    StudyFindings,
)
from simvalid.validation.inference._hypothesis_test import (
    BETWEEN_CASES,
    BETWEEN_RUNS,
    CASES_BETWEEN_RUNS,
    CORRELATED,
    INDEPENDENT,
    ONE_MORE_MEMBER,
    ONE_READING,
    STATED,
    STATED_CASES,
    U_POOLING,
    WITH_GROUPS,
)
from simvalid.validation.inference._infer import CellError, infer
from simvalid.validation.inference._known_errors import Curve
from simvalid.validation.inference._sample import coverage_factor
from simvalid.validation.inference._score_requests import (
    SCORE_KINDS,
    ScoreRequest,
    as_score_requests,
)
from simvalid.validation.inference._verdict import has_passed, reaches_enough

__all__ = [
    "BETWEEN_CASES",
    "BETWEEN_RUNS",
    "CASES_BETWEEN_RUNS",
    "CORRELATED",
    "INDEPENDENT",
    "ONE_MORE_MEMBER",
    "ONE_READING",
    "SCORE_KINDS",
    "STATED",
    "STATED_CASES",
    "U_POOLING",
    "WITH_GROUPS",
    "CellError",
    "CellFindings",
    "Curve",
    "DifferenceSummary",
    "Doubt",
    "EnsembleFault",
    "EnsembleFindings",
    "Failure",
    "Fan",
    "GridDifferences",
    "Ranking",
    "ScoreFinding",
    "ScoreRequest",
    "StudyFindings",
    "as_score_requests",
    "coverage_factor",
    "has_passed",
    "infer",
    "reaches_enough",
]
