"""Gives the findings their names, units and times."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Box, in_times
from simvalid._support.reporting import Note, warned
from simvalid.discrepancy import InputLabel, fault_text
from simvalid.tables import without_unit
from simvalid.validation.inference import (
    CellFindings,
    DifferenceSummary,
    Doubt,
    Failure,
    Ranking,
    StudyFindings,
)
from simvalid.validation.pairing import PairedStudy
from simvalid.validation.report import _notes, _summary
from simvalid.validation.report._cell import ValidationCell
from simvalid.validation.report._rank import Rank
from simvalid.validation.report._validation import Provenance, Validation


class StudyLabels(NamedTuple):
    """All that the result says of a study beside its findings."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    simulations: tuple[str, ...]
    alpha: float
    seed: int | None
    provenance: Provenance
    notes: Sequence[Note]  # From reading the tables.


def assemble(labels: StudyLabels, paired: PairedStudy, findings: StudyFindings) -> Validation:
    """Issues the study's notes as warnings, too."""
    cells, notes = {}, {}
    for (j, simulation), (i, output) in product(
        enumerate(labels.simulations), enumerate(labels.outputs)
    ):
        pairs, found = paired.pairs[i][j], findings.cells[i][j]
        notes[simulation, output] = own = list(dict.fromkeys([*pairs.notes, *found.notes]))
        cell = ValidationCell(
            simulation,
            output,
            n_missing=pairs.n_missing,
            n_unreached=int(np.sum(~pairs.reached)),
            notes=tuple(map(str, own)),
            adjustments=pairs.adjustments,
        )
        cells[simulation, output] = _filled(cell, found, paired, labels)
    ranking = tuple(Rank(labels.simulations[j], *rest) for j, *rest in findings.ranking.standings)
    study_notes = [
        *dict.fromkeys(labels.notes),
        *_gathered(notes, len(labels.outputs)),
        *_ranking_notes(labels, findings.ranking),
    ]
    return Validation(
        simulations=labels.simulations,
        outputs=labels.outputs,
        best=ranking[0].simulation if ranking else None,
        tied=tuple(place.simulation for place in ranking[1:] if place.is_tied),
        ranking=ranking,
        cells=cells,
        alpha=labels.alpha,
        seed=labels.seed,
        notes=warned(study_notes),
        _inputs=labels.inputs,
        _units=paired.units,
        _provenance=labels.provenance,
    )


def _filled(
    cell: ValidationCell, found: CellFindings, paired: PairedStudy, labels: StudyLabels
) -> ValidationCell:
    curve, sizes = found.curve, found.differences
    if curve is None or sizes is None:
        return replace(cell, reason=found.reason)
    flat = 0 if curve.x.shape[1] == 1 else slice(None)
    clocks, (*input_units, unit) = paired.clocks, paired.units[cell.output]
    failure = found.failure or Failure(np.zeros(len(curve.x), bool), (), False, ())
    box, *failures = (replace(each, clocks=clocks) for each in (sizes.extent, *failure.stretches))
    inputs = [
        InputLabel(without_unit(name), input_units[k], bool(clocks and clocks[k]))
        for k, name in enumerate(labels.inputs)
    ]
    doubts = (_doubt_note(doubt, sizes, box, unit) for doubt in found.doubts)
    return replace(
        cell,
        verdict=found.verdict,
        pvalue=found.pvalue,
        adjusted_pvalue=found.adjusted_pvalue,
        adequacy=found.adequacy,
        method=found.method,
        reason=found.reason,
        n=sizes.n,
        n_runs=sizes.n_runs,
        mean=sizes.mean,
        rms=sizes.rms,
        largest=sizes.largest,
        largest_at=in_times(sizes.largest_at[None], clocks)[0, flat],
        peak_difference=sizes.peak_difference,
        peak_shift=sizes.peak_shift[flat],
        failures=tuple(stretch.bounds for stretch in failures),
        budget=found.budget,
        x=in_times(curve.x, clocks)[:, flat],
        measured=curve.measured,
        predicted=curve.predicted,
        difference=curve.difference,
        interval=(curve.difference - curve.half_width, curve.difference + curve.half_width),
        unexplained=sizes.unexplained,
        faults=tuple(fault_text(fault, inputs, labels.simulations) for fault in failure.faults),
        doubts=tuple(map(str, doubts)),
        failing=failure.failing,
        _spread=sizes.spread,
        _is_plain_to_see=sizes.is_plain_to_see,
        _fails_throughout=failure.is_throughout,
        _grids=found.grids,
        _curve=curve,
        _box=box,
        _failures=tuple(failures),
        _places=(box.place(sizes.largest_at), _summary.shift_text(sizes.peak_shift, clocks)),
    )


def _doubt_note(doubt: Doubt, sizes: DifferenceSummary, box: Box, unit: str) -> Note:
    if doubt.place is not None:
        return _notes.one_place_stands_out(box.place(doubt.place), doubt.size)
    if doubt.kind == "correction":
        return _notes.lost_in_the_correction()
    if doubt.kind == "drift":
        return _notes.may_be_drift()
    size = _summary.size_text(doubt.size, sizes.spread, unit)
    if doubt.kind == "numerical":
        return _notes.large_numerical_error(size)
    return _notes.beyond_the_runs(size) if sizes.n_runs > 1 else _notes.unvouched_noise(size)


def _gathered(notes: Mapping[tuple[str, str], Sequence[Note]], n_outputs: int) -> Iterator[Note]:
    """Each note once, with the cells that it is about."""
    about: dict[Note, dict[str, list[str]]] = {}
    for (simulation, output), own in notes.items():
        for note in own:
            about.setdefault(note, {}).setdefault(simulation, []).append(output)
    for note, outputs_of in about.items():
        simulations_of: dict[tuple[str, ...], list[str]] = {}
        for simulation, outputs in outputs_of.items():
            simulations_of.setdefault(tuple(outputs), []).append(simulation)
        for names, simulations in simulations_of.items():
            yield _notes.in_cells(note, tuple(simulations), names * (len(names) < n_outputs))


def _ranking_notes(labels: StudyLabels, ranking: Ranking) -> Iterator[Note]:
    if ranking.unranked:
        yield _notes.not_ranked(tuple(labels.simulations[j] for j in ranking.unranked))
    if ranking.narrowed:
        yield _notes.ranked_on_part(tuple(labels.outputs[i] for i in ranking.narrowed))
