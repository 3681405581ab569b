"""What interpolation has to say of a simulator's runs."""

from simvalid._support.reporting import NoteKind, counted, format_number, option


@NoteKind
def coarse_runs(error: float, noise_sd: float, n: int) -> str:
    return (
        f"interpolating the simulator's runs may add an error of about {format_number(error, 2)}, "
        f"which is not small beside the noise (sd {format_number(noise_sd, 2)}, {n:,} "
        "measurements). A rejection may be due to it: add runs near the measurements"
    )


@NoteKind
def conflicting_runs(count: int, first: tuple[float, ...]) -> str:
    return (
        f"{count:,} of the simulator's runs, the first at "
        f"{first[0] if len(first) == 1 else list(first)}, share their inputs with a run of "
        "another output; their mean is used"
    )


@NoteKind
def extrapolated(count: int, n: int) -> str:
    return (
        f"the simulator's runs do not span {count:,} of the {n:,} measurements, "
        "so its output is extrapolated there"
    )


@NoteKind
def projected(count: int, farthest: float, allowed: float) -> str:
    return (
        f"projected {counted(count, 'reading')} onto the simulation's surface, from up to "
        f"{format_number(farthest, 2)} away. The limit was {format_number(allowed, 2)}, and can be "
        f"set with {option('max_distance')}"
    )


@NoteKind
def last_step_taken(count: int, time: float) -> str:
    return (
        f"of the mesh's {count:,} time steps the last is judged, at {time:g}. To judge others, "
        "make time an input, or give the mesh a time"
    )


@NoteKind
def surface_cells_left_out(count: int, source: str) -> str:
    return f"left out {counted(count, 'surface cell')} of {source}, which has solid cells"
