"""Notes that the data contradict what was assumed of their errors."""

from simvalid._support.reporting import Note, NoteKind, format_number, option


@NoteKind
def ensemble_off_the_model(gap: float) -> str:
    return (
        "the ensemble's mean is taken as the prediction, but it differs from the model by "
        f"{format_number(gap, 2)} in root mean square. The ensemble should hold whole runs of "
        "that model"
    )


@NoteKind
def correlated_residuals(finding: str, doubted: str) -> str:
    return (
        f"{finding}, but the noise was taken as independent, so {doubted} may be far too small. "
        f"Pass {option('correlated_noise')} for one record, or {option('groups')} for several runs"
    )


@NoteKind
def more_scatter(ratio: float, harm: Note | str) -> str:
    return f"the scatter about the trend is {ratio:.2g} times the stated noise, {harm}"


@NoteKind
def counts_against_the_model() -> str:
    return (
        "which counts against the model. If it is noise, state a larger sd, or let "
        f"{option('estimated_noise')} estimate it"
    )


@NoteKind
def singular_covariance() -> str:
    return (
        "as the Covariance is singular and allows no independent noise. "
        f"Add {option('estimated_noise')} to it"
    )


@NoteKind
def less_scatter(ratio: float) -> str:
    return (
        f"the scatter about the trend is only {ratio:.2g} times the stated noise. If the "
        "stated size is of errors that points share, pass it as Systematic or ErrorBars"
    )


@NoteKind
def concentrated_noise(share: float, one_in: int) -> str:
    return (
        f"{share:.0%} of what was taken for correlated noise is in 1/{one_in} of the points, so it "
        "may be a local fault. One record cannot tell: look at the plot, or add runs and pass "
        f"{option('groups')}"
    )


@NoteKind
def scatter_between_groups(ratio: float) -> str:
    return (
        f"the scatter between groups is {ratio:.2g} times what the stated systematic errors give, "
        "so the p-values may be too small"
    )


@NoteKind
def wild_predictions(first: tuple[tuple[int, float], ...], count: int, handling: str) -> str:
    rows = ", ".join(f"{row} ({value:g})" for row, value in first)
    more = f" and {count - len(first):,} more" * (count > len(first))
    return (
        f"the model's prediction is wild at reading {rows}{more}, where the measurements follow "
        f"their neighbours. {handling}. If the simulation failed there, mend its output"
    )


@NoteKind
def wild_values(
    name: str, first: tuple[tuple[int, float], ...], count: int, factor: int, handling: str
) -> str:
    rows = ", ".join(f"row {row} ({value:g})" for row, value in first)
    more = f" and {count - len(first):,} more" * (count > len(first))
    return (
        f"{name} is wild in {rows}{more}: over {factor} times as far off as in any other row. "
        f"{handling}. If it marks a missing reading, leave that row out"
    )


@NoteKind
def coarsely_binned(dims: int, along: int) -> str:
    return (
        f"to estimate correlated noise in {dims} inputs, the points are binned into about {along} "
        "cells along each, so a fault that varies faster is missed unless it has the model's own "
        "shape. Leave out any inputs that do not matter"
    )
