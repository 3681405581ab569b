"""What a study of grids has to say of them."""

from simvalid._support.reporting import NoteKind, counted


@NoteKind
def grids_too_alike(ratio: float) -> str:
    return f"two grids differ by a factor of only {ratio:.3g}, so other errors may hide their own"


@NoteKind
def not_converging(least_order: float, max_order: float, counts: tuple[int, int] | None) -> str:
    """For a profile, `counts` are of the points at fault and of all."""
    where = f" at {counts[0]:,} of {counted(counts[1], 'point')}" if counts else ""
    return (
        f"the values do not converge monotonically with an order from {least_order} to "
        f"{max_order:g}{where}, so the error bound is then three times their spread"
    )


@NoteKind
def points_not_spanned(count: int) -> str:
    return f"left out {counted(count, 'point')} that not every grid spans"
