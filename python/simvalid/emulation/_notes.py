"""What an emulator may warn of."""

from simvalid._support.reporting import NoteKind

_NAMES_SHOWN = 4  # Enough to recognise the table.
_ONE_AT_A_TIME = "but they are taken as replicates of one output. Fit one output at a time"


@NoteKind
def intervals_fail(coverage: float) -> str:
    return (
        f"the emulator's 95% intervals hold only {coverage:.0%} of the runs when whole settings or "
        "patches of them are left out, so do not trust its variance between the runs. Add "
        "settings, or try a smaller nu; if the runs are noisy, pass noise=True"
    )


@NoteKind
def columns_are_named(names: tuple[str, ...]) -> str:
    shown = ", ".join(names[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)
    return f"the columns of y are named like different outputs ({shown}), {_ONE_AT_A_TIME}"


@NoteKind
def columns_differ() -> str:
    return f"the columns of y differ from each other by more than chance, {_ONE_AT_A_TIME}"
