"""What pairing has to say of the tables."""

from simvalid._support.reporting import (
    Note,
    NoteKind,
    counted,
    format_number,
    listed,
    option,
    quoted,
)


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
def gap(count: int) -> str:
    return (
        f"the simulation has no value in {counted(count, 'row')}, and does not reach the readings "
        "there; to interpolate across them, remove those rows"
    )


@NoteKind
def rows_without_input(count: int) -> str:
    return f"left out {counted(count, 'row')} of the simulation without an input"


@NoteKind
def events(count: int) -> str:
    return (
        f"the simulation has two values at {counted(count, 'input')}, taken as the limits on "
        "either side of an event; a reading just there is paired with the nearer"
    )


@NoteKind
def restarted(count: int, row: int) -> str:
    return (
        f"the simulation's input goes back at row {row:,}, as after a restart; the later rows "
        f"stand, in place of {counted(count, 'earlier row')}"
    )


@NoteKind
def paired_by_branch(count: int) -> str:
    return f"the input doubles back, so its {count:,} branches are paired one by one"


@NoteKind
def readings_loop(table: str, row: int) -> str:
    return (
        f"the input turns back at row {row:,} of {table}, with other readings on the way back. "
        "Errors of opposite sign on the two branches can pass for noise: label the branches and "
        f"use {option('by')}, or take an input that only rises"
    )


@NoteKind
def may_be_angles(period: float) -> str:
    return (
        f"the values jump by about {period:.4g} where they differ most; if the output is an angle, "
        f"pass {option('period', period)}"
    )


@NoteKind
def simulation_is_wild(count: int, column: str, rows: tuple[int, ...]) -> str:
    return (
        f"{column} leaps away and back in {'rows' if count > 1 else 'row'} "
        f"{', '.join(map(str, rows))}{' and others' * (count > len(rows))}, where the readings do "
        f"not. If those are no results, mend them, or mark them with {option('missing')} or NaN"
    )


@NoteKind
def readings_not_reached(count: int, total: int) -> str:
    return (
        f"the simulation does not reach {count:,} of the {counted(total, 'reading')}, which are "
        "left out; nothing is extrapolated"
    )


@NoteKind
def rigid_motion_removed(count: int, shift: float, unit: str, angle: float) -> str:
    most = "up to " * (count > 1)
    return (
        f"took a rigid motion out of {'each run of ' * (count > 1)}the measured displacements: a "
        f"shift of {most}{format_number(shift)}{f' {unit}'.rstrip()} and a rotation of "
        f"{most}{format_number(angle)} rad. An error of that form cannot be seen"
    )


@NoteKind
def rotation_is_large(angle: float) -> str:
    return (
        f"a rotation of {format_number(angle, 2)} rad is too large to be taken as small, and "
        "leaves a false strain. Turn the measurements into the specimen's frame first"
    )


@NoteKind
def members_left_out(count: int, total: int, first: int) -> str:
    return (
        f"{count:,} of the {total:,} members fall short of the others, and are left out; the first "
        f"is number {first:,}. If they failed for being extreme, the rest are too narrow"
    )


@NoteKind
def runs_incomplete(count: int, total: int, output: str) -> str:
    return f"for {quoted(output)}, {count:,} of the {total:,} runs lack a value and are left out"


@NoteKind
def about_simulation(simulation: str, note: Note) -> str:
    return f"{quoted(simulation)}: {note}"


@NoteKind
def member_diverged(count: int, worst: int, ratio: float) -> str:
    return (
        f"member {worst:,} lies {ratio:,.0f} times as far from the middle as most do"
        + f", and {count - 1:,} more are far out" * (count > 1)
        + ". It swells the mean and the spread; leave it out if it has diverged"
    )
