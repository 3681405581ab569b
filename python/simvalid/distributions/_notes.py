"""What the tests of distributions say when their assumptions look wrong."""

from simvalid._support.reporting import NoteKind, counted, option


@NoteKind
def rows_look_correlated(samples: tuple[str, ...]) -> str:
    return (
        f"consecutive rows of {' and of '.join(samples)} look correlated, so the p-value may be "
        f"far too small. If they are in time order, pass {option('correlated', True)}"
    )


@NoteKind
def record_too_short(autocorrelation_time: float, rows: int) -> str:
    return (
        f"the rows stay correlated for about {autocorrelation_time:.0f} steps, which is too long "
        f"for a record of {rows:,}, so the p-value may be too small"
    )


@NoteKind
def observations_look_correlated() -> str:
    return (
        "consecutive observations look correlated, so the p-value may be far too small. Pass "
        f"{option('groups')}, with a label for each run or for each long stretch of a record"
    )


@NoteKind
def too_few_groups(count: int, needed: int) -> str:
    groups = counted(count, "group")
    return f"{groups} cannot reject any prediction at the 5% level; it takes {needed}"


@NoteKind
def taken_as_discrete(sample: str, other: str) -> str:
    return (
        f"{sample} repeats a few values, so it counts as discrete, and the divergences find next "
        f"to nothing in common with {other}. If those are rounded readings, round a sample of "
        f"{other} in the same way"
    )


@NoteKind
def taken_as_rounded(first: str, second: str) -> str:
    return (
        f"{first} and {second} repeat many values, which are smoothed as rounded readings are. But "
        "one skips values that the other often has. If they are labels, the divergences are far "
        "too small: pass their frequencies, as scipy.stats.rv_discrete(values=...)"
    )


@NoteKind
def not_estimated(reason: str) -> str:
    return f"Not estimated: {reason}."
