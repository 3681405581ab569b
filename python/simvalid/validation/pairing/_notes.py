"""What pairing has to say of the tables."""

from simvalid._support.reporting import NoteKind, counted, listed, quoted


@NoteKind
def unit_taken_for_a_slip(column: str, unit: str, expected: str) -> str:
    return (
        f"{column} is in {unit}, which cannot be converted to {expected}. It has the very numbers "
        f"of the measured input, so it is taken to be in {expected}"
    )


@NoteKind
def zone_assumed(column: str, has_zone: bool) -> str:
    ours, theirs = ("a", "none") if has_zone else ("no", "one")
    return f"{column} has {ours} time zone, but the measurements have {theirs}; UTC is assumed"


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
