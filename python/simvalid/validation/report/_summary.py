"""A study's findings in plain words, for the terminal and for the report."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import islice, product
from typing import TYPE_CHECKING

import numpy as np

from simvalid._support.inputs import Clocks, Floats, duration_in_words
from simvalid._support.reporting import (
    counted,
    format_number,
    format_signed,
    format_table,
    note_lines,
    paragraph,
)
from simvalid.discrepancy import fault_sentence
from simvalid.uncertainty import budget_table
from simvalid.validation.inference import reaches_enough
from simvalid.validation.report._calibrations import (
    EMULATOR_COLUMNS,
    PARAMETER_COLUMNS,
    emulator_rows,
    parameter_rows,
    use_of_the_data,
)
from simvalid.validation.report._ensemble import ENSEMBLE_COLUMNS, ensemble_row
from simvalid.validation.report._score import scores_table, unmet_limits

if TYPE_CHECKING:
    from simvalid.validation.report._cell import ValidationCell
    from simvalid.validation.report._validation import Validation

_MOST_NAMED = 12  # Simulations in a sentence.
_MOST_STRETCHES = 3  # In a table's cell.
_MOST_LABELS = 5  # In a phrase.
_MOST_NOTES = 12  # On a terminal, which they would else fill.
_MOST_EXPLAINED = 6  # Cells whose faults or doubts the summary gives. Each cell has its own.
_MOST_LISTED = 60  # Cells on a terminal. Of more, those that did not pass.


def joined(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    """Such as "a, b and c"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def shift_text(shift: Floats, clocks: Clocks) -> str:
    each = zip(shift, clocks or [None] * len(shift), strict=True)
    texts = [
        "+" * bool(value > 0) + (duration_in_words if clock else format_number)(value)
        for value, clock in each
    ]
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"


def size_text(size: float, spread: float, unit: str) -> str:
    """Such as "2.7 kW (31% of the measurements' sd)"."""
    amount = f"{format_number(size, 2 if size < 100 else 3)} {unit}".strip()
    return (
        amount
        if math.isnan(spread)
        else f"{amount} ({share_text(size / spread)} of the measurements' sd)"
    )


def share_text(share: float) -> str:
    return f"{format_number(100 * share, 2 if share < 1 else 3)}%"


def label_text(cell: "ValidationCell", *labels: Hashable, most: int = _MOST_LABELS) -> str:
    """Such as "z = 2, 4 and 6 cm"."""
    assert cell._by is not None
    return f"{cell._by.name} = {joined(list(map(str, labels)), most)} {cell._by.unit}".strip()


def failing_text(cell: "ValidationCell") -> str:
    """Where it fails; empty unless it is rejected."""
    if cell.verdict == "rejected" and cell._fails_throughout:
        return "throughout"
    if cell.verdict == "rejected" and cell._by is not None and cell.label is None:
        labels = [label for label, part in cell.parts.items() if part.verdict == "rejected"]
        if len(labels) == len(cell.parts) > 1:
            return f"every {cell._by.name}"
        labels = labels or list(dict.fromkeys(cell.labels[cell.failing].tolist()))
        return label_text(cell, *labels) if labels else "no one case"
    if cell.verdict != "rejected" or cell._box is None:
        return ""
    if cell.regions and np.count_nonzero(cell._box.high > cell._box.low) > 1:
        more = len(cell.regions) - 1
        return f"about {cell.regions[0]._texts[0]}" + f" and in {counted(more, 'more region')}" * (
            more > 0
        )
    ends = ((cell._box.place(box.low), cell._box.place(box.high)) for box in cell._failures)
    stretches = [low if low == high else f"{low} to {high}" for low, high in ends]
    return joined(stretches, _MOST_STRETCHES + 1) or "no one place"


def failing_sentence(cell: "ValidationCell", along: str = "") -> str:
    if not (where := failing_text(cell)) or cell._fails_throughout:
        return where and "It fails throughout."
    if where.startswith("about "):
        return f"It fails {where}."
    return f"It fails at {along + ' ' if along and cell.failures else ''}{where}."


def explanations(result: "Validation") -> "dict[ValidationCell, str]":
    """The named faults and the doubts, of the leading simulations first."""
    found = {}
    for name, output in product(result._in_order(), result.outputs):
        cell, where = result.cells[name, output], f" in {output}" * (len(result.outputs) > 1)
        if cell.doubts:
            found[cell] = f"{name} is inconclusive{where}: {'. Also, '.join(cell.doubts)}."
        elif cell.faults:
            found[cell] = f"{name}{where}: {'; '.join(cell.faults)}."
    return dict(islice(found.items(), _MOST_EXPLAINED))


def findings(result: "Validation") -> list[str]:
    """A sentence or two each: tests, tolerance, limits, ranking and calibration."""
    cells = {name: [result.cells[name, o] for o in result.outputs] for name in result._in_order()}
    return list(
        filter(
            None,
            [
                *_tests(result, cells),
                *_tolerances(cells),
                *_limits(cells),
                _ranking(result),
                _calibration(result),
            ],
        )
    )


def _those(cells: "dict[str, list[ValidationCell]]", names: list[str], verb: str) -> str:
    """Such as "a and b are", with `verb` "is|are"."""
    one, many = verb.split("|")
    if len(names) == len(cells) > 2:
        return f"All {len(names)} simulations {many}"
    return f"{joined(names)} {one if len(names) == 1 else many}"


def _where(cells: "Iterable[ValidationCell]", n_outputs: int) -> str:
    outputs = list(dict.fromkeys(cell.output for cell in cells))
    return f", in {joined(outputs, 6)}" if n_outputs > 1 else ""


def _error_of(result: "Validation", cells: "Sequence[ValidationCell]") -> str:
    """A sentence on the size of these cells' differences."""
    if len(cells) == 1 or math.isnan(cells[0]._spread):
        cell = max(cells, key=lambda cell: cell.rms)
        size = size_text(cell.rms, cell._spread, result._units[cell.output][-1])
        return f"The rms difference is {'up to ' * (len(cells) > 1)}{size}."
    shares = sorted(cell.rms / cell._spread for cell in cells)
    span = " to ".join(dict.fromkeys(map(share_text, (shares[0], shares[-1]))))
    return f"The rms differences are {span} of the measurements' sd."


def _tests(result: "Validation", cells: "dict[str, list[ValidationCell]]") -> Iterable[str]:
    # A simulation stands as its worst cell does.
    order = "rejected", "inconclusive", "too little data", "not rejected"
    worst = {name: min((c.verdict for c in own), key=order.index) for name, own in cells.items()}
    level = f"at the {100 * result.alpha:g}% level"
    for verdict in "not rejected", "inconclusive", "rejected", "too little data":
        if not (names := [name for name in cells if worst[name] == verdict]):
            continue
        deciding = [cell for name in names for cell in cells[name] if cell.verdict == verdict]
        those, where = _those(cells, names, "is|are"), _where(deciding, len(result.outputs))
        if where and len(names) > 1 and verdict != "too little data":
            where = ", each in at least one output"
        if verdict == "too little data":
            those = _those(cells, names, "has|have")
            yield f"{those} too little data to be judged{where.lstrip(',')}. That is not a pass."
        elif verdict == "rejected":
            yield (
                f"{those} rejected {level}{where}: the difference from the measurements is more "
                f"than the uncertainty explains. {_error_of(result, deciding)}"
            )
        elif verdict == "inconclusive":
            yield (
                f"{those} inconclusive{where}: the test did not reject, but could not have told. "
                f"That is not a pass. {_error_of(result, deciding)}"
            )
        else:
            caveat = "That is no proof of being right: an error may hide in the uncertainty."
            if any(cell._is_plain_to_see for cell in deciding):
                caveat = "That is plain to see in a plot, and only the uncertainty excuses it."
            yield f"{those} not rejected {level}. {_error_of(result, deciding)} {caveat}"
    if short := [
        n
        for n in cells
        if any(c.n and c.n_unreached and not reaches_enough(c.n, c.n_unreached) for c in cells[n])
    ]:
        yield f"{_those(cells, short, 'reaches|reach')} too few of the readings to pass."


def _tolerances(cells: "dict[str, list[ValidationCell]]") -> Iterable[str]:
    verdicts = {n: {c.adequacy.verdict for c in own if c.adequacy} for n, own in cells.items()}
    has_all = all(cell.adequacy for own in cells.values() for cell in own if cell.n)
    partly = "" if has_all else ", in the outputs that have one"
    if adequate := [name for name in cells if verdicts[name] == {"adequate"}]:
        yield f"{_those(cells, adequate, 'is|are')} shown to be within the tolerance{partly}."
    if inadequate := [name for name in cells if "inadequate" in verdicts[name]]:
        yield f"{_those(cells, inadequate, 'is|are')} shown to be beyond the tolerance somewhere."
    if rest := [n for n in cells if verdicts[n] and n not in adequate and n not in inadequate]:
        names = "every simulation" if len(rest) == len(cells) > 2 else joined(rest)
        yield f"For {names}, the data leave open whether the tolerance is met."


def _limits(cells: "dict[str, list[ValidationCell]]") -> Iterable[str]:
    every = (each for own in cells.values() for c in own for each in (c, *c.parts.values()))
    if all(score.passed is None for cell in every for score in cell.scores.values()):
        return
    names_of: dict[str, list[str]] = {}
    for name, own in cells.items():
        unmet = dict.fromkeys(title for cell in own for title in unmet_limits(cell))
        names_of.setdefault(joined(list(unmet)), []).append(name)
    for titles, names in names_of.items():
        outcome = (
            f"not shown to be within the limits of {titles}"
            if titles
            else "within the limits of every score"
        )
        yield f"{_those(cells, names, 'is|are')} {outcome}."


def _ranking(result: "Validation") -> str:
    if len(result.ranking) < 2:
        return ""
    closest = (
        f"{result.best} is closest to the measurements" + " by CRPS" * result._is_ranked_by_crps
    )
    worse = [place.simulation for place in result.ranking if not place.is_tied]
    if not result.tied:
        return f"{closest}, and clearly so."
    if not worse:
        return f"{closest}, but the data do not separate it from {joined(result.tied, 4)}."
    if len(worse) < len(result.tied):
        verb = "is" if len(worse) == 1 else "are"
        return (
            f"{closest}, but the data do not separate it from {len(result.tied)} of its rivals. "
            f"Only {joined(worse)} {verb} clearly worse."
        )
    return (
        f"{closest}, but the data do not separate it from {joined(result.tied)}. "
        f"{joined(worse, 6)} {'is' if len(worse) == 1 else 'are'} clearly worse."
    )


def _calibration(result: "Validation") -> str:
    if not (names := [name for name, fit in result.calibrations.items() if len(fit.theta)]):
        return ""
    chosen = ""
    if runs := result.calibrated_on.get("runs"):
        chosen = f"the {joined([_ordinal(run + 1) for run in runs])} run{'s' * (len(runs) > 1)}"
    elif labels := result.calibrated_on.get("labels"):
        chosen = label_text(next(iter(result.cells.values())), *labels)
    return use_of_the_data(result, joined(names), chosen)


def _ordinal(number: int) -> str:
    endings = {} if 11 <= number % 100 <= 13 else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"


def methods(result: "Validation") -> list[tuple[str, str, int]]:
    """Each method with its reason, and the number of cells, or of their parts, that use it."""
    tested = (part for cell in result.cells.values() for part in cell.parts.values() or [cell])
    counts = Counter((cell.method, cell.reason) for cell in tested)
    return [(method, reason, count) for (method, reason), count in counts.most_common()]


def tested_noun(result: "Validation") -> str:
    return "curve" if any(cell.parts for cell in result.cells.values()) else "cell"


def describe(result: "Validation") -> str:
    sizes = counted(len(result.simulations), "simulation"), counted(len(result.outputs), "output")
    used = methods(result)
    how = []
    for method, reason, count in used:
        where = f" in {counted(count, tested_noun(result))}" * (len(used) > 1)
        how.append(paragraph(f"Method{where}: {method}, as {reason}."))
    notes = note_lines(result.notes[:_MOST_NOTES])
    if (more := len(result.notes) - _MOST_NOTES) > 0:
        notes.append(f"... and {counted(more, 'more note')}, in .notes and in the report.")
    parts = [f"Validation of {sizes[0]} against {sizes[1]}", *map(paragraph, findings(result))]
    explained = map(paragraph, explanations(result).values())
    scored = [result.cells[n, o] for n in result._in_order() for o in result.outputs]
    scores = [scores_table(scored[:_MOST_LISTED])] * any(cell.scores for cell in scored)
    return "\n\n".join(
        [*parts, _table(result), *_own_tables(result), *scores, *explained, "\n".join(how), *notes]
    )


def _own_tables(result: "Validation") -> Iterable[str]:
    """Of the ensembles, the parameters and the emulators."""
    ensembles = [(*key, *ensemble_row(c.ensemble)) for key, c in result.cells.items() if c.ensemble]
    for columns, rows, sides in (
        (("Ensemble", "Output", *ENSEMBLE_COLUMNS), ensembles, "<<>>>>>>"),
        (PARAMETER_COLUMNS, parameter_rows(result), "<<><<"),
        (EMULATOR_COLUMNS, emulator_rows(result), "<<>>><"),
    ):
        if rows:
            yield format_table([columns, *rows[:_MOST_LISTED]], sides)


def _table(result: "Validation") -> str:
    cells = [result.cells[name, output] for name in result._in_order() for output in result.outputs]
    shown = cells
    if len(cells) > _MOST_LISTED:
        shown = sorted(cells, key=lambda cell: cell.passed)[:_MOST_LISTED]
    columns = {
        "Simulation": [cell.simulation for cell in shown],
        "Output": [cell.output for cell in shown],
        "Mean": [format_signed(cell.mean) if cell.n else "-" for cell in shown],
        "Rms": [format_number(cell.rms) for cell in shown],
        "Rms / sd": [share_text(c.normalized_rms) if c.normalized_rms >= 0 else "-" for c in shown],
        "Unexplained": [format_number(cell.unexplained) for cell in shown],
        "Adjusted p": [format_number(cell.adjusted_pvalue, 2) for cell in shown],
        "Verdict": [
            cell.verdict.upper() if cell.verdict == "rejected" else cell.verdict for cell in shown
        ],
        "Tolerance": [cell.adequacy.verdict if cell.adequacy else "" for cell in shown],
        "Fails at": list(map(failing_text, shown)),
    }
    sides = {
        name: ">" if name in ("Mean", "Rms", "Rms / sd", "Unexplained", "Adjusted p") else "<"
        for name in columns
    }
    columns = {name: texts for name, texts in columns.items() if any(texts)}
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    more = f"\n... and {counted(len(cells) - len(shown), 'more cell')}" * (len(cells) > len(shown))
    table = format_table(rows, "".join(sides[name] for name in columns))
    return f"{table}{more}\nDifferences are measured less simulated."


def describe_cell(cell: "ValidationCell") -> str:
    where = "" if cell.label is None else f" at {label_text(cell, cell.label)}"
    heading = f"{cell.simulation} against {cell.output}{where}: {cell.verdict}"
    if cell.n == 0:
        return f"{heading}, as {cell.reason}"
    body = paragraph(
        f"Method: {cell.method}, as {cell.reason}.",
        f"Over {counted(cell.n, 'reading')}, measured less simulated is",
        f"{format_signed(cell.mean)} on average, {format_number(cell.rms)} in root mean square,",
        f"and {format_signed(cell.largest)} at most, at {cell._places[0]}.",
        f"The peaks differ by {format_signed(cell.peak_difference)} in size "
        f"and {cell._places[1]} in place." * bool(cell._places[1]),
        f"Beyond the known noise, {format_number(cell.unexplained)} is unexplained."
        * (cell.unexplained >= 0),
        failing_sentence(cell),
        fault_sentence(cell.faults),
        *(f"It is inconclusive, as {doubt}." for doubt in cell.doubts),
    )
    parts = [f"{heading} (adjusted p = {format_number(cell.adjusted_pvalue, 2)})", body]
    if cell.regions and np.ndim(cell.x) > 1:
        parts.append(
            "\n".join(paragraph(f"{region}.") for region in cell.regions[:_MOST_STRETCHES])
        )
    parts += [str(cell.ensemble)] * bool(cell.ensemble)
    parts += [budget_table(cell.budget)] * bool(cell.budget) + [str(cell.adequacy)] * bool(
        cell.adequacy
    )
    parts += ["\n".join(paragraph(f"{s}.") for s in cell.scores.values())] * bool(cell.scores)
    parts += [_table_of_parts(cell)] if cell.parts else []
    return "\n\n".join(parts + note_lines(cell.notes[:_MOST_NOTES] if cell.parts else cell.notes))


def _table_of_parts(cell: "ValidationCell") -> str:
    assert cell._by is not None
    shown = list(cell.parts.values())
    if len(shown) > _MOST_LISTED:
        shown = sorted(shown, key=lambda part: part.passed)[:_MOST_LISTED]
    rows = [
        (
            str(p.label),
            f"{p.n:,}",
            format_number(p.rms),
            format_number(p.adjusted_pvalue, 2),
            p.verdict,
        )
        for p in shown
    ]
    table = format_table([(cell._by.name, "n", "Rms", "Adjusted p", "Verdict"), *rows], "<>>><")
    more = len(cell.parts) - len(shown)
    return table + f"\n... and {counted(more, 'more label')}" * (more > 0)
