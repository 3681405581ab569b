"""Tests every cell, corrects over the outputs, and ranks the simulations."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.reporting import collecting_warnings
from simvalid._support.runtime import run_tasks
from simvalid.fields import warn_if_coarse
from simvalid.validation.inference._between_runs import BetweenRuns
from simvalid.validation.inference._cases import findings_of_cases
from simvalid.validation.inference._choice_of_test import choose_test
from simvalid.validation.inference._differences import differences_of, grid_differences
from simvalid.validation.inference._error_bound import adequacy_of
from simvalid.validation.inference._failing import failure_of
from simvalid.validation.inference._findings import CellFindings, StudyFindings
from simvalid.validation.inference._fitted import allowing_for_the_fit, without_each_runs_fit
from simvalid.validation.inference._interpolation_error import forgiving_interpolation
from simvalid.validation.inference._known_errors import known_errors
from simvalid.validation.inference._multiplicity import corrected
from simvalid.validation.inference._parts import whole_of, with_true_floor
from simvalid.validation.inference._ranking import has_ensemble, rank
from simvalid.validation.inference._sample import PairedSample
from simvalid.validation.inference._score_requests import ScoreRequest, with_crps
from simvalid.validation.inference._scores import with_scores
from simvalid.validation.inference._table_order import in_table_order
from simvalid.validation.inference._unlike_runs import warn_if_unlike
from simvalid.validation.inference._verdict import doubts_about
from simvalid.validation.inference.ensemble._cell import findings_of_ensemble
from simvalid.validation.pairing import Pairs

_MOST_RIVALS = 3  # Whose differences are tested. Each takes a share of the level.


class CellError(ValueError):
    """Its arguments are the numbers of the output, the simulation and the label, and the error."""


class _CellTask(NamedTuple):
    place: tuple[int, int, int]
    pairs: Pairs
    rivals: dict[int, Floats]  # The predictions of some others, by their numbers.
    alpha: float
    n_outputs: int
    seed: np.random.SeedSequence


def infer(
    pairs: Sequence[Sequence[Pairs]],
    scores: Sequence[Sequence[ScoreRequest]],
    alpha: float,
    rng: np.random.Generator,
    executor: Executor | None,
    progress: bool | None,
) -> StudyFindings:
    """`pairs` are by output, and then by simulation. Each label's curve is tested as an output."""
    entropy, n_simulations = rng.integers(2**63, size=2).tolist(), len(pairs[0])
    curves = [
        (i, label, row)
        for i, whole in enumerate(pairs)
        for label, row in enumerate(zip(*(own.parts or [own] for own in whole), strict=True))
    ]
    tasks: list[_CellTask] = []
    for i, label, row in curves:
        closest = _closest_first(row)
        for j, own in enumerate(row):
            rivals = {k: row[k].predicted for k in [k for k in closest if k != j][:_MOST_RIVALS]}
            seed = np.random.SeedSequence(entropy, spawn_key=(len(tasks),))
            tasks.append(_CellTask((i, j, label), own, rivals, alpha, len(curves), seed))
    found = run_tasks(_run_task, tasks, executor, progress, "Testing")
    if len(curves) > len(pairs):
        found = [with_true_floor(part, len(curves), alpha) for part in found]
    if has_ensemble(pairs):
        scores = [with_crps(requests) for requests in scores]
    cells: list[list[CellFindings]] = [[] for _ in pairs]
    for j in range(n_simulations):
        tested, generator = [row[j] for _, _, row in curves], np.random.default_rng(entropy)
        each = map(
            in_table_order, corrected(found[j::n_simulations], tested, alpha, generator), tested
        )
        for findings, whole, requests in zip(cells, pairs, scores, strict=True):
            parts = list(islice(each, len(whole[j].parts)))
            cell = whole_of(whole[j], parts) if parts else next(each)
            findings.append(with_scores(cell, whole[j], requests, alpha))
    return StudyFindings(cells, rank(pairs, cells, alpha))


def _closest_first(row: Sequence[Pairs]) -> list[int]:
    """The closest are the likeliest to mend a fault. One that was fitted knows the noise, and so
    would show a fault in any other.
    """
    sizes = {
        j: np.mean(np.abs(pairs.measured - pairs.predicted)[pairs.reached])
        for j, pairs in enumerate(row)
        if pairs.reached.any() and pairs.fit is None
    }
    return sorted(sizes, key=sizes.__getitem__)


def _run_task(task: _CellTask) -> CellFindings:
    with collecting_warnings() as notes:
        try:
            found = _test_cell(task)
        except ValueError as error:
            raise CellError(*task.place, error) from error
    return replace(found, notes=tuple(notes))


def _test_cell(task: _CellTask) -> CellFindings:
    """All but the verdict, which waits for the other outputs."""
    pairs = task.pairs
    if not pairs.reached.any():
        has_readings = len(pairs.measured) > 0
        return CellFindings(
            "the simulation reaches no reading" if has_readings else "there is no reading"
        )
    sample = PairedSample.of(pairs, list(task.rivals.values()), task.alpha, task.n_outputs)
    rng = np.random.default_rng(task.seed)
    as_one_curve = partial(_findings_of, sample, list(task.rivals), rng)
    if pairs.members is not None:
        return findings_of_ensemble(sample, as_one_curve, rng)
    return allowing_for_the_fit(sample, as_one_curve())


def _findings_of(
    sample: PairedSample, rivals: Sequence[int], rng: np.random.Generator
) -> CellFindings:
    if sample.pairs.labels is not None:
        return findings_of_cases(sample)
    runs = tested_runs = BetweenRuns(sample) if sample.n_runs > 1 else None
    if runs is not None:
        warn_if_unlike(runs)
    if (tested := without_each_runs_fit(sample)) is not sample:
        tested_runs = BetweenRuns(tested)
    test = forgiving_interpolation(tested, choose_test(tested, tested_runs, rng), rng)
    known, failure = known_errors(sample, runs, test), None
    if test.pvalue <= sample.alpha:
        if sample.interpolation is None:
            warn_if_coarse(float(sample.interpolation_error.max()), sample.measured, test.noise_sd)
        failure = failure_of(sample, tested_runs, test, known)
        faults = (
            f._replace(number=rivals[f.number]) if f.kind == "rival" else f for f in failure.faults
        )
        failure = failure._replace(faults=tuple(faults))
    return CellFindings(
        reason=test.reason,
        method=test.method,
        pvalue=test.pvalue,
        adequacy=adequacy_of(sample, runs, test),
        differences=differences_of(sample, known),
        curve=known.curve,
        grids=grid_differences(sample, None if runs is None else runs.grid),
        failure=failure,
        doubts=tuple(doubts_about(known, test)),
        budget=known.budget,
        smallest_pvalue=test.smallest_pvalue,
        shape_pvalue=test.shapes.pvalue,
        shape_share=test.shapes.share,
        errors=test.errors,
    )
