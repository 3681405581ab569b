"""What the solvers say when they cannot vouch for their result."""

from simvalid._support.reporting import NoteKind


@NoteKind
def smaller_atol_fails() -> str:
    return (
        "a state of the ODE falls below its absolute tolerance and grows back, and a smaller one "
        "fails. The states may be wrong: set atol"
    )
