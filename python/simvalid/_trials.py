"""The one long loop: independent tasks, in this process or on an executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from functools import partial
from typing import Any, TypeVar

import numpy as np

from simvalid._inputs import as_generator
from simvalid._progress import progress_bar
from simvalid._resources import chunks
from simvalid._threads import chosen_workers, using_workers

T = TypeVar("T")

_CHUNKS = 128


def run_trials(
    trial: Callable[[int, np.random.Generator], T],
    count: int,
    rng: Any,
    executor: Executor | None,
    progress: bool | None,
    description: str,
) -> list[T]:
    """trial(i, stream i) for each i. A stream depends on `rng` and i alone, not on who runs it."""
    entropy = as_generator(rng).integers(2**63, size=2).tolist()
    return run_tasks(partial(_with_stream, trial, entropy), count, executor, progress, description)


def run_tasks(
    task: Callable[[int], T],
    count: int,
    executor: Executor | None,
    progress: bool | None,
    description: str,
) -> list[T]:
    """[task(0), ..., task(count - 1)]."""
    if executor is not None and hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)  # A Dask client.
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor; got {executor!r}")
    results = []
    with progress_bar(progress, description, count) as bar:
        if executor is None:
            for index in range(count):
                results.append(task(index))
                bar.update()
            return results
        parts = chunks(count, -(-count // _CHUNKS))
        workers = chosen_workers() or 1  # The executor is already using the cores.
        futures = [executor.submit(_run_chunk, task, part, workers) for part in parts]
        try:
            for future in as_completed(futures):
                bar.update(len(future.result()))
        finally:
            for future in futures:
                future.cancel()
    return [result for future in futures for result in future.result()]


def _with_stream(
    trial: Callable[[int, np.random.Generator], T], entropy: Sequence[int], index: int
) -> T:
    return trial(index, np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,))))


def _run_chunk(task: Callable[[int], T], part: slice, workers: int) -> list[T]:
    with using_workers(workers):
        return [task(index) for index in range(part.start, part.stop)]
