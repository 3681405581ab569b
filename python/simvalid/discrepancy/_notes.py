"""What the tests of a discrepancy have to say of their assumptions."""

from simvalid._support.reporting import Note, NoteKind, counted


@NoteKind
def calibrated_unweighted() -> str:
    return (
        "the model was calibrated without this uncertainty, so its parameters may have taken up a "
        "shared error, which the subdomains' tests count as a fault. Pass it to calibrate too"
    )


@NoteKind
def runs_differ_slowly() -> str:
    return (
        "the runs differ from each other more slowly than CorrelatedNoise allows, so only the "
        "scatter between them is used. If each has an offset or a gain, state that as Systematic"
    )


@NoteKind
def in_outputs(note: Note | str | None, first: str, n_others: int) -> str:
    others = f", and likewise in {counted(n_others, 'other')}" * (n_others > 0)
    return f"in output {first}{others}: {note}"


@NoteKind
def rests_on_memory(pvalue: float) -> str:
    return (
        "the rejection rests on the noise's forgetting within its memory. But its spectrum seems "
        "to be still rising there, as that of 1/f noise or of a drift is, and such noise gives "
        f"p = {pvalue:.2g}. Repeat the test, or state a longer memory if the instrument drifts"
    )


@NoteKind
def independence_doubted(finding: str) -> str:
    return f"{finding}, so the p-value may be far too small. fmmt can allow for that"
