"""What the solvers and certificates say when they cannot vouch for their result."""

from simvalid._support.reporting import NoteKind


@NoteKind
def smaller_atol_fails() -> str:
    return (
        "a state of the ODE falls below its absolute tolerance and grows back, and a smaller one "
        "fails. The states may be wrong: set atol"
    )


@NoteKind
def densities_repeat(distinct: int, count: int) -> str:
    what = "the same samples" if distinct == 1 else f"only {distinct:,} different sets of samples"
    return (
        f"initial returned {what} in {count:,} draws, so the densities are not independent, and "
        "the intervals are too narrow. Draw them from the generator that initial is given, and "
        "set no seed there"
    )
