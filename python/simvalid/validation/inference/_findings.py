"""What inference hands on. Outputs and simulations are known by their numbers."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from simvalid._support.inputs import Box, Floats, Mask
from simvalid._support.reporting import Note
from simvalid.discrepancy import Adequacy, ShapeFault, Verdict
from simvalid.distributions import UPoolingResult
from simvalid.dynamics import Trajectory
from simvalid.uncertainty import SourceShare
from simvalid.validation.inference._hypothesis_test import ErrorsOfParts, MeasurementErrors
from simvalid.validation.inference._known_errors import Curve
from simvalid.validation.inference._score_requests import ScoreRequest


class DifferenceSummary(NamedTuple):
    """Measurement less simulation, over all the readings that it reaches."""

    n: int
    n_runs: int
    mean: float
    rms: float
    unexplained: float
    spread: float  # The measurements' standard deviation.
    is_plain_to_see: bool  # Whether the two curves would look apart in a plot.
    largest: float
    largest_at: Floats
    peak_difference: float
    peak_shift: Floats
    extent: Box  # Of those readings.


class GridDifferences(NamedTuple):
    """Each grid of a family against the measurements, the finest first."""

    h: tuple[float, ...]
    curves: Floats  # A row for each grid, at the places of the cell's curve.
    means: tuple[float, ...]
    rms: tuple[float, ...]
    changes: tuple[float, ...]  # Root mean squares, from each grid to the next finer; NaN first.
    share_monotone: float  # Of the readings.
    median_order: float  # Where the values are monotone; NaN if they nowhere are.
    error_bound: float  # Of the finest, as a root mean square.


class Doubt(NamedTuple):
    """The size is a root mean square; but of a "peak", its height over the noise elsewhere."""

    kind: Literal[
        "unexplained",
        "peak",
        "numerical",
        "drift",
        "correction",
        "vague",
        "few members",
        "few stretches",
        "emulator",
    ]
    size: float = math.nan
    place: Floats | None = None


class FailingPart(NamedTuple):
    box: Box
    centre: Floats
    n: int
    mean: float
    rms: float


class EnsembleFault(NamedTuple):
    kind: Literal[
        "biased", "biased in places", "biased or narrow", "narrow", "wide", "apart", "unlike"
    ]
    size: float = math.nan  # The mean difference for a bias, and else the ensemble's spread.
    scatter: float = math.nan  # Reality's, beside that spread.


class Fan(NamedTuple):
    """Each has a row for each place."""

    x: Floats
    quantiles: Floats  # Of the members.
    runs: Floats  # The first few, with NaN where they have no reading.


class EnsembleFindings(NamedTuple):
    n_members: int
    crps: float
    fair_crps: float
    area_metric: float
    spread: float
    spread_ratio: float
    rank_histogram: Floats
    fan: Fan | None  # Of labels, each part has its own.
    wasserstein: Trajectory | None
    u_pooling: UPoolingResult | None = None
    dependence: float = 1.0  # By which reality's dependence adds to the variance of a mean.


class Failure(NamedTuple):
    """Where and how a rejected simulation is off."""

    failing: Mask  # For each place of the curve.
    parts: tuple[FailingPart, ...]
    is_throughout: bool
    faults: tuple[ShapeFault, ...]  # A rival is known by its number in the study.
    ensemble_faults: tuple[EnsembleFault, ...] = ()


class ScoreFinding(NamedTuple):
    request: ScoreRequest
    method: str  # Of the interval; or why there is none, or no value.
    value: float = math.nan
    interval: tuple[float, float] | None = None
    parts: dict[str, float] | None = None


@dataclass(frozen=True)
class CellFindings:
    """One simulation against one output. The defaults are for one that reaches no reading."""

    reason: str  # For the method.
    method: str = "none"
    verdict: Verdict = "too little data"
    pvalue: float = math.nan
    adjusted_pvalue: float = math.nan
    adequacy: Adequacy | None = None
    differences: DifferenceSummary | None = None
    curve: Curve | None = None
    grids: GridDifferences | None = None
    failure: Failure | None = None
    doubts: tuple[Doubt, ...] = ()
    budget: tuple[SourceShare, ...] = ()
    notes: tuple[Note, ...] = ()
    scores: tuple[ScoreFinding, ...] = ()
    ensemble: EnsembleFindings | None = None
    # For the correction over the outputs, and for the ranking.
    smallest_pvalue: float = math.nan
    shape_pvalue: float = math.nan
    shape_share: float = 0.0
    errors: MeasurementErrors | ErrorsOfParts | None = None
    parts: tuple["CellFindings", ...] = ()  # For each label that has a curve.


class Standing(NamedTuple):
    simulation: int
    score: float
    gap: float
    margin: float


class Ranking(NamedTuple):
    standings: tuple[Standing, ...]  # The best first.
    unranked: tuple[int, ...]  # Simulations that reach too little.
    narrowed: tuple[int, ...]  # Outputs that some of the others reach only in part.
    is_by_crps: bool


class StudyFindings(NamedTuple):
    cells: list[list[CellFindings]]  # By output, and then by simulation.
    ranking: Ranking
