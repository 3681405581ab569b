"""A study with everything resolved, and how it is carried out."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from simvalid._support.inputs import Clock, as_box, as_generator
from simvalid._support.reporting import collecting_warnings, counted, listed, quoted, warn, warned
from simvalid._support.runtime import DesignCache, run_tasks
from simvalid.discrepancy import MAX_INPUTS, verdict_from
from simvalid.tables import NamedColumns
from simvalid.uncertainty import Source
from simvalid.validation._cell import ValidationCell
from simvalid.validation._comparison import Outcome, Task, run_task
from simvalid.validation._family import corrected
from simvalid.validation._ranking import rank
from simvalid.validation._readings import Readings
from simvalid.validation._result import Provenance, Validation
from simvalid.validation._simulation import Simulation
from simvalid.validation._stated import Tolerance


@dataclass(frozen=True)
class Output:
    tables: Sequence[NamedColumns]  # One for each run.
    column: str
    sources: Sequence[Source] = ()
    tolerance: Tolerance | None = None
    own_sources: Mapping[str, Sequence[Source]] = field(default_factory=dict)  # By simulation.


@dataclass(frozen=True)
class Study:
    inputs: Sequence[str]
    outputs: Mapping[str, Output]
    simulations: Mapping[str, Simulation]
    domain: Any
    alpha: float
    provenance: Provenance = field(default_factory=Provenance)
    notes: Sequence[str] = ()  # From reading the files and choosing the outputs.

    def run(self, rng: Any, executor: Executor | None, progress: bool | None) -> Validation:
        if len(self.inputs) > MAX_INPUTS:
            raise ValueError(f"x must name at most {MAX_INPUTS} inputs; got {len(self.inputs):,}")
        rng = int(np.random.default_rng().integers(2**31)) if rng is None else rng
        entropy = as_generator(rng).integers(2**63, size=2).tolist()
        with collecting_warnings() as notes:
            readings, tasks = self._tasks(entropy)
        with DesignCache().active():
            results = run_tasks(run_task, tasks, executor, progress, "validate")
        outcomes = {
            (t.simulation, t.output): found for t, found in zip(tasks, results, strict=True)
        }
        with collecting_warnings() as ranking_notes:
            ranking = rank(readings, outcomes, self.alpha)
        cells: dict[tuple[str, str], ValidationCell] = {}
        for simulation in self.simulations:
            found = [outcomes[simulation, output] for output in self.outputs]
            own = self._corrected(found, list(readings.values()), np.random.default_rng(entropy))
            cells |= {(simulation, cell.output): cell for cell in own}
        return Validation(
            simulations=tuple(self.simulations),
            outputs=tuple(self.outputs),
            best=ranking[0].simulation if ranking else None,
            tied=tuple(place.simulation for place in ranking[1:] if place.is_tied),
            ranking=ranking,
            cells=cells,
            alpha=self.alpha,
            seed=int(rng) if isinstance(rng, Integral) else None,
            notes=warned(
                [*dict.fromkeys([*self.notes, *notes]), *self._gathered(cells), *ranking_notes]
            ),
            _inputs=tuple(self.inputs),
            _units={name: found.units for name, found in readings.items()},
            _provenance=self.provenance,
        )

    def _tasks(self, entropy: list[int]) -> tuple[dict[str, Readings], list[Task]]:
        first = next(iter(self.outputs.values())).tables[0]
        each_clock = tuple(Clock.of(first.raw(first.place(name))) for name in self.inputs)
        clocks, domain = each_clock if any(each_clock) else None, None
        if self.domain is not None:
            domain = as_box(self.domain, "domain", len(self.inputs), open_ended=True, clocks=clocks)
        readings: dict[str, Readings] = {}
        tasks: list[Task] = []
        for name, output in self.outputs.items():
            own = Readings.of(output.tables, [*self.inputs, output.column], each_clock, domain)
            readings[name] = own
            if own.n_missing:
                warn(f"{quoted(name)}: left out {counted(own.n_missing, 'missing reading')}")
            for rival, simulation in self.simulations.items():
                with collecting_warnings() as notes:
                    try:
                        theirs = name if name in simulation.columns else output.column
                        curves = simulation.curves(
                            [*self.inputs, theirs], each_clock, own, output.tables[0]
                        )
                    except ValueError as error:
                        raise ValueError(f"simulation {quoted(rival)}: {error}") from None
                sources = [*output.sources, *output.own_sources.get(rival, ())]
                seed = np.random.SeedSequence(entropy, spawn_key=(len(tasks),))
                settings = clocks, self.alpha, len(self.outputs), notes, seed
                tasks.append(Task(rival, name, own, curves, sources, output.tolerance, *settings))
        return readings, tasks

    def _corrected(
        self, outcomes: list[Outcome], readings: list[Readings], rng: np.random.Generator
    ) -> list[ValidationCell]:
        """The cells of one simulation, with their verdicts."""
        adjusted, possible = corrected(outcomes, readings, self.alpha, rng)
        cells = []
        for outcome, pvalue, can in zip(outcomes, adjusted, possible, strict=True):
            verdict = verdict_from(pvalue, can, self.alpha)
            cell = replace(outcome.cell, adjusted_pvalue=float(pvalue), verdict=verdict)
            cells.append(
                cell if verdict == "rejected" else replace(cell, failures=(), _failures=())
            )
        return cells

    def _gathered(self, cells: Mapping[tuple[str, str], ValidationCell]) -> list[str]:
        """Each note once, with the cells that it is about."""
        about: dict[str, dict[str, list[str]]] = {}
        for (simulation, output), cell in cells.items():
            for note in cell.notes:
                about.setdefault(note, {}).setdefault(simulation, []).append(output)
        gathered = []
        for note, outputs_of in about.items():
            simulations_of: dict[tuple[str, ...], list[str]] = {}
            for simulation, outputs in outputs_of.items():
                simulations_of.setdefault(tuple(outputs), []).append(simulation)
            for names, simulations in simulations_of.items():
                where = f" in {listed(names)}" * (len(names) < len(self.outputs))
                gathered.append(f"{listed(simulations)}{where}: {note}")
        return gathered
