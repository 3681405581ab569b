"""The one long loop: independent tasks, in this process or on an executor."""

import io
import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import suppress
from functools import partial
from types import FunctionType
from typing import Any, TypeAlias, TypeVar
from uuid import uuid4

import numpy as np

from simvalid._support.inputs import Seed, as_generator
from simvalid._support.runtime._memory import chunks
from simvalid._support.runtime._progress import progress_bar
from simvalid._support.runtime._threads import chosen_workers, using_workers

S = TypeVar("S")
T = TypeVar("T")
Streams: TypeAlias = Callable[[int], np.random.Generator]

_MAX_CHUNKS = 128  # Enough to keep many workers evenly busy.
_MIN_CHUNKS = 32  # For a large task, which travels once with each chunk.
_SMALL_TASK_BYTES = 1 << 18  # Bytes that cost about as much to send as an empty task does.


def run_trials(
    trial: Callable[[int, np.random.Generator], T],
    count: int,
    rng: Seed,
    executor: Executor | None,
    progress: bool | None,
    description: str,
) -> list[T]:
    """trial(i, stream i) for each i. A stream depends on `rng` and i alone, not on who runs it."""
    task = partial(_with_stream, trial, streams_of(rng))
    return run_tasks(task, range(count), executor, progress, description)


def streams_of(rng: Seed) -> Streams:
    return partial(_stream, as_generator(rng).integers(2**63, size=2).tolist())


def run_tasks(
    task: Callable[[S], T],
    items: Sequence[S],
    executor: Executor | None,
    progress: bool | None,
    description: str,
) -> list[T]:
    """[task(item) for item in items]. What only one task needs belongs in its item."""
    if executor is not None and hasattr(executor, "get_executor"):
        executor = executor.get_executor()  # A Dask client.
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor; got {executor!r}")
    results = []
    with progress_bar(progress, description, len(items)) as bar:
        if executor is None:
            for item in items:
                results.append(task(item))
                bar.update()
            return results
        workers = chosen_workers() or 1  # The executor is already using the cores.
        shared, n_chunks = _shared(task, executor)
        parts = chunks(len(items), -(-len(items) // n_chunks))
        # Dask takes equal arguments for the same task, and would give an earlier call's results.
        futures = [
            executor.submit(_run_chunk, shared, items[p], workers, uuid4().hex) for p in parts
        ]
        try:
            for future in as_completed(futures):
                bar.update(len(future.result()))
        except (pickle.PicklingError, AttributeError) as error:
            if "pickle" not in str(error):
                raise
            raise TypeError(
                f"the executor cannot send this work to another process: {error}. Define each "
                "function at the top level of a module, or use Dask, which sends lambdas too"
            ) from error
        finally:
            for future in futures:
                future.cancel()
    return [result for future in futures for result in future.result()]


def _shared(task: Callable[[S], T], executor: Executor) -> tuple[Any, int]:
    """What to submit for the task, and in how many chunks, so that a large one travels seldom."""
    size = _pickled_size(task)
    client = getattr(executor, "_client", None)  # Dask's executor has no other way to its client.
    if client is not None and hasattr(client, "scatter") and size > _SMALL_TASK_BYTES:
        return client.scatter([task], hash=False, broadcast=True)[0], _MIN_CHUNKS
    return task, int(
        np.clip(_MAX_CHUNKS * _SMALL_TASK_BYTES / max(size, 1), _MIN_CHUNKS, _MAX_CHUNKS)
    )


def _pickled_size(task: object) -> int:
    """Of its arrays. Functions count for nothing, as not all of them pickle."""
    buffers: list[pickle.PickleBuffer] = []

    class Measure(pickle.Pickler):
        def persistent_id(self, value: object) -> str | None:
            return "" if isinstance(value, FunctionType | type) else None

    with suppress(pickle.PicklingError, AttributeError, TypeError):  # Threads need no pickles.
        Measure(io.BytesIO(), 5, buffer_callback=buffers.append).dump(task)
    return sum(memoryview(buffer).nbytes for buffer in buffers)


def _with_stream(trial: Callable[[int, np.random.Generator], T], streams: Streams, index: int) -> T:
    return trial(index, streams(index))


def _stream(entropy: Sequence[int], index: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))


def _run_chunk(task: Callable[[S], T], items: Sequence[S], workers: int, _token: str) -> list[T]:
    with using_workers(workers):
        return [task(item) for item in items]
