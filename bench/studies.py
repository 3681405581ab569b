"""What the statistical studies share: seeded trials on all the cores, and the papers' settings."""

import multiprocessing
import os
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any
from unittest import mock

import numpy as np
from scipy import stats

from harness import row
from simvalid._support.runtime._tasks import run_trials

Rng = np.random.Generator
TAU = 2 * np.pi


@cache
def _pool() -> ProcessPoolExecutor:
    """One process for each core, each with one BLAS thread: the fast way to run many small fits."""
    pool = ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))
    with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"):
        list(pool.map(time.sleep, [0.2] * (os.cpu_count() or 1)))
    return pool


def outcomes(label: str, trial: Callable[[Rng], Any], count: int) -> np.ndarray:
    """One row for each trial. The streams depend on the label alone, so no seed is ever chosen."""
    seed = list(label.encode())
    return np.array(run_trials(partial(_call, trial), count, seed, _pool(), None, label))


def _call(trial: Callable[[Rng], Any], index: int, rng: Rng) -> Any:
    with warnings.catch_warnings(
        action="ignore", category=UserWarning
    ):  # Results keep their notes.
        return trial(rng)


def rejection_rates(label: str, trial: Callable[[Rng], Any], count: int) -> np.ndarray:
    """At the 5% level, for each p-value that trial(rng) returns."""
    return np.mean(outcomes(label, trial, count) <= 0.05, axis=0)


def rates_row(label: str, rates: Iterable[float], width: int = 0) -> None:
    """With blank cells at the end, up to `width`."""
    cells = [f"{rate:.3f}" for rate in rates]
    row(label, *cells, *[""] * (width - len(cells)))


def bell_shaped(uniform: np.ndarray) -> np.ndarray:
    """The inputs of Li, Zhang and Tuo's Table 1: normal (0.5, sd 0.2), cut to [0, 1]."""
    return stats.truncnorm.ppf(uniform, -2.5, 2.5, 0.5, 0.2)


def surface(x: np.ndarray) -> np.ndarray:
    """The model of their Table 3."""
    a, b = x[:, 0], x[:, 1]
    return 1 + 0.5 * (a + b) + 0.3 * a * b + 0.2 * np.sin(TAU * a) * np.cos(TAU * b)
