"""Fills the page's template. Jinja escapes everything but the figures."""

import datetime
import math
import platform
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module, resources
from typing import TYPE_CHECKING, Any, Self

from simvalid import __version__
from simvalid._support.reporting import counted, format_number
from simvalid.discrepancy import span_text, tolerance_text
from simvalid.uncertainty import SourceShare
from simvalid.validation.inference import coverage_factor
from simvalid.validation.report import _summary
from simvalid.validation.report._assumptions import ASSUMPTIONS
from simvalid.validation.report._cell import ValidationCell

try:
    import jinja2
    from markupsafe import Markup

    from simvalid.validation.report._figures import BAND, OTHERS, OutputView
    from simvalid.validation.report._svg import figures_of
except ImportError as error:
    raise ImportError(
        "the report needs Jinja2 and Matplotlib: install simvalid with its 'report' extra, as "
        "simvalid[report]"
    ) from error

if TYPE_CHECKING:
    from simvalid.validation.report._validation import Validation

# Each verdict's mark and class. The mark says it without the colour.
_MARKS = {
    "not rejected": ("✓", "good"),
    "rejected": ("✗", "bad"),
    "inconclusive": ("?", "open"),
    "too little data": ("?", "open"),
    "adequate": ("●", "good"),
    "inadequate": ("▲", "bad"),
    "undecided": ("○", "open"),
}
_MOST_IN_WORDS = 5  # Columns of the table of verdicts. With more, it shows only the marks.
_MOST_NOTES = 200


@dataclass(frozen=True)
class _OutputSection:
    output: str
    cells: list[ValidationCell]
    view: OutputView
    overlay: Markup
    differences: dict[str, Markup]
    budget: "_Budget"


@dataclass(frozen=True)
class _Budget:
    sources: list[tuple[str, str]]  # Each one's name, and what was assumed of it.
    rows: list[tuple[list[str], tuple[str, ...], str]]  # Simulations, their entries, their total.

    @classmethod
    def of(cls, cells: Sequence[ValidationCell]) -> Self:
        """Simulations whose budgets print alike share a row."""
        budgets = [dict(zip(_keys(cell.budget), cell.budget, strict=True)) for cell in cells]
        keys = list(dict.fromkeys(key for budget in budgets for key in budget))
        rows: dict[tuple[tuple[str, ...], str], list[str]] = {}
        for cell, own in zip(cells, budgets, strict=True):
            entries = (
                f"{_number(own[k].sd, 2)} ({own[k].share:.0%})" if k in own else "–" for k in keys
            )
            total = _number(math.hypot(*(line.sd for line in cell.budget)), 2)
            rows.setdefault((tuple(entries), total), []).append(cell.simulation)
        return cls([key[:2] for key in keys], [(names, *row) for row, names in rows.items()])


def _keys(budget: Sequence[SourceShare]) -> list[tuple[str, str, int]]:
    """Two sources may be described alike."""
    labels = [(line.name, line.assumption) for line in budget]
    return [(*label, labels[:i].count(label)) for i, label in enumerate(labels)]


def render(result: "Validation") -> str:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"number": _number, "chance": _chance, "minus": _minus}
    environment.filters |= {"counted": counted, "joined": _summary.joined}
    folder = resources.files(__package__)
    template = environment.from_string(folder.joinpath("page.html").read_text("utf-8"))
    simulations = result._in_order()
    return template.render(
        result=result,
        style=Markup(folder.joinpath("page.css").read_text("utf-8")),
        simulations=simulations,
        by_output=len(result.outputs) > max(len(simulations), _MOST_IN_WORDS),
        in_words=len(result.outputs) <= _MOST_IN_WORDS
        or len(simulations) <= _MOST_IN_WORDS < len(result.outputs),
        has_tolerance=any(cell.adequacy for cell in result.cells.values()),
        findings=_summary.findings(result),
        methods=_summary.methods(result),
        sections=[_section(result, output, simulations) for output in result.outputs],
        failing_text=_summary.failing_text,
        span_text=span_text,
        tolerance_text=tolerance_text,
        marks=_MARKS,
        assumptions=ASSUMPTIONS,
        k=coverage_factor(result.alpha),
        band=BAND,
        others=OTHERS,
        most_notes=_MOST_NOTES,
        versions=_versions(),
        today=datetime.date.today().isoformat(),
    )


def _section(result: "Validation", output: str, simulations: list[str]) -> _OutputSection:
    view = OutputView.of(result, output)
    overlay, differences = figures_of(view) if view.cells else ("", {})
    cells = [result.cells[name, output] for name in simulations]
    drawn = {name: Markup(svg) for name, svg in differences.items()}
    return _OutputSection(output, cells, view, Markup(overlay), drawn, _Budget.of(view.cells))


def _number(value: float, digits: int = 3, signed: bool = False) -> str:
    text = (
        format_number(value, digits) if abs(value) < 999.5 or abs(value) >= 1e6 else f"{value:,.0f}"
    )
    return "–" if math.isnan(value) else _minus("+" * (signed and value > 0) + text)


def _chance(pvalue: float) -> str:
    return "< 0.0001" if pvalue < 1e-4 else _number(pvalue, 2)


def _minus(text: str) -> str:
    """A true minus sign, but not for the hyphens of a date."""
    return re.sub(r"(?<!\d)-", "−", text)


def _versions() -> dict[str, Any]:
    packages = {
        name: import_module(name.lower()).__version__ for name in ("NumPy", "SciPy", "Matplotlib")
    }
    return {"simvalid": __version__, "Python": platform.python_version()} | packages
