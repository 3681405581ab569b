"""What pairing has to say of labels."""

from collections.abc import Hashable

from simvalid._support.reporting import NoteKind, counted, option, quoted

_MOST_NAMED = 6  # Labels in a note.


def some_labels(labels: tuple[Hashable, ...]) -> str:
    more = f" and {len(labels) - _MOST_NAMED:,} more" * (len(labels) > _MOST_NAMED)
    return ", ".join(map(str, labels[:_MOST_NAMED])) + more


@NoteKind
def labels_not_simulated(count: int, labels: tuple[Hashable, ...]) -> str:
    return f"the simulation lacks {counted(count, 'measured label')}: {some_labels(labels)}"


@NoteKind
def repeats_differ(count: int, labels: tuple[Hashable, ...]) -> str:
    return (
        f"the simulation and the measurements have different numbers of rows for "
        f"{counted(count, 'label')} ({some_labels(labels)}); they are paired in order, and the "
        "rest are left out"
    )


@NoteKind
def may_be_labels(column: str, value: int) -> str:
    return (
        f"the simulation has no row with {quoted(column)} = {value}, so a prediction is "
        f"interpolated. If these numbers are labels, pair them with {option('by', column)}"
    )
