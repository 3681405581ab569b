"""What inference has to say of its assumptions."""

from simvalid._support.reporting import NoteKind


@NoteKind
def one_run_alone(share: float) -> str:
    return (
        f"only one run reads {share:.0%} of the places; there the runs are taken to scatter as "
        "they do at their widest elsewhere"
    )
