"""The distances behind a certificate, for a batch of initial densities at a time."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Names, as_points, names_of
from simvalid._support.runtime import Streams, progress_bar, run_tasks, threads, using_workers
from simvalid.dynamics._clouds import (
    Cloud,
    as_clouds,
    diameter,
    matched,
    require_same_outputs,
    sampling_floor,
)
from simvalid.dynamics._propagate import outputs_of, propagate
from simvalid.dynamics._stacking import MAX_STACKED_VALUES, can_stack, fingerprint, stacked_states
from simvalid.dynamics._system import System, evaluate
from simvalid.dynamics._trajectory import CONCURRENT_SIZES, distances_over_time

FLOOR_DENSITIES = 16  # A floor costs further transports, so it is the median of the first few.
_PILOT_DENSITIES = 2  # They are moved both alone and together, which takes at least two.
_BATCH_SIZE = 16  # Fixed, as a solver's steps, and so the last digits, depend on what shares them.


@dataclass
class _Density:
    index: int
    rng: np.random.Generator
    start: Floats
    names: Names
    fingerprints: list[bytes] = field(default_factory=list)  # Of the stacked systems, at its draw.
    states: dict[str, Floats] = field(default_factory=dict)  # By the role of the system.
    clouds: dict[str, list[Cloud]] = field(default_factory=dict)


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

    def distances(self, count: int, executor: Executor | None, progress: bool | None) -> Floats:
        """Shaped (2, count, times): the distances, and for the first few densities their floors."""
        tried = range(min(count, _PILOT_DENSITIES))
        ((first, stacked),) = run_tasks(self._try_stacking, [tried], executor, False, "")
        ready, rest = replace(self, stacked=stacked), range(len(tried), count)
        if not rest:
            found = []
        elif executor is None:
            with progress_bar(progress, "Densities", count, initial=len(tried)) as bar:
                found = ready._run(rest, bar.update)
        else:
            size = _BATCH_SIZE if stacked else 1
            batches = [rest[i : i + size] for i in range(0, len(rest), size)]
            results = run_tasks(ready._run, batches, executor, progress, f"Densities, by {size}")
            found = list(chain.from_iterable(results))
        return np.stack(first + found, axis=1)

    def _try_stacking(self, indices: range) -> tuple[list[Floats], frozenset[str]]:
        densities = [self._draw(index) for index in indices]
        starts = [density.start for density in densities]
        stacked = frozenset(
            role
            for role, system in self.systems.items()
            if sum(start.size for start in starts) < MAX_STACKED_VALUES
            and can_stack(system, starts, [each.states[role] for each in densities], self.times)
        )
        return [self._compare(density) for density in densities], stacked

    def _run(self, indices: range, count_one: Callable[[], object] = lambda: None) -> list[Floats]:
        """Other threads solve small transports while this one moves the next batch. When they fall
        behind it joins them: one thread more than the cores would keep it waiting for its turn.
        """
        found: dict[int, Floats] = {}
        queued: deque[tuple[_Density, Future[Floats]]] = deque()

        def work_off(leave: int) -> None:
            while len(queued) > leave:
                if not queued[0][1].done() and queued[-1][1].cancel():
                    density, _ = queued.pop()
                    found[density.index] = self._compare_on_one_thread(density)
                else:
                    density, future = queued.popleft()
                    found[density.index] = future.result()
                count_one()

        helpers = threads() - 1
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
            if all(each.fingerprints == self._fingerprints(each) for each in group[:-1]):
                for role in sorted(self.stacked):
                    self._move_together(role, group)
            else:  # `initial` changes the systems, so each density must be moved as it is drawn.
                group = [replace(self, stacked=frozenset())._draw(each.index) for each in group]
            yield from group
            group = []

    def _draw(self, index: int) -> _Density:
        """All that is not stacked is done at once, in case it depends on what `initial` did."""
        names: list[Names] = []

        def initial(rng: np.random.Generator) -> ArrayLike:
            names.append(names_of(given := self.initial(rng)))
            return given

        drawn = evaluate(initial, "initial", 0, rng := self.streams(index))
        density = _Density(index, rng, as_points(drawn, "the result of initial"), names[0])
        density.fingerprints = self._fingerprints(density)
        for role in self.systems:
            if role not in self.stacked:
                self._move_alone(role, density)
        if "measured" not in self.systems:
            density.clouds["measured"] = self._measure(drawn.copy())
        return density

    def _fingerprints(self, density: _Density) -> list[bytes]:
        systems = (self.systems[role] for role in sorted(self.stacked))
        return [fingerprint(system, density.start, self.times) for system in systems]

    def _move_alone(self, role: str, density: _Density) -> None:
        ensemble = propagate(self.systems[role], density.start, self.times, rng=density.rng)
        density.states[role], density.clouds[role] = ensemble.states, as_clouds(ensemble, role)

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

    def _compare_on_one_thread(self, density: _Density) -> Floats:
        with using_workers(1):
            return self._compare(density)

    def _compare(self, density: _Density) -> Floats:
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
