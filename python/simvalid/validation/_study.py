"""A study with its names resolved, and its three steps."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Seed, as_generator, has_false_zero
from simvalid._support.reporting import Note, advising, collecting_warnings, option, quoted
from simvalid._support.runtime import DesignCache
from simvalid.discrepancy import MAX_INPUTS
from simvalid.validation.inference import CellError, ScoreRequest, infer
from simvalid.validation.pairing import (
    CalibrateOn,
    Geometry,
    Output,
    PairedStudy,
    PairingOptions,
    Simulation,
    by_name,
    pair,
)
from simvalid.validation.report import Provenance, StudyLabels, Validation, assemble


@dataclass(frozen=True)
class Study:
    inputs: Sequence[str]
    outputs: Mapping[str, Output]
    simulations: Mapping[str, Simulation]
    domain: ArrayLike | None
    alpha: float
    provenance: Provenance = field(default_factory=Provenance)
    notes: Sequence[Note] = ()  # From reading the files and choosing the outputs.
    by: str | None = None  # The column of labels.
    geometry: Geometry = field(default_factory=Geometry)
    scores: Sequence[ScoreRequest] = ()
    calibrate_on: CalibrateOn = field(default_factory=CalibrateOn)

    def run(self, rng: Seed, executor: Executor | None, progress: bool | None) -> Validation:
        if len(self.inputs) > MAX_INPUTS:
            raise ValueError(f"x must name at most {MAX_INPUTS} inputs; got {len(self.inputs):,}")
        rng = int(np.random.default_rng().integers(2**31)) if rng is None else rng
        generator, seed = as_generator(rng), int(rng) if isinstance(rng, Integral) else None

        options = PairingOptions(self.domain, self.by, self.geometry, self.calibrate_on, self.alpha)
        with collecting_warnings() as notes:
            paired = pair(self.inputs, self.outputs, self.simulations, options, executor, progress)
        scores = [self._scores_of(name, paired.units[name][-1]) for name in self.outputs]
        with self._naming_the_cell(paired), DesignCache().active():
            findings = infer(paired.pairs, scores, self.alpha, generator, executor, progress)
        names = tuple(self.inputs), tuple(self.outputs), tuple(self.simulations)
        notes = [*self.notes, *notes]
        labels = StudyLabels(*names, self.alpha, seed, self.provenance, notes, self.calibrate_on)
        with advising(groups=option("runs")):
            return assemble(labels, paired, findings)

    def _scores_of(self, output: str, unit: str) -> list[ScoreRequest]:
        kinds, found = self.outputs[output].conventions.temperatures, []
        for request in self.scores:
            named = by_name(
                dict.fromkeys(request.outputs), list(self.outputs), request.name, "output"
            )
            if named and output not in named:
                continue
            refusal = ""
            if (
                request.kind.takes_ratios
                and has_false_zero(unit)
                and kinds[-1:] != ("differences",)
            ):
                refusal = (
                    f"a ratio of temperatures in {unit} means nothing. Ask for the output in K; or "
                    f"if these are rises, say so with {option('temperatures', 'differences')}"
                )
            found.append(replace(request, refusal=refusal))
        return found

    @contextmanager
    def _naming_the_cell(self, paired: PairedStudy) -> Iterator[None]:
        try:
            yield
        except CellError as failure:
            i, j, part, error = failure.args
            output = list(self.outputs)[i]
            label = f"{quoted(list(self.simulations)[j])}, {quoted(output)}"
            if paired.pairs[i][j].parts:
                label += f", {self.by} = {paired.labels[output].values[part]}"
            raise type(error)(f"{label}: {error}") from error
