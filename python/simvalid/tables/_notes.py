"""What reading and matching tables has to say of them. A `place` is a file and a line."""

from simvalid._support.reporting import NoteKind, counted, listed, option, quoted

ASK_FOR_COMMENT = "put # before a line that is not data"


@NoteKind
def header_unread(path: str) -> str:
    return f"{path}: the lines above the rows do not give one name to each column"


@NoteKind
def header_has_numbers(place: str) -> str:
    return f"{place}: read as the header, though some of its names are numbers"


@NoteKind
def row_may_be_header(place: str) -> str:
    return f"{place}: read as data, though it may be the column names that pandas makes up"


@NoteKind
def too_few_names(place: str, n_cells: int, n_names: int) -> str:
    return f"{place}: {n_cells} cells under {n_names} names"


@NoteKind
def row_may_not_be_data(place: str, label: str) -> str:
    return f"{place}: the row {quoted(label)} is read as data; {ASK_FOR_COMMENT}"


@NoteKind
def channels_differ_in_time(path: str, column: str) -> str:
    return f"{path}: the channels differ in X0 or Delta_X; {column} is that of the first"


@NoteKind
def likely_missing_marker(path: str, marker: float, columns: tuple[str, ...]) -> str:
    return (
        f"{path}: {marker:.12g} in {listed(columns)} is read as a number, but may mark a "
        f"missing value; if so, pass {option('missing', marker)}"
    )


@NoteKind
def passes_midnight(path: str, column: str) -> str:
    return f"{path}: {quoted(column)} seems to pass midnight, but has no dates; add them"


@NoteKind
def rows_skipped(path: str, n_skipped: int, n_kept: int) -> str:
    return f"{path}: left out {counted(n_skipped, 'row')} with a missing value, and kept {n_kept:,}"


@NoteKind
def text_skipped(path: str, columns: tuple[str, ...]) -> str:
    return f"{path}: skipping the text in {listed(columns)}"


@NoteKind
def inputs_guessed(columns: tuple[str, ...]) -> str:
    return f"taking {listed(columns)} as the inputs; choose with {option('x')}"


@NoteKind
def output_guessed(column: str) -> str:
    return (
        f"the files end in different columns: taking {quoted(column)} as the output; "
        f"choose with {option('y')}"
    )


@NoteKind
def inputs_unused(path: str, columns: tuple[str, ...]) -> str:
    return f"{path}: not using {listed(columns)} as an input"


@NoteKind
def matched_by_place(ours: tuple[str, ...], theirs: tuple[str, ...], their_path: str) -> str:
    return f"the names differ: taking {listed(theirs)} in {their_path} for {listed(ours)}"


@NoteKind
def rows_too_short(place: str, n_cells: int, width: int, count: int) -> str:
    others = f", as in {counted(count - 1, 'later row')}" * (count > 1)
    return (
        f"{place}: {counted(n_cells, 'cell')} where other rows have {width}{others}. The last are "
        "taken as missing; if an earlier one is, the values stand in the wrong columns"
    )


@NoteKind
def may_be_row_labels(path: str, column: str) -> str:
    return (
        f"{path}: the first column has no name, and is read as {quoted(column)}, though it may be "
        "the row numbers of a data frame; if so, remove it or choose the columns"
    )


@NoteKind
def year_assumed(path: str, year: int) -> str:
    return (
        f"{path}: the dates have no year, so they are taken to begin in {year}; to compare them "
        "with dates of another year, add it"
    )


@NoteKind
def passes_the_hour(path: str, column: str) -> str:
    return f"{path}: {quoted(column)} seems to pass the hour, but has no hours; add them"
