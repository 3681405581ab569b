"""Fills the page's template. Jinja escapes everything but the figures."""

import datetime
import math
import platform
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from importlib import import_module, resources
from itertools import islice
from typing import TYPE_CHECKING, Any, Self

from simvalid import __version__
from simvalid._support.reporting import counted, format_number
from simvalid.discrepancy import fault_sentence, span_text, tolerance_text
from simvalid.uncertainty import SourceShare
from simvalid.validation.inference import coverage_factor
from simvalid.validation.report import _summary
from simvalid.validation.report._assumptions import ASSUMPTIONS
from simvalid.validation.report._calibrations import (
    EMULATOR_COLUMNS,
    PARAMETER_COLUMNS,
    emulator_rows,
    parameter_rows,
)
from simvalid.validation.report._cell import ValidationCell
from simvalid.validation.report._ensemble import ENSEMBLE_COLUMNS, ensemble_row
from simvalid.validation.report._score import parts_text, score_texts

try:
    import jinja2
    from markupsafe import Markup

    from simvalid.validation.report._ensemble_figures import INNER, OUTER, EnsembleView
    from simvalid.validation.report._figures import BAND, OutputView, Pen
    from simvalid.validation.report._labelled_figures import (
        MOST_CASES,
        Parity,
        SmallMultiples,
        worst_labels,
    )
    from simvalid.validation.report._maps import UNREACHED, FieldMaps
    from simvalid.validation.report._svg import (
        OutputFigures,
        emulator_figure,
        ensemble_figures,
        field_figures,
        figures_of,
        grid_figures,
        parity_figure,
        small_multiples,
    )
except ImportError as error:
    raise ImportError(
        "the report needs Jinja2 and Matplotlib: install simvalid with its 'report' extra, as "
        "simvalid[report]"
    ) from error

if TYPE_CHECKING:
    from simvalid.validation.report._validation import Validation

_EXCUSED = "not rejected, but visibly apart"  # Such a cell gets no tick.
# Each verdict's mark and class. The mark says it without the colour.
_MARKS = {
    "not rejected": ("✓", "good"),
    _EXCUSED: ("≈", "open"),
    "rejected": ("✗", "bad"),
    "inconclusive": ("?", "open"),
    "too little data": ("–", "open"),
    "adequate": ("●", "good"),
    "inadequate": ("▲", "bad"),
    "undecided": ("○", "open"),
    "passed": ("✓", "good"),
    "failed": ("✗", "bad"),
    "not shown": ("?", "open"),
}
_MOST_IN_WORDS = 5  # Columns of the table of verdicts. With more, it shows only the marks.
_MOST_NOTES = 200  # More would dwarf the rest of the page.
_MOST_LABELS = 60  # Rows of a summary table, which is about a page.
_MOST_EMULATORS = 24  # That are drawn. The table has them all.
_MOST_REGIONS = 6  # For one simulation. The rest are smaller.
_MOST_AT_FULL_SIZE = 4  # Rivals. With more, their differences are drawn small, side by side.


@dataclass(frozen=True)
class _OutputSection:
    output: str
    cells: list[ValidationCell]
    view: OutputView
    overlay: Markup
    close_up: Markup
    differences: dict[str, Markup]
    grids: dict[str, Markup]
    is_full_size: bool
    budget: "_Budget"
    labelled: "_LabelledSection | None"
    field: "_FieldSection | None"
    ensembles: list[tuple[EnsembleView, list[Markup]]]


@dataclass(frozen=True)
class _FieldSection:
    maps: dict[str, Markup]
    parities: dict[str, Markup]
    is_averaged: bool

    @classmethod
    def of(cls, maps: FieldMaps) -> Self:
        drawn, parities = map(_as_markup, field_figures(maps))
        return cls(drawn, parities, maps.is_averaged)


@dataclass(frozen=True)
class _LabelledSection:
    """What stands in place of an output's usual figures: a parity plot, or a table and panels."""

    parity: Markup = field(default_factory=Markup)
    is_logarithmic: bool = False
    has_tolerance_lines: bool = False
    listed: Sequence[Hashable] = ()
    panels: dict[Hashable, Markup] = field(default_factory=dict)
    first: OutputView | None = None  # Of a panel, for the legend.
    methods: Sequence[str] = ()

    @classmethod
    def of(cls, view: OutputView) -> Self:
        if not view.cells[0].parts:
            plot = Parity(view)
            return cls(Markup(parity_figure(plot)), plot.is_logarithmic, plot.has_tolerance_lines)
        multiples = SmallMultiples(view)
        methods = (part.method for cell in view.cells for part in cell.parts.values() if part.n)
        return cls(
            listed=worst_labels(view, _MOST_LABELS),
            panels={label: Markup(svg) for label, svg in small_multiples(multiples).items()},
            first=next(iter(multiples.views.values()), view),
            methods=list(dict.fromkeys(methods)),
        )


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
        loader=jinja2.PackageLoader(str(__package__), "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"number": _number, "chance": _chance, "minus": _minus}
    environment.filters |= {
        "counted": counted,
        "joined": _summary.joined,
        "share": _summary.share_text,
    }
    folder = resources.files(__package__)
    simulations = result._in_order()
    return environment.get_template("page.html").render(
        result=result,
        parameters=(PARAMETER_COLUMNS, parameter_rows(result)),
        emulators=(EMULATOR_COLUMNS, emulator_rows(result)),
        emulator_figures={
            cell: Markup(emulator_figure(check))
            for cell, check in islice(result._emulators.items(), _MOST_EMULATORS)
        },
        ensemble_columns=ENSEMBLE_COLUMNS,
        ensemble_row=ensemble_row,
        fan_colours=(OUTER, INNER),
        score_texts=score_texts,
        parts_text=parts_text,
        unreached_colour=UNREACHED,
        most_regions=_MOST_REGIONS,
        most_cases=MOST_CASES,
        label_text=_summary.label_text,
        failing_text=_summary.failing_text,
        tested_noun=_summary.tested_noun(result),
        style=Markup(folder.joinpath("page.css").read_text("utf-8")),
        simulations=simulations,
        by_output=len(result.outputs) > max(len(simulations), _MOST_IN_WORDS),
        in_words=len(result.outputs) <= _MOST_IN_WORDS
        or len(simulations) <= _MOST_IN_WORDS < len(result.outputs),
        has_tolerance=any(cell.adequacy for cell in result.cells.values()),
        findings=_summary.findings(result),
        methods=_summary.methods(result),
        sections=[_section(result, output, simulations) for output in result.outputs],
        explained=_summary.explanations(result),
        failing_sentence=_summary.failing_sentence,
        fault_sentence=fault_sentence,
        shown_verdict=_shown_verdict,
        excused=_EXCUSED,
        in_use={_shown_verdict(cell) for cell in result.cells.values()},
        span_text=span_text,
        tolerance_text=tolerance_text,
        marks=_MARKS,
        assumptions=ASSUMPTIONS,
        k=coverage_factor(result.alpha),
        band=BAND,
        pen_of=Pen.of,
        most_notes=_MOST_NOTES,
        versions=_versions(),
        today=datetime.date.today().isoformat(),
    )


def _section(result: "Validation", output: str, simulations: list[str]) -> _OutputSection:
    view = OutputView.of(result, output)
    full_size = len(view.cells) <= _MOST_AT_FULL_SIZE
    labelled = _LabelledSection.of(view) if view.cells and view.cells[0]._by else None
    is_field = bool(view.cells and not labelled and not view.is_along_line)
    is_curve = view.cells and not labelled and not is_field
    overlay, close_up, differences = (
        figures_of(view, full_size) if is_curve else OutputFigures("", "", {})
    )
    cells, budget = [result.cells[name, output] for name in simulations], _Budget.of(view.cells)
    ensembles = [EnsembleView.of(view, cell) for cell in view.cells if cell.ensemble]
    return _OutputSection(
        output,
        cells,
        view,
        Markup(overlay),
        Markup(close_up),
        _as_markup(differences),
        _as_markup({} if labelled else grid_figures(view)),
        full_size,
        budget,
        labelled,
        _FieldSection.of(FieldMaps.of(result, view)) if is_field else None,
        [(each, list(map(Markup, ensemble_figures(each)))) for each in ensembles],
    )


def _as_markup(figures: dict[str, str]) -> dict[str, Markup]:
    return {name: Markup(svg) for name, svg in figures.items()}


def _shown_verdict(cell: ValidationCell) -> str:
    return _EXCUSED if cell.verdict == "not rejected" and cell._is_plain_to_see else cell.verdict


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
