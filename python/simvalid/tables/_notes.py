"""What reading and matching tables has to say of them."""

from simvalid._support.reporting import NoteKind, quoted


@NoteKind
def size_in_another_unit(column: str, clash: str) -> str:
    return f"the size {quoted(column)} is {clash}"
