"""What the checks say about input that they accept with a doubt."""

from collections.abc import Hashable

from simvalid._support.reporting import NoteKind


def columns_differ(
    name: str, columns: tuple[Hashable, ...], other: str, expected: tuple[Hashable, ...]
) -> str:
    return f"{name} has the columns {list(columns)}, but {other} has {list(expected)}"


@NoteKind
def matched_by_place(
    name: str, columns: tuple[Hashable, ...], other: str, expected: tuple[Hashable, ...]
) -> str:
    return f"{columns_differ(name, columns, other, expected)}; they are matched by place"
