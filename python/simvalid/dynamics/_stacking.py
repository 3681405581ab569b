"""Moves several ensembles through a system as one, which spares Python most of its steps."""

from collections.abc import Sequence

import numpy as np

from simvalid._support.inputs import Floats, extremes
from simvalid._support.reporting import collecting_warnings
from simvalid.dynamics._system import System

# Values of the states. Beyond, a solver's stages leave the cache, and BLAS wakes its own threads.
MAX_STACKED_VALUES = 8000
# Tolerances follow the largest state in an ensemble. Theirs may be this much coarser than its own.
_MAX_SIZE_RATIO = 100


def stacked_states(system: System, starts: Sequence[Floats], times: Floats) -> list[Floats] | None:
    """The states of each, in a system that draws no random numbers. None if they differ much in
    size, or if the solver fails or warns, which is best reported one ensemble at a time.
    """
    if len(starts) < 2 or not _alike(starts):
        return None
    try:
        with collecting_warnings() as notes:
            moved = system._evolve(np.concatenate(starts), times, False, np.random.default_rng(0))
            states = np.stack([state for state, _ in moved])
    except ValueError:
        return None
    return None if notes else np.split(states, np.cumsum([len(s) for s in starts])[:-1], axis=1)


def _alike(starts: Sequence[Floats]) -> bool:
    if len({start.shape[1] for start in starts}) > 1:
        return False
    lows, highs = np.stack([extremes(start) for start in starts], axis=1)
    sizes, widths = np.maximum(highs, -lows), highs - lows
    # A narrow cloud far from 0 is as accurate as its width asks.
    own = np.where(widths > 0, np.minimum(sizes, _MAX_SIZE_RATIO * widths), sizes)
    return bool((sizes.max(axis=0) <= _MAX_SIZE_RATIO * own).all())
