"""Gives the findings their names, units and times."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from simvalid._support.inputs import Box, in_times
from simvalid._support.reporting import Note, warned
from simvalid.discrepancy import InputLabel, fault_text
from simvalid.tables import without_unit
from simvalid.validation.inference import (
    CellFindings,
    Curve,
    DifferenceSummary,
    Doubt,
    Failure,
    Ranking,
    StudyFindings,
)
from simvalid.validation.pairing import CalibrateOn, PairedStudy, Pairs
from simvalid.validation.report import _notes, _summary
from simvalid.validation.report._cell import LabelColumn, ValidationCell
from simvalid.validation.report._ensemble import EnsembleSummary, ensemble_fault_texts
from simvalid.validation.report._field_results import FailingRegion, RigidMotion
from simvalid.validation.report._rank import Rank
from simvalid.validation.report._score import Score
from simvalid.validation.report._validation import Provenance, Validation

_MOST_FAULTS = 3  # Of its parts, that a cell repeats. Each part has its own.
_PLAIN_DOUBTS = {
    "correction": _notes.lost_in_the_correction,
    "drift": _notes.may_be_drift,
    "few members": _notes.too_few_members,
    "few stretches": _notes.too_few_stretches,
}


class StudyLabels(NamedTuple):
    """All that the result says of a study beside its findings."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    simulations: tuple[str, ...]
    alpha: float
    seed: int | None
    provenance: Provenance
    notes: Sequence[Note]  # From reading the tables.
    calibrate_on: CalibrateOn


def assemble(labels: StudyLabels, paired: PairedStudy, findings: StudyFindings) -> Validation:
    """Issues the study's notes as warnings, too."""
    cells, notes = {}, {}
    for (j, simulation), (i, output) in product(
        enumerate(labels.simulations), enumerate(labels.outputs)
    ):
        pairs, found = paired.pairs[i][j], findings.cells[i][j]
        by = paired.labels.get(output)
        named = ValidationCell(simulation, output, _by=by and LabelColumn(by.name, by.unit))
        cell, own = _cell(named, pairs, found, paired, labels)
        if by and pairs.parts:
            each = zip(by.values, pairs.parts, found.parts, strict=True)
            parts = [_cell(replace(named, label=k), p, f, paired, labels) for k, p, f in each]
            cell, own = _with_parts(cell, own, parts, labels.inputs)
        cells[simulation, output], notes[simulation, output] = cell, own
    ranking = tuple(Rank(labels.simulations[j], *rest) for j, *rest in findings.ranking.standings)
    study_notes = [
        *dict.fromkeys(labels.notes),
        *_gathered(notes, len(labels.outputs)),
        *_ranking_notes(labels, findings.ranking),
    ]
    checks = {
        (simulation, output): own.check
        for simulation, rival in paired.calibrated.items()
        for output, own in rival.outputs.items()
        if own.check is not None
    }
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
        calibrations={name: rival.calibration for name, rival in paired.calibrated.items()},
        calibrated_on={kind: own for kind, own in labels.calibrate_on._asdict().items() if own},
        diagnostics={cell: check.diagnostics for cell, check in checks.items()},
        _emulators=checks,
        _is_ranked_by_crps=findings.ranking.is_by_crps,
    )


def _cell(
    named: ValidationCell,
    pairs: Pairs,
    found: CellFindings,
    paired: PairedStudy,
    labels: StudyLabels,
) -> tuple[ValidationCell, list[Note]]:
    notes = list(dict.fromkeys([*pairs.notes, *found.notes]))
    cell = replace(
        named,
        n_missing=pairs.n_missing,
        n_unreached=int(np.sum(~pairs.reached)),
        notes=tuple(map(str, notes)),
        adjustments=pairs.adjustments,
        scores={each.request.name: Score._of(each) for each in found.scores},
        rigid_body=tuple(RigidMotion(*motion) for motion in pairs.motions),
        ensemble=found.ensemble and EnsembleSummary._of(found.ensemble),
        u_pooling=found.ensemble and found.ensemble.u_pooling,
        _unreached=np.c_[pairs.x[~pairs.reached], pairs.measured[~pairs.reached]],
    )
    if not labels.inputs:
        return _filled_with_cases(cell, pairs, found, paired), notes
    return _filled(cell, pairs, found, paired, labels), notes


def _with_parts(
    cell: ValidationCell,
    own: list[Note],
    parts: Sequence[tuple[ValidationCell, list[Note]]],
    inputs: Sequence[str],
) -> tuple[ValidationCell, list[Note]]:
    """Each note of the parts is given once, with the labels that it is about."""
    about: dict[Note, list[Hashable]] = {}
    for part, notes in parts:
        for note in notes:
            about.setdefault(note, []).append(part.label)
    own = own + [_notes.at_labels(n, _summary.label_text(cell, *at)) for n, at in about.items()]
    by_label = {part.label: part for part, _ in parts}
    cell = replace(cell, parts=by_label, notes=tuple(map(str, own)))
    if not (judged := [part for part in by_label.values() if part.n]):
        return cell, own
    worst = max(judged, key=lambda part: abs(part.largest))
    place = f"{', '.join(map(without_unit, inputs))} = {worst._places[0]}"
    faults = [
        f"at {_summary.label_text(p, p.label)}, {fault}" for p in judged for fault in p.faults
    ]
    cell = replace(
        cell,
        labels=np.repeat(_as_array([p.label for p in judged]), [len(p.x) for p in judged]),
        failing=np.concatenate([part.failing for part in judged]),
        faults=tuple(faults[:_MOST_FAULTS]),
        doubts=tuple(_doubts_of_parts(cell)) if cell.verdict == "inconclusive" else (),
        _places=(f"{place}, {_summary.label_text(cell, worst.label)}", ""),
    )
    return cell, own


def _doubts_of_parts(cell: ValidationCell) -> Iterator[str]:
    """The first part that has a doubt speaks for the others."""
    parts = cell.parts.values()
    if doubted := [part for part in parts if part.doubts]:
        first, *rest = (part.label for part in doubted)
        yield f"at {_summary.label_text(cell, first)}, {doubted[0].doubts[0]}"
        if rest:
            yield f"there are doubts at {_summary.label_text(cell, *rest)}"
    if unjudged := [part.label for part in parts if part.verdict == "too little data"]:
        yield str(_notes.parts_not_judged(_summary.label_text(cell, *unjudged)))


def _as_array(labels: Sequence[Hashable]) -> Any:
    is_mixed = len({isinstance(label, str) for label in labels}) > 1
    return np.array(labels, object if is_mixed else None)


def _filled_with_cases(
    cell: ValidationCell, pairs: Pairs, found: CellFindings, paired: PairedStudy
) -> ValidationCell:
    """Inference knows a case by its number. Cases have no stretches and no peak."""
    curve, sizes = found.curve, found.differences
    if curve is None or sizes is None:
        return replace(cell, reason=found.reason)
    (*_, values, codes), unit = paired.labels[cell.output], paired.units[cell.output][-1]
    assert codes is not None
    labels = _as_array(values)[codes[curve.x[:, 0].astype(int)]]
    worst = values[codes[int(sizes.largest_at[0])]]
    doubts = []
    for doubt in found.doubts:
        if doubt.place is not None:
            place = _summary.label_text(cell, values[codes[int(doubt.place[0])]])
            doubts.append(_notes.one_place_stands_out(place, doubt.size))
        elif doubt.kind == "unexplained" and sizes.n_runs == 1 and not found.ensemble:
            doubts.append(
                _notes.scatter_of_cases(_summary.size_text(doubt.size, sizes.spread, unit))
            )
        else:
            doubts.append(_doubt_note(doubt, pairs, sizes, sizes.extent, unit))
    return replace(
        _with_findings(cell, found, curve, sizes),
        largest_at=worst,
        x=labels,
        labels=labels,
        faults=_ensemble_faults(found, unit),
        doubts=tuple(map(str, doubts)),
        _places=(_summary.label_text(cell, worst), ""),
    )


def _with_findings(
    cell: ValidationCell, found: CellFindings, curve: Curve, sizes: DifferenceSummary
) -> ValidationCell:
    """All that needs no name of a place."""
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
        budget=found.budget,
        measured=curve.measured,
        predicted=curve.predicted,
        difference=curve.difference,
        interval=(curve.difference - curve.half_width, curve.difference + curve.half_width),
        unexplained=sizes.unexplained,
        failing=found.failure.failing if found.failure else np.zeros(len(curve.x), bool),
        _fails_throughout=bool(found.failure and found.failure.is_throughout),
        _spread=sizes.spread,
        _is_plain_to_see=sizes.is_plain_to_see,
        _grids=found.grids,
        _curve=curve,
    )


def _filled(
    cell: ValidationCell,
    pairs: Pairs,
    found: CellFindings,
    paired: PairedStudy,
    labels: StudyLabels,
) -> ValidationCell:
    curve, sizes = found.curve, found.differences
    if curve is None or sizes is None:
        return replace(cell, reason=found.reason)
    flat = 0 if curve.x.shape[1] == 1 else slice(None)
    clocks, (*input_units, unit) = paired.clocks, paired.units[cell.output]
    failure = found.failure or Failure(np.zeros(len(curve.x), bool), (), False, ())
    box, *failures = (
        replace(each, clocks=clocks)
        for each in (sizes.extent, *(part.box for part in failure.parts))
    )
    inputs = [
        InputLabel(without_unit(name), input_units[k], bool(clocks and clocks[k]))
        for k, name in enumerate(labels.inputs)
    ]
    doubts = (_doubt_note(doubt, pairs, sizes, box, unit) for doubt in found.doubts)
    return replace(
        _with_findings(cell, found, curve, sizes),
        largest_at=in_times(sizes.largest_at[None], clocks)[0, flat],
        peak_difference=sizes.peak_difference,
        peak_shift=sizes.peak_shift[flat],
        failures=tuple(stretch.bounds for stretch in failures),
        regions=tuple(
            FailingRegion(
                in_times(part.centre[None], clocks)[0, flat],
                own.bounds,
                *part[2:],
                (box.place(part.centre), f"{box.place(own.low)} to {box.place(own.high)}"),
            )
            for part, own in zip(failure.parts, failures, strict=True)
        ),
        x=in_times(curve.x, clocks)[:, flat],
        faults=tuple(fault_text(fault, inputs, labels.simulations) for fault in failure.faults)
        + _ensemble_faults(found, unit),
        doubts=tuple(map(str, doubts)),
        _box=box,
        _failures=tuple(failures),
        _places=(box.place(sizes.largest_at), _summary.shift_text(sizes.peak_shift, clocks)),
    )


def _ensemble_faults(found: CellFindings, unit: str) -> tuple[str, ...]:
    return ensemble_fault_texts(found.failure.ensemble_faults if found.failure else (), unit)


def _doubt_note(doubt: Doubt, pairs: Pairs, sizes: DifferenceSummary, box: Box, unit: str) -> Note:
    if doubt.place is not None:
        return _notes.one_place_stands_out(box.place(doubt.place), doubt.size)
    if doubt.kind in _PLAIN_DOUBTS:
        return _PLAIN_DOUBTS[doubt.kind]()
    if doubt.kind == "emulator" and pairs.fit:
        return _notes.emulator_failed(pairs.fit.emulator_faults)
    size = _summary.size_text(doubt.size, sizes.spread, unit)
    if doubt.kind == "vague":
        return _notes.vague_ensemble(size)
    if doubt.kind == "numerical" and pairs.fit:
        return _notes.vague_simulator(size, pairs.fit.is_emulated)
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
