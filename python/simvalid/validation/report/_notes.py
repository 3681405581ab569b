"""Notes on the study as a whole, and the reasons for an inconclusive verdict."""

from simvalid._support.reporting import Note, NoteKind, format_number, listed, option


@NoteKind
def in_cells(note: Note, simulations: tuple[str, ...], outputs: tuple[str, ...]) -> str:
    """No outputs stands for all of them."""
    return f"{listed(simulations)}{f' in {listed(outputs)}' * bool(outputs)}: {note}"


@NoteKind
def at_labels(note: Note, labels: str) -> str:
    return f"at {labels}, {note}"


@NoteKind
def parts_not_judged(labels: str) -> str:
    return (
        f"there is too little data to judge it at {labels}. To settle it, simulate or measure "
        "more there, or leave those rows out of the measurements"
    )


@NoteKind
def scatter_of_cases(size: str) -> str:
    return (
        f"the cases differ by {size} beyond the known errors, and nothing shows whether that is "
        "the measurements' noise or the simulation's error. To settle it, state the uncertainty "
        "or a tolerance, or repeat the tests"
    )


@NoteKind
def not_ranked(simulations: tuple[str, ...]) -> str:
    return f"not ranked, for reaching less than half of an output's readings: {listed(simulations)}"


@NoteKind
def ranked_on_part(outputs: tuple[str, ...]) -> str:
    return f"the ranking uses only those readings of {listed(outputs)} that all the rivals reach"


@NoteKind
def unvouched_noise(size: str) -> str:
    return (
        f"a difference of {size} is beyond the known noise, and the test put it down to noise that "
        "nobody has vouched for. To settle it, repeat the test or state a tolerance; or if the "
        f"noise really is correlated and that large, say so with {option('correlated_noise')}"
    )


@NoteKind
def beyond_the_runs(size: str) -> str:
    return (
        f"a difference of {size} is beyond the known noise, but the runs are too few to show that "
        "it is real. To settle it, add runs, state the errors that they share, or state a tolerance"
    )


@NoteKind
def one_place_stands_out(place: str, score: float) -> str:
    return (
        f"the difference at {place} is {format_number(score, 2)} times the noise elsewhere, which "
        "may be a local fault that the test could not show. To settle it, add runs, state a "
        "tolerance, or leave out the readings there if they are faulty"
    )


@NoteKind
def large_numerical_error(size: str) -> str:
    return (
        f"the simulation's own error, from its grid or from interpolation, is uncertain by {size}, "
        "so a wrong model would not be rejected either. To settle it, refine the grid, or save the "
        "output nearer to the readings"
    )


@NoteKind
def lost_in_the_correction() -> str:
    return (
        "no p-value from so few readings could survive the correction over the outputs. To settle "
        "it, add readings, state their uncertainty, or judge fewer outputs"
    )


@NoteKind
def may_be_drift() -> str:
    return (
        "a slow difference would reject the simulation if the noise had a short memory, but its "
        "spectrum goes on rising as that of 1/f noise does, so it may be the instrument's drift. "
        "To settle it, repeat the test, state a tolerance, or vouch for the memory with "
        f"{option('correlated_noise')}"
    )


@NoteKind
def vague_ensemble(size: str) -> str:
    return (
        f"the ensemble's spread is {size}, and the measurements do not show that reality scatters "
        "as widely. It may be too wide, and hold them only by being vague. To settle it, add runs, "
        "or narrow the uncertain inputs"
    )


@NoteKind
def too_few_members() -> str:
    return (
        "among so few members and runs, even the most extreme curve could be chance. To settle "
        "it, add members or runs"
    )


@NoteKind
def too_few_stretches() -> str:
    return (
        "the readings stay on one side of the ensemble for so long that the record holds only a "
        "few independent stretches. To settle it, add runs, or measure for longer"
    )


@NoteKind
def emulator_failed(findings: tuple[str, ...]) -> str:
    return (
        f"its emulator fails its diagnostics ({'; '.join(findings)}), so may not stand for the "
        "simulator. To settle it, add runs of the simulator"
    )


@NoteKind
def vague_simulator(size: str, is_emulated: bool) -> str:
    source, remedy = "its fitted parameters", "calibrate it on more readings"
    if is_emulated:
        source, remedy = f"its emulator and {source}", "add runs of the simulator near the fit"
    return (
        f"the simulation's own error, from {source}, is uncertain by {size}, so a wrong model "
        f"would not be rejected either. To settle it, {remedy}"
    )
