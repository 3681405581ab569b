"""What inference has to say of its assumptions."""

from simvalid._support.reporting import NoteKind, counted, option


@NoteKind
def one_run_alone(share: float) -> str:
    return (
        f"only one run reads {share:.0%} of the places; there the runs are taken to scatter as "
        "they do at their widest elsewhere"
    )


@NoteKind
def percentage_of_zero(count: int) -> str:
    return (
        f"the stated uncertainty is 0 at {counted(count, 'reading')} that the simulation misses, "
        "so noise is estimated beside it. State the smallest error as a source of its own"
    )


@NoteKind
def runs_unlike(count: int) -> str:
    return (
        f"the {count} runs differ by more than half as much as their mean curve varies, so they "
        "may not be repeats of one test. If they are stations or settings, label them and pair "
        f"them with {option('by')}"
    )


@NoteKind
def score_refused(title: str, reason: str) -> str:
    return f"there is no {title}: {reason}"


@NoteKind
def put_on_even_grid(count: int) -> str:
    return f"for ISO 18571 the curves were interpolated to {count:,} evenly spaced samples"


@NoteKind
def no_experimental_sd() -> str:
    return (
        "no uncertainty is stated, so beside the bias factor all the scatter is taken to be the "
        "model's"
    )


@NoteKind
def noise_beside_ensemble() -> str:
    return (
        "correlated noise cannot be told from an ensemble's own spread, so it counts against the "
        "ensemble. State its size, as error bars"
    )
