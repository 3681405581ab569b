"""What inference hands on. Outputs and simulations are known by their numbers."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from simvalid._support.inputs import Box, Floats
from simvalid._support.reporting import Note
from simvalid.discrepancy import Adequacy, Verdict
from simvalid.uncertainty import SourceShare
from simvalid.validation.inference._hypothesis_test import Curve, MeasurementErrors


class Differences(NamedTuple):
    """Measurement less simulation, over all the readings that it reaches."""

    n: int
    n_runs: int
    mean: float
    rms: float
    largest: float
    largest_at: Floats
    peak_difference: float
    peak_shift: Floats
    extent: Box  # Of those readings.


@dataclass(frozen=True)
class CellFindings:
    """One simulation against one output. The defaults are for one that reaches no reading."""

    reason: str  # For the method.
    method: str = "none"
    verdict: Verdict = "too little data"
    pvalue: float = math.nan
    adjusted_pvalue: float = math.nan
    adequacy: Adequacy | None = None
    differences: Differences | None = None
    curve: Curve | None = None
    failures: tuple[Box, ...] = ()
    budget: tuple[SourceShare, ...] = ()
    notes: tuple[Note, ...] = ()
    # For the correction over the outputs, and for the ranking.
    smallest_pvalue: float = math.nan
    errors: MeasurementErrors | None = None


class Standing(NamedTuple):
    simulation: int
    score: float
    gap: float
    margin: float


class Ranking(NamedTuple):
    standings: tuple[Standing, ...]  # The best first.
    unranked: tuple[int, ...]  # Simulations that reach too little.
    narrowed: tuple[int, ...]  # Outputs that some of the others reach only in part.


class StudyFindings(NamedTuple):
    cells: list[list[CellFindings]]  # By output, and then by simulation.
    ranking: Ranking
