"""The scores that a study can give, and what a user asks of each."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from simvalid import scoring
from simvalid._support.inputs import Floats, as_count, as_flag, as_number
from simvalid._support.reporting import listed, quoted


class ScoreKind(NamedTuple):
    title: str
    # The scale on which an estimate is nearly normal. "shortfall" is the logarithm of 1 less it.
    scale: Literal["linear", "log", "shortfall", "share"]
    function: Callable[..., Any]
    span: tuple[float, float] = (0, math.inf)
    takes_ratios: bool = True
    options: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()  # The fields of its result. The first is the value.


def _mean_crps(measured: Floats, predicted: Floats, excess: Floats) -> float:
    """From what an ensemble's spread adds to its mean's absolute error, or takes from it."""
    return float(np.mean(np.abs(measured - predicted) + excess))


_ANY, _UP_TO_ONE, _FITTED = (-math.inf, math.inf), (-math.inf, 1), ("n_parameters",)
SCORE_KINDS = {
    "nse": ScoreKind("NSE", "shortfall", scoring.nse, _UP_TO_ONE, False),
    "kge": ScoreKind("KGE", "linear", scoring.kge, _UP_TO_ONE),
    "cv_rmse": ScoreKind("CV(RMSE)", "log", scoring.cv_rmse, options=_FITTED),
    "nmbe": ScoreKind("NMBE", "linear", scoring.nmbe, _ANY, options=_FITTED),
    "fractional_bias": ScoreKind("Fractional bias", "linear", scoring.fractional_bias, (-2, 2)),
    "nmse": ScoreKind("NMSE", "log", scoring.nmse),
    "fac2": ScoreKind("FAC2", "share", scoring.fac2, (0, 1)),
    "hit_rate": ScoreKind(
        "Hit rate", "share", scoring.hit_rate, (0, 1), False, ("relative", "absolute")
    ),
    "bias_factor": ScoreKind(
        "Bias factor",
        "log",
        scoring.bias_factor,
        options=("experimental_sd",),
        parts=("bias", "scatter", "experimental_sd"),
    ),
    "sprague_geers": ScoreKind(
        "Sprague and Geers",
        "linear",
        scoring.weighted_sprague_geers,
        takes_ratios=False,
        parts=("combined", "magnitude", "phase"),
    ),
    "iso18571": ScoreKind(
        "ISO 18571",
        "linear",
        scoring.iso18571,
        (0, 1),
        False,
        parts=("rating", "corridor", "phase", "magnitude", "slope"),
    ),
    "crps": ScoreKind("CRPS", "log", _mean_crps, takes_ratios=False, options=("fair",)),
}


@dataclass(frozen=True)
class ScoreRequest:
    name: str
    lowest: float | None = None
    highest: float | None = None
    options: Mapping[str, float] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()  # As the user spells them; none for all.
    refusal: str = ""  # Why it has no meaning for this output, if its unit shows that.

    @property
    def kind(self) -> ScoreKind:
        return SCORE_KINDS[self.name]


def as_score_requests(given: Any) -> tuple[ScoreRequest, ...]:
    """From names, or a dict from each to None, to (lowest, highest) or to a dict of options."""
    if given is None or isinstance(given, str):
        given = [given] * (given is not None)
    if isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
        given = dict.fromkeys(given)
    if not isinstance(given, Mapping):
        raise TypeError(f"scores must be a list of names, or a dict by name; got {quoted(given)}")
    return tuple(_request(name, asked) for name, asked in given.items())


def with_crps(requests: Sequence[ScoreRequest]) -> Sequence[ScoreRequest]:
    return (
        requests if any(r.name == "crps" for r in requests) else [*requests, ScoreRequest("crps")]
    )


def _request(name: str, asked: Any) -> ScoreRequest:
    if name not in SCORE_KINDS:
        raise ValueError(
            f"a study has no score {quoted(name)}, only {listed(list(SCORE_KINDS), str(name))}"
        )
    if isinstance(asked, list | tuple) and len(asked) == 2:
        asked = dict(zip(("lowest", "highest"), asked, strict=True))
    if not isinstance(asked, Mapping | None):
        raise TypeError(
            f"the limits of {name} must be a pair, (lowest, highest); got {quoted(asked)}"
        )
    options, allowed = (
        dict(asked or {}),
        ["lowest", "highest", "outputs", *SCORE_KINDS[name].options],
    )
    if unknown := [key for key in options if key not in allowed]:
        raise ValueError(f"{name} takes {listed(allowed)}, but not {quoted(unknown[0])}")
    low, high = (_limit(options.pop(key, None), f"the {key} {name}") for key in allowed[:2])
    if low is not None and high is not None and low > high:
        raise ValueError(f"the lowest {name}, {low:g}, is above the highest, {high:g}")
    outputs = options.pop("outputs", ())
    for key, value in options.items():
        if key == "fair":
            as_flag(value, key)
        else:
            (as_count if key == "n_parameters" else as_number)(value, key, at_least=0)
    names = outputs if isinstance(outputs, Sequence) and not isinstance(outputs, str) else [outputs]
    return ScoreRequest(name, low, high, options, tuple(map(str, names)))


def _limit(value: Any, name: str) -> float | None:
    limit = math.inf if value is None else as_number(value, name, finite=False)
    return limit if math.isfinite(limit) else None
