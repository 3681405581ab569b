"""What the solver says when its cost may not be exact."""

from simvalid._support.reporting import NoteKind


@NoteKind
def masses_rounded(change_in_cost: float) -> str:
    return (
        "some masses are so small, and their costs so large, that rounding them to "
        f"2^-62 of the total may change the cost by {change_in_cost:.2g}"
    )
