"""What a calibration may warn of. `name` is what to call the simulator."""

from simvalid._support.reporting import Note, NoteKind, quoted


@NoteKind
def parameter_on_bound(name: str, parameter: str, bound: float) -> str:
    return f"{parameter} of {name} is on its bound, {bound:g}"


@NoteKind
def parameter_not_identified(name: str, parameter: str) -> str:
    return f"{parameter} of {name} is not identified by these data"


@NoteKind
def l2_fit_extrapolates(name: str) -> str:
    return (
        f"the L2 fit of {name} follows a guess where there are no measurements, and is far "
        'from them; use method="least_squares", or a smaller domain'
    )


@NoteKind
def many_local_minima(name: str, rms_residual: float) -> str:
    return (
        f"the loss of {name} has many local minima, and the best found leaves an rms residual "
        f"of {rms_residual:.2g}, which is far above the noise. Either it cannot fit, "
        "or the optimum was missed: narrow the bounds, or raise n_starts"
    )


@NoteKind
def fell_back_to_least_squares(name: str) -> str:
    return (
        "the measurements vary too fast for the smooth estimate that L2 calibration needs, so "
        f"{name} was fitted by least squares"
    )


@NoteKind
def measurements_outside_runs(name: str, n_outside: int, n: int) -> str:
    return f"the runs of {name} do not span {n_outside:,} of the {n:,} measurements"


@NoteKind
def in_output(output: str, note: Note) -> str:
    return f"in {quoted(output)}, {note}"
