"""Tests every cell, corrects over the outputs, and ranks the simulations."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Box
from simvalid._support.reporting import collecting_warnings
from simvalid._support.runtime import DesignCache, run_tasks
from simvalid.fields import warn_if_coarse
from simvalid.validation.inference._choice_of_test import judge
from simvalid.validation.inference._differences import differences_of
from simvalid.validation.inference._error_bound import adequacy_of
from simvalid.validation.inference._failing import stretches_of
from simvalid.validation.inference._findings import CellFindings, StudyFindings
from simvalid.validation.inference._multiplicity import corrected
from simvalid.validation.inference._ranking import rank
from simvalid.validation.inference._sample import PairedSample
from simvalid.validation.pairing import Pairs


class CellError(ValueError):
    """Its arguments are the numbers of the output and the simulation, and the error itself."""


class _CellTask(NamedTuple):
    place: tuple[int, int]
    pairs: Pairs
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
    tasks = [
        _CellTask(
            (i, j), pairs[i][j], alpha, len(pairs), np.random.SeedSequence(entropy, spawn_key=(k,))
        )
        for k, (i, j) in enumerate(np.ndindex(len(pairs), n_simulations))
    ]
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
    return StudyFindings(cells, rank(pairs, cells, alpha))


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
    sample = PairedSample.of(pairs, task.alpha, task.n_outputs)
    test = judge(sample, np.random.default_rng(task.seed))
    failures: tuple[Box, ...] = ()
    if test.pvalue <= task.alpha:
        warn_if_coarse(float(pairs.interpolation_error.max()), sample.measured, test.noise_sd)
        failures = stretches_of(sample.x, test.failing())
    return CellFindings(
        reason=test.reason,
        method=test.method,
        pvalue=test.pvalue,
        adequacy=adequacy_of(sample, test, int(np.sum(~pairs.reached))),
        differences=differences_of(sample, test.curve),
        curve=test.curve,
        failures=failures,
        budget=test.budget,
        smallest_pvalue=test.smallest_pvalue,
        errors=test.errors,
    )
