"""What a study file's reader has to say of the files that it names."""

from simvalid._support.reporting import NoteKind, listed, quoted


@NoteKind
def numbers_differ(simulated: str, measured: str) -> str:
    return (
        f"files are paired in order, so {quoted(simulated, 200)} goes with "
        f"{quoted(measured, 200)}, though their numbers differ. To pair them by number, put a "
        "placeholder such as {n} in place of the wildcard, and name it under by"
    )


@NoteKind
def not_taken_for_labels(template: str, columns: tuple[str, ...]) -> str:
    return f"{quoted(template)} is taken to stand for numbers, which leaves out {listed(columns)}"


@NoteKind
def adjusted(role: str, column: str, how: str) -> str:
    return f"{role}: {quoted(column)} is {how}"
