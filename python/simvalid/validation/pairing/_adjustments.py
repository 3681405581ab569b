"""The counts of what pairing converted, dropped or assumed, taken from its notes."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from simvalid._support.inputs import converted, not_converted
from simvalid._support.reporting import Note, NoteKind
from simvalid.fields import conflicting_runs, projected
from simvalid.validation.pairing import _label_notes, _notes

# What each kind of note counts. A note whose first value is a number stands for that many.
_COUNTED: dict[NoteKind[Any], str] = {
    converted: "units converted",
    not_converted: "units assumed",
    _notes.unit_taken_for_a_slip: "units assumed",
    _notes.zone_assumed: "time zones assumed",
    _notes.differs_in_case: "names assumed",
    _notes.gap: "simulated rows without a value",
    _notes.rows_without_input: "simulated rows without an input",
    _notes.restarted: "simulated rows superseded",
    _notes.events: "events",
    _notes.paired_by_branch: "branches",
    projected: "readings projected",
    _notes.rigid_motion_removed: "rigid motions removed",
    conflicting_runs: "simulated rows averaged",
    _label_notes.labels_not_simulated: "labels not simulated",
    _label_notes.repeats_differ: "labels repeated unequally",
}


def count_adjustments(notes: Iterable[Note]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for note in dict.fromkeys(notes):
        if note.kind in _COUNTED:
            counts[_COUNTED[note.kind]] += note.values[0] if isinstance(note.values[0], int) else 1
    return dict(counts)
