"""One score of one cell, and a study's scores and V&V 20's quantities as text."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from simvalid._support.reporting import (
    Result,
    format_number,
    format_signed,
    format_table,
    paragraph,
)
from simvalid.uncertainty import root_mean_square
from simvalid.validation.inference import SCORE_KINDS, ScoreFinding

if TYPE_CHECKING:
    from simvalid.validation.report._cell import ValidationCell


@dataclass(frozen=True, eq=False, repr=False)
class Score(Result):
    """A customary score, from the same pairs as the verdict.

    Attributes
    ----------
    name : str
        That of its function in `simvalid.scores`.
    value : float
        It is NaN if the score has no meaning here, and `method` then says why.
    interval : tuple of two float, or None
        At the level 1 - alpha; None if none can be had.
    limits : tuple
        The lowest and the highest value that pass. Either may be None.
    method : str
        How the interval was found, or why there is none.
    parts : dict
        The other numbers of a score that has several, such as the scatter beside a bias factor.
    """

    name: str
    value: float
    interval: tuple[float, float] | None
    limits: tuple[float | None, float | None]
    method: str
    parts: Mapping[str, float]

    @classmethod
    def _of(cls, found: ScoreFinding) -> Self:
        request, method, value, interval, parts = found
        return cls(
            request.name,
            value,
            interval,
            (request.lowest, request.highest),
            method,
            dict(parts or {}),
        )

    @property
    def passed(self) -> bool | None:
        """Whether the whole interval, or else the value, is within the limits; None without any."""
        if self.limits == (None, None):
            return None
        return self._holds(*self.interval or (self.value, self.value))

    def _holds(self, low: float, high: float) -> bool:
        lowest, highest = self.limits
        return (lowest is None or low >= lowest) and (highest is None or high <= highest)

    def _public_fields(self) -> dict[str, Any]:
        return super()._public_fields() | {"passed": self.passed}

    def __str__(self) -> str:
        title, value, interval, limits, outcome = score_texts(self)
        spans = f" ({interval})" * (
            self.interval is not None
        ) + f", against {limits}: {outcome}" * bool(limits)
        return f"{title} {value}{spans}; {self.method}"


def score_texts(score: Score) -> tuple[str, str, str, str, str]:
    """Its title, value, interval, limits and outcome."""
    interval = "none" if score.interval is None else " to ".join(map(format_number, score.interval))
    value = "none" if math.isnan(score.value) else format_number(score.value)
    return SCORE_KINDS[score.name].title, value, interval, _limits_text(score), _outcome(score)


def _limits_text(score: Score) -> str:
    lowest, highest = score.limits
    if lowest is None:
        return "" if highest is None else f"≤ {highest:g}"
    return f"≥ {lowest:g}" if highest is None else f"{lowest:g} to {highest:g}"


def _outcome(score: Score) -> str:
    if score.passed is None:
        return ""
    if score.passed:
        return "passed"
    return "not shown" if score._holds(score.value, score.value) else "failed"


def parts_text(score: Score) -> str:
    return ", ".join(
        f"{name.replace('_', ' ')} {format_number(v)}" for name, v in score.parts.items()
    )


def unmet_limits(cell: "ValidationCell") -> list[str]:
    """The titles of its scores that have not passed, or have not for some label."""
    scores = (score for own in (cell, *cell.parts.values()) for score in own.scores.values())
    return list(dict.fromkeys(SCORE_KINDS[s.name].title for s in scores if s.passed is False))


def _rows(cells: "list[ValidationCell]") -> Iterator[tuple["ValidationCell", str]]:
    for cell in cells:
        yield cell, cell.output
        for label, part in cell.parts.items():
            yield part, f"{cell.output}, {cell._by.name if cell._by else ''} = {label}"


def scores_table(cells: "list[ValidationCell]") -> str:
    rows = [
        (c.simulation, c.output, *score_texts(score)) for c in cells for score in c.scores.values()
    ]
    heads = "Simulation", "Output", "Score", "Value", "Interval", "Limits", "Outcome"
    width = len(heads) - 2 * (not any(row[-1] for row in rows))
    return format_table([row[:width] for row in (heads, *rows)], "<<<>><<"[:width])


def vv20_table(cells: "list[ValidationCell]", k: float) -> str:
    rows = [
        ("Simulation", "Output", "Mean E", "Rms E", "Largest E", "Rms u_val", f"|E| ≤ {k:g} u_val")
    ]
    for cell, name in _rows(cells):
        if not len(error := cell.comparison_error):
            continue
        known = np.isfinite(u_val := cell.u_val)
        sizes = format_signed(error.mean()), format_number(root_mean_square(error))
        uncertainty = format_number(root_mean_square(u_val[known])) if u_val[known].any() else "-"
        within = f"{np.sum(np.abs(error[known]) <= k * u_val[known]):,} of {known.sum():,}"
        rows.append(
            (
                cell.simulation,
                name,
                *sizes,
                format_signed(error[np.abs(error).argmax()]),
                uncertainty,
                within,
            )
        )
    meaning = paragraph(
        "As in ASME V&V 20, the comparison error E is simulated less measured, and u_val combines",
        "the standard uncertainties of the budget. Of several runs, both are for their mean.",
    )
    return f"{format_table(rows, '<<>>>>>')}\n{meaning}"
