"""A study's cells as rows."""

import csv
import io
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from simvalid._support.reporting import plain
from simvalid.validation.inference import SCORE_KINDS

if TYPE_CHECKING:
    from simvalid.validation.report._cell import ValidationCell
    from simvalid.validation.report._validation import Validation

_FIELDS = (
    *("verdict", "pvalue", "adjusted_pvalue", "passed", "method", "n", "n_runs", "n_missing"),
    *("n_unreached", "mean", "rms", "largest", "largest_at", "peak_difference", "peak_shift"),
)
_ENSEMBLE_FIELDS = "n_members", "spread", "spread_ratio", "area_metric"
_STARTS_FORMULA = ("=", "+", "-", "@")


def rows_of(result: "Validation") -> list[dict[str, Any]]:
    places = {place.simulation: (i, place) for i, place in enumerate(result.ranking, 1)}
    rows = []
    scores = list({name: None for cell in result.cells.values() for name in cell.scores})
    of_ensembles = _ENSEMBLE_FIELDS * any(cell.ensemble for cell in result.cells.values())
    has_parts = any(cell.parts for cell in result.cells.values())
    for cell in (each for c in result.cells.values() for each in (c, *c.parts.values())):
        simulation, output = cell.simulation, cell.output
        number, place = places.get(simulation, (None, None))
        row: dict[str, Any] = {
            "simulation": simulation,
            "output": output,
            "unit": result._units[output][-1],
        }
        row |= {"label": cell.label} if has_parts else {}
        row |= {name: plain(getattr(cell, name)) for name in _FIELDS}
        rows.append(
            row
            | {
                "adequacy": cell.adequacy and cell.adequacy.verdict,
                "rank": number,
                "score": place and place.score,
                "tied_with_best": place and place.is_tied,
                "unexplained": plain(cell.unexplained),
                "normalized_rms": plain(cell.normalized_rms),
            }
            | {name: plain(cell.ensemble and getattr(cell.ensemble, name)) for name in of_ensembles}
            | {key: value for name in scores for key, value in _score_columns(cell, name)}
        )
    return rows


def _score_columns(cell: "ValidationCell", name: str) -> Iterator[tuple[str, Any]]:
    suffixes = "", "_low", "_high", "_lowest", "_highest", "_passed"
    parts, values = SCORE_KINDS[name].parts[1:], [None] * len(suffixes)
    if score := cell.scores.get(name):
        values = plain(
            [score.value, *(score.interval or (None, None)), *score.limits, score.passed]
        )
    yield from ((name + suffix, value) for suffix, value in zip(suffixes, values, strict=True))
    yield from ((f"{name}_{part}", score and score.parts.get(part)) for part in parts)


def as_csv(result: "Validation") -> str:
    rows, text = rows_of(result), io.StringIO()
    csv.writer(text).writerows([list(rows[0]), *(map(_inert, row.values()) for row in rows)])
    return text.getvalue()


def _inert(value: Any) -> Any:
    is_text = isinstance(value, str)
    is_live = is_text and (value.lstrip().startswith(_STARTS_FORMULA) or value[:1] in ("\t", "\r"))
    return f"'{value}" if is_live else value
