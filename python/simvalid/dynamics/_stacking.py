"""Moves several ensembles through a system as one, which spares Python most of its steps."""

from collections.abc import Sequence

import numpy as np

from simvalid._support.inputs import Floats, Indices, extremes
from simvalid._support.reporting import collecting_warnings
from simvalid.dynamics._system import System, evaluate

# Values of the states. Beyond, a solver's stages leave the cache, and BLAS wakes its own threads.
MAX_STACKED_VALUES = 8000
_AGREEMENT_TOLERANCE = 1e-6  # Of a state's range, alone and stacked: 100 times the default rtol.
# Tolerances follow the largest state in an ensemble. Theirs may be this much coarser than its own.
_MAX_SIZE_RATIO = 100
# Shares of the last time, at which no periodic forcing is likely to vanish.
_PROBE_TIMES = 0.137, 0.771
# Of a function's largest value. BLAS may round the same rows differently in two ensembles.
_ROUNDING_TOLERANCE = 1e-12


def states_of(system: System, start: Floats, times: Floats) -> Floats:
    """Shaped (times, samples, dimensions), for a system that draws no random numbers."""
    return np.stack([s for s, _ in system._evolve(start, times, False, np.random.default_rng(0))])


def fingerprint(system: System, start: Floats, times: Floats) -> bytes:
    """Some values of the system's functions. If these change, they read more than their arguments,
    such as a parameter that was drawn with the initial density.
    """
    try:
        values = [system._rule(share * times[-1], start) for share in _PROBE_TIMES]
        if system.output is not None:
            values.append(evaluate(system.output, "output", 0, start))
    except ValueError:
        return b""
    return b"".join(each.tobytes() for each in values)


def stacked_states(system: System, starts: Sequence[Floats], times: Floats) -> list[Floats] | None:
    """The states of each. None if they differ much in size, or if anything at all is amiss, which
    is then best found and reported one ensemble at a time.
    """
    if len(starts) < 2 or not _alike(starts):
        return None
    ends = np.cumsum([len(start) for start in starts])[:-1]
    try:
        with collecting_warnings() as notes:
            states = states_of(system, start := np.concatenate(starts), times)
        visits = (0, start), *((times[k], states[k]) for k in {len(times) // 2, len(times) - 1})
        if notes or any(_couples(system, t, state, ends) for t, state in visits):
            return None
    except ValueError:
        return None
    return np.split(states, ends, axis=1)


def _couples(system: System, t: float, state: Floats, ends: Indices) -> bool:
    together = system._rule(t, state)
    alone = np.concatenate([system._rule(t, part) for part in np.split(state, ends)])
    if np.array_equal(together, alone):
        return False
    return not (np.abs(together - alone) <= _ROUNDING_TOLERANCE * np.abs(alone).max(axis=0)).all()


def can_stack(
    system: System, starts: Sequence[Floats], alone: Sequence[Floats], times: Floats
) -> bool:
    """Whether these ensembles go where they went `alone`. They do not if the system couples its
    samples, knows their number, or is so chaotic that the solver's steps matter.
    """
    if not system._has_density or (together := stacked_states(system, starts, times)) is None:
        return False
    for start, expected, found in zip(starts, alone, together, strict=True):
        visited = np.concatenate([start, *expected])
        allowed = _AGREEMENT_TOLERANCE * np.ptp(visited, axis=0) + 8 * np.spacing(
            np.abs(visited).max(axis=0)
        )
        if (np.abs(found - expected) > allowed).any():
            return False
    return True


def _alike(starts: Sequence[Floats]) -> bool:
    if len({start.shape[1] for start in starts}) > 1:
        return False
    lows, highs = np.stack([extremes(start) for start in starts], axis=1)
    sizes, widths = np.maximum(highs, -lows), highs - lows
    # A narrow cloud far from 0 is as accurate as its width asks.
    own = np.where(widths > 0, np.minimum(sizes, _MAX_SIZE_RATIO * widths), sizes)
    return bool((sizes.max(axis=0) <= _MAX_SIZE_RATIO * own).all())
