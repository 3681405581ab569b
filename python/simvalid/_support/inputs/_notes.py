"""What the checks say about input that they accept with a doubt."""

from collections.abc import Hashable

from simvalid._support.reporting import NoteKind, counted


def columns_differ(
    name: str, columns: tuple[Hashable, ...], other: str, expected: tuple[Hashable, ...]
) -> str:
    return f"{name} has the columns {list(columns)}, but {other} has {list(expected)}"


@NoteKind
def matched_by_place(
    name: str, columns: tuple[Hashable, ...], other: str, expected: tuple[Hashable, ...]
) -> str:
    return f"{columns_differ(name, columns, other, expected)}; they are matched by place"


@NoteKind
def converted(what: str, source: str, target: str) -> str:
    return f"{what} is converted from {source} to {target}"


@NoteKind
def not_converted(what: str, source: str, target: str) -> str:
    return f"{what} is in {source}, not {target}, but is not converted: one of those is not known"


@NoteKind
def transposed(name: str, other: str) -> str:
    return f"{name} is transposed, to have its dimensions in the order of {other}"


@NoteKind
def looks_transposed(names: tuple[str, ...], rows: int, columns: int) -> str:
    subject = f"{' and '.join(names)} {'are each' if len(names) > 1 else 'is'}"
    return (
        f"{subject} read as {counted(rows, 'point')} in {columns:,} dimensions, since a row is a "
        f"point. For {columns:,} points in {counted(rows, 'dimension')}, pass the transpose"
    )
