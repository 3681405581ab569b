"""What a study of grids has to say of them."""

from simvalid._support.inputs import Mask
from simvalid._support.reporting import NoteKind, counted, option


@NoteKind
def grids_too_alike(ratio: float) -> str:
    return f"two grids differ by a factor of only {ratio:.3g}, so other errors may hide their own"


def counts_of(flags: Mask) -> tuple[int, int]:
    """Of the points at fault, and of all."""
    return int(flags.sum()), len(flags)


def _where(count: int, total: int) -> str:
    return f" at {count:,} of {counted(total, 'point')}" if total > 1 else ""


@NoteKind
def not_converging(least: float, most: float, n_grids: int, count: int, total: int) -> str:
    bound = "is at least three times their spread" if n_grids == 3 else "has a safety factor of 3"
    return (
        f"the values do not converge monotonically with an order from {least} to "
        f"{most:g}{_where(count, total)}, so the error bound{' there' * (total > 1)} {bound}"
    )


@NoteKind
def order_not_trusted(formal_order: float, is_stated: bool, count: int, total: int) -> str:
    remedy = "" if is_stated else f", or state a higher order with {option('formal_order')}"
    return (
        f"the observed order is well above {formal_order:g}{_where(count, total)}. Terms of the "
        "error that cancel can cause that, so the error bound does not rely on it. "
        f"Add a grid{remedy}"
    )


@NoteKind
def points_not_spanned(count: int) -> str:
    return f"left out {counted(count, 'point')} that not every grid spans"
