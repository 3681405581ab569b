"""What a kernel ridge fit may warn of."""

from simvalid._support.reporting import NoteKind


@NoteKind
def ridge_raised(ridge: float, raised: float) -> str:
    return (
        f"the kernel matrix is singular to working precision with ridge={ridge:g}, as happens "
        f"with equal or close inputs; the ridge was raised to {raised:.3g}"
    )
