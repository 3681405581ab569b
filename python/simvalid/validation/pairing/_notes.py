"""What pairing has to say of the tables."""

from simvalid._support.reporting import NoteKind, counted, listed, quoted


@NoteKind
def units_differ(column: str, clash: str) -> str:
    return f"{quoted(column)} is {clash}"


@NoteKind
def differs_in_case(theirs: str, measured: str) -> str:
    return (
        f"taking its {quoted(theirs)} for {quoted(measured)}; if they differ, say so under columns"
    )


@NoteKind
def outputs_not_shared(columns: tuple[str, ...]) -> str:
    return f"not judging {listed(columns)}, which not every simulation has; name the outputs"


@NoteKind
def outputs_not_numbers(columns: tuple[str, ...], table: str) -> str:
    return f"not judging {listed(columns)}, which {table} does not give as numbers"


@NoteKind
def readings_missing(output: str, count: int) -> str:
    return f"{quoted(output)}: left out {counted(count, 'missing reading')}"


@NoteKind
def gap_bridged(count: int) -> str:
    return f"the simulation has no value in {counted(count, 'row')}, and is interpolated across"


@NoteKind
def readings_not_reached(count: int, total: int) -> str:
    return (
        f"the simulation does not reach {count:,} of the {counted(total, 'reading')}, which are "
        "left out; nothing is extrapolated"
    )
