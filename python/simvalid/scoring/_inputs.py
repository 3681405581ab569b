"""The pairs that a score can use, and the data for which it has no meaning."""

from typing import Any, NamedTuple

import numpy as np

from simvalid._support.inputs import Floats, Mask, as_missing, first_row
from simvalid._support.reporting import NoteKind, counted, warn

# Of the largest value. A quantity that is really 0 is read a little below that half the time.
_NOISE_BELOW_ZERO = 0.02


@NoteKind
def left_out(count: int, noun: str, reason: str) -> str:
    return f"left out {counted(count, noun)} {reason}"


class ScoredPairs(NamedTuple):
    """Both are divided by `scale`, a power of 2 that keeps their squares within range."""

    measured: Floats
    predicted: Floats
    scale: float
    kept: Mask


def as_series(values: Any, name: str) -> Floats:
    """With NaN for what is missing."""
    array = as_missing(values, name)
    if array.ndim not in (1, 2) or array.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must have shape (n,); got {array.shape}")
    if (infinite := np.isinf(array)).any():
        raise ValueError(f"{name} has an infinite value in row {first_row(infinite)}")
    return array.ravel()


def complete_pairs(measured: Any, predicted: Any, fewest: int = 1) -> ScoredPairs:
    o, p = as_series(measured, "measured"), as_series(predicted, "predicted")
    if len(o) != len(p):
        raise ValueError(f"measured has {len(o):,} values, but predicted has {len(p):,}")
    if not (kept := ~(np.isnan(o) | np.isnan(p))).all():
        warn(left_out(int(np.sum(~kept)), "pair", "with a missing value"))
        o, p = o[kept], p[kept]
    if len(o) < fewest:
        raise ValueError(f"the score needs {counted(fewest, 'pair')} of values; got {len(o)}")
    scale = float(np.ldexp(0.5, np.frexp(max(np.abs(o).max(), np.abs(p).max()))[1]))
    return ScoredPairs(o / scale, p / scale, scale, kept)


def require_varying(values: Floats, name: str, score: str) -> None:
    if np.ptp(values) == 0:
        raise ValueError(f"{score} is undefined, as the {name} values are constant")


def require_true_zero(values: Floats, name: str, score: str) -> None:
    if not values.mean() > 0 or values.min() < -_NOISE_BELOW_ZERO * values.max():
        what = "are all 0" if not values.any() else "go below 0"
        raise ValueError(
            f"{score} takes a ratio, so it needs positive values with a true zero, but the {name} "
            f"values {what}"
        )
