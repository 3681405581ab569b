"""Tests every cell, corrects over the outputs, and ranks the simulations."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.reporting import collecting_warnings
from simvalid._support.runtime import DesignCache, run_tasks
from simvalid.fields import warn_if_coarse
from simvalid.validation.inference._between_runs import BetweenRuns
from simvalid.validation.inference._choice_of_test import choose_test
from simvalid.validation.inference._differences import differences_of, grid_differences
from simvalid.validation.inference._error_bound import adequacy_of
from simvalid.validation.inference._failing import failure_of
from simvalid.validation.inference._findings import CellFindings, StudyFindings
from simvalid.validation.inference._known_errors import known_errors
from simvalid.validation.inference._multiplicity import corrected
from simvalid.validation.inference._ranking import rank
from simvalid.validation.inference._sample import PairedSample
from simvalid.validation.inference._table_order import in_table_order
from simvalid.validation.inference._verdict import doubts_about
from simvalid.validation.pairing import Pairs

_MOST_RIVALS = 3  # Whose differences are tested. Each takes a share of the level.


class CellError(ValueError):
    """Its arguments are the numbers of the output and the simulation, and the error itself."""


class _CellTask(NamedTuple):
    place: tuple[int, int]
    pairs: Pairs
    rivals: dict[int, Floats]  # The predictions of some others, by their numbers.
    alpha: float
    n_outputs: int
    seed: np.random.SeedSequence


def infer(
    pairs: Sequence[Sequence[Pairs]],
    alpha: float,
    rng: np.random.Generator,
    executor: Executor | None,
    progress: bool | None,
) -> StudyFindings:
    """`pairs` are by output, and then by simulation."""
    entropy, n_simulations = rng.integers(2**63, size=2).tolist(), len(pairs[0])
    tasks: list[_CellTask] = []
    for i, row in enumerate(pairs):
        closest = _closest_first(row)
        for j, own in enumerate(row):
            rivals = {k: row[k].predicted for k in [k for k in closest if k != j][:_MOST_RIVALS]}
            seed = np.random.SeedSequence(entropy, spawn_key=(len(tasks),))
            tasks.append(_CellTask((i, j), own, rivals, alpha, len(pairs), seed))
    with DesignCache().active():
        found = run_tasks(_run_task, tasks, executor, progress, "Testing")
    by_simulation = [
        corrected(
            found[j::n_simulations],
            [row[j] for row in pairs],
            alpha,
            np.random.default_rng(entropy),
        )
        for j in range(n_simulations)
    ]
    cells = [list(row) for row in zip(*by_simulation, strict=True)]
    restored = [list(map(in_table_order, *row)) for row in zip(cells, pairs, strict=True)]
    return StudyFindings(restored, rank(pairs, cells, alpha))


def _closest_first(row: Sequence[Pairs]) -> list[int]:
    """The simulations that reach any reading. The closest are the likeliest to mend a fault."""
    sizes = {
        j: np.mean(np.abs(pairs.measured - pairs.predicted)[pairs.reached])
        for j, pairs in enumerate(row)
        if pairs.reached.any()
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
    runs = BetweenRuns(sample) if sample.n_runs > 1 else None
    test = choose_test(sample, runs, np.random.default_rng(task.seed))
    known, failure = known_errors(sample, runs, test), None
    if test.pvalue <= task.alpha:
        warn_if_coarse(float(sample.interpolation_error.max()), sample.measured, test.noise_sd)
        failure = failure_of(sample, runs, test, known)
        numbers = list(task.rivals)
        faults = (
            f._replace(number=numbers[f.number]) if f.kind == "rival" else f for f in failure.faults
        )
        failure = failure._replace(faults=tuple(faults))
    return CellFindings(
        reason=test.reason,
        method=test.method,
        pvalue=test.pvalue,
        adequacy=adequacy_of(sample, runs, test),
        differences=differences_of(sample, known),
        curve=known.curve,
        grids=grid_differences(sample, runs),
        failure=failure,
        doubts=tuple(doubts_about(known, test)),
        budget=known.budget,
        smallest_pvalue=test.smallest_pvalue,
        shape_pvalue=test.shapes.pvalue,
        shape_share=test.shapes.share,
        errors=test.errors,
    )
