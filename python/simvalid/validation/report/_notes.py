"""Notes on the study as a whole."""

from simvalid._support.reporting import Note, NoteKind, listed


@NoteKind
def in_cells(note: Note, simulations: tuple[str, ...], outputs: tuple[str, ...]) -> str:
    """No outputs stands for all of them."""
    return f"{listed(simulations)}{f' in {listed(outputs)}' * bool(outputs)}: {note}"


@NoteKind
def not_ranked(simulations: tuple[str, ...]) -> str:
    return f"not ranked, for reaching less than half of an output's readings: {listed(simulations)}"


@NoteKind
def ranked_on_part(outputs: tuple[str, ...]) -> str:
    return f"the ranking uses only those readings of {listed(outputs)} that all the rivals reach"
