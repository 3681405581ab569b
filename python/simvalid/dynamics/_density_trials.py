"""The distances behind a certificate, for a batch of initial densities at a time."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from copy import deepcopy
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Names, as_points, names_of, transposed_note
from simvalid._support.reporting import Note, collecting_warnings
from simvalid._support.runtime import Streams, progress_bar, run_tasks, threads, using_workers
from simvalid.dynamics._clouds import (
    Cloud,
    as_clouds,
    diameter,
    matched,
    require_same_outputs,
    sampling_floor,
)
from simvalid.dynamics._notes import densities_repeat
from simvalid.dynamics._propagate import ensemble_of, outputs_of
from simvalid.dynamics._stacking import MAX_STACKED_VALUES, stacked_states
from simvalid.dynamics._system import System, evaluate
from simvalid.dynamics._trajectory import CONCURRENT_SIZES, distances_over_time

FLOOR_DENSITIES = 16  # A floor costs further transports, so it is the median of the first few.
_BATCH_SIZE = 16  # Fixed, as a solver's steps, and so the last digits, depend on what shares them.


class Trial(NamedTuple):
    """What one initial density gave."""

    distances: Floats
    floors: Floats  # Zeros, after the first few densities.
    digest: bytes  # Equal for two trials of which one repeats the other.
    used_generator: bool  # Whether `initial` drew from the one that it was given.
    notes: tuple[Note, ...]


@dataclass
class _Density:
    index: int
    rng: np.random.Generator
    start: Floats
    names: Names
    used_generator: bool
    notes: list[Note] = field(default_factory=list)
    clouds: dict[str, list[Cloud]] = field(default_factory=dict)  # By the role of the system.


@dataclass(frozen=True)
class DensityTrials:
    systems: dict[str, System]  # "predicted", and "measured" if that is a system too.
    measured: Any
    times: Floats
    initial: Callable[[np.random.Generator], ArrayLike]
    streams: Streams
    normalized: bool
    order: float
    stacked: frozenset[str] = frozenset()  # The systems that move a batch as one ensemble.

    def trials(self, count: int, executor: Executor | None, progress: bool | None) -> list[Trial]:
        if executor is None:
            with progress_bar(progress, "Densities", count) as bar:
                return self._run(range(count), bar.update)
        size = _BATCH_SIZE if self.stacked else 1
        batches = [range(count)[i : i + size] for i in range(0, count, size)]
        results = run_tasks(self._run, batches, executor, progress, f"Densities, by {size}")
        return list(chain.from_iterable(results))

    def _run(self, indices: range, count_one: Callable[[], object] = lambda: None) -> list[Trial]:
        """Other threads solve small transports while this one moves the next batch. When they fall
        behind it joins them: one thread more than the cores would keep it waiting for its turn.
        """
        found: dict[int, Trial] = {}
        queued: deque[tuple[_Density, Future[Trial]]] = deque()

        def work_off(leave: int) -> None:
            while len(queued) > leave:
                if not queued[0][1].done() and queued[-1][1].cancel():
                    density, _ = queued.pop()
                    found[density.index] = self._compare_on_one_thread(density)
                else:
                    density, future = queued.popleft()
                    found[density.index] = future.result()
                count_one()

        helpers = min(threads(), len(indices)) - 1
        pool = ThreadPoolExecutor(max(helpers, 1))
        try:
            for density in self._moved(indices):
                size = sum(len(clouds[0].points) for clouds in density.clouds.values())
                if helpers and size in CONCURRENT_SIZES:
                    queued.append((density, pool.submit(self._compare_on_one_thread, density)))
                    work_off(_BATCH_SIZE + helpers)
                else:
                    found[density.index] = self._compare(density)
                    count_one()
            work_off(0)
        finally:
            pool.shutdown(cancel_futures=True)
        return [found[index] for index in indices]

    def _moved(self, indices: range) -> Iterator[_Density]:
        group: list[_Density] = []
        for count, index in enumerate(indices, 1):
            group.append(self._draw(index))
            is_full = sum(each.start.size for each in group) >= MAX_STACKED_VALUES
            if self.stacked and not (is_full or count % _BATCH_SIZE == 0 or count == len(indices)):
                continue
            for role in sorted(self.stacked):
                self._move_together(role, group)
            yield from group
            group = []

    def _draw(self, index: int) -> _Density:
        """All that is not stacked is done at once, in case it depends on what `initial` did."""
        returned: list[ArrayLike] = []

        def initial(rng: np.random.Generator) -> ArrayLike:
            returned.append(self.initial(rng))
            return returned[0]

        unused = _state_of(rng := self.streams(index))
        drawn = evaluate(initial, "initial", 0, rng)
        start = as_points(drawn, name := "the result of initial")
        density = _Density(index, rng, start, names_of(returned[0]), _state_of(rng) != unused)
        density.notes += filter(None, [transposed_note(**{name: returned[0]})])
        for role in self.systems:
            if role not in self.stacked:
                self._move_alone(role, density)
        if "measured" not in self.systems:
            density.clouds["measured"] = self._measure(drawn.copy())
        return density

    def _move_alone(self, role: str, density: _Density) -> None:
        system = self.systems[role]
        with collecting_warnings() as notes:
            ensemble = ensemble_of(system, density.start.copy(), self.times, None, density.rng)
        density.clouds[role] = as_clouds(ensemble, role)
        density.notes += notes

    def _move_together(self, role: str, densities: Sequence[_Density]) -> None:
        system = self.systems[role]
        moved = stacked_states(system, [each.start for each in densities], self.times)
        for k, density in enumerate(densities):
            if moved is None:
                self._move_alone(role, density)
            else:
                density.clouds[role] = as_clouds(outputs_of(system, self.times, moved[k]), role)

    def _measure(self, samples: Floats) -> list[Cloud]:
        if not callable(self.measured):
            return self.measured
        try:
            series = self.measured(samples)
        except Exception as error:
            raise ValueError(f"measured raised {error!r} when given the initial samples") from error
        # They are compared later, and the function may fill the same arrays again.
        return deepcopy(as_clouds(series, "measured", len(self.times)))

    def _compare_on_one_thread(self, density: _Density) -> Trial:
        with using_workers(1):
            return self._compare(density)

    def _compare(self, density: _Density) -> Trial:
        with collecting_warnings() as notes:
            distances, floors = self._distances(density)
        digest = self._digest(density)
        return Trial(distances, floors, digest, density.used_generator, (*density.notes, *notes))

    def _digest(self, density: _Density) -> bytes:
        """Of the samples, and of where they went, in case `initial` draws a system's parameter."""
        digest = blake2b(density.start.tobytes(), digest_size=16)
        for role, system in self.systems.items():
            if system._has_density and role not in self.stacked:  # Noise always differs.
                for cloud in density.clouds[role]:
                    digest.update(cloud.points.tobytes())
        return digest.digest()

    def _distances(self, density: _Density) -> Floats:
        predicted, measured = density.clouds["predicted"], density.clouds["measured"]
        require_same_outputs(predicted, measured)
        if self.systems["predicted"].output is None:
            measured = matched(measured, density.names, "measured", "the result of initial")
        pairs = list(zip(predicted, measured, strict=True))
        distances = list(distances_over_time(predicted, measured, self.order))
        floors = [0.0] * len(pairs)
        if density.index < FLOOR_DENSITIES:
            floors = [sampling_floor(*pair, self.order, density.rng) for pair in pairs]
        units = [diameter(*pair) or 1 for pair in pairs] if self.normalized else 1
        return np.array([distances, floors]) / units


def _state_of(rng: np.random.Generator) -> object:
    return rng.bit_generator.state, getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)


def notes_of(trials: Sequence[Trial]) -> list[Note]:
    """The first note of each kind, and one if the densities repeat.

    An `initial` that picks among a few densities with its generator repeats them rightly. One that
    repeats without it has been reseeded, or has been copied with its seed to several processes.
    """
    notes: dict[object, Note] = {}
    for note in chain.from_iterable(trial.notes for trial in trials):
        notes.setdefault(getattr(note, "kind", note), note)
    distinct = len({trial.digest for trial in trials})
    is_drawn = distinct > 1 and any(trial.used_generator for trial in trials)
    if distinct < len(trials) and not is_drawn:
        return [densities_repeat(distinct, len(trials)), *notes.values()]
    return list(notes.values())
