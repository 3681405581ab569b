"""A study's findings in plain words, for the terminal and for the report."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from simvalid._support.inputs import Clocks, Floats, duration_text
from simvalid._support.reporting import counted, format_number, format_table, note_lines, paragraph
from simvalid.uncertainty import budget_table
from simvalid.validation.inference import reaches_enough

if TYPE_CHECKING:
    from simvalid.validation.report._cell import ValidationCell
    from simvalid.validation.report._validation import Validation

_MOST_NAMED, _MOST_STRETCHES, _MOST_NOTES = 12, 3, 12
_MOST_LISTED = 60  # Cells on a terminal. Of more, those that did not pass.


def joined(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    """Such as "a, b and c"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def shift_text(shift: Floats, clocks: Clocks) -> str:
    each = zip(shift, clocks or [None] * len(shift), strict=True)
    texts = [
        duration_text(value) if clock else f"{value:+.3g}" if value else "0"
        for value, clock in each
    ]
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"


def failing_text(cell: "ValidationCell") -> str:
    """Where it fails; empty unless it is rejected."""
    if cell.verdict != "rejected" or cell._box is None:
        return ""
    ends = ((cell._box.place(box.low), cell._box.place(box.high)) for box in cell._failures)
    stretches = [low if low == high else f"{low} to {high}" for low, high in ends]
    return joined(stretches, _MOST_STRETCHES + 1) or "no one place"


def findings(result: "Validation") -> list[str]:
    """A sentence or two each: the tests, the tolerance, and the ranking."""
    cells = {name: [result.cells[name, o] for o in result.outputs] for name in result._in_order()}
    return list(filter(None, [*_tests(result, cells), *_tolerances(cells), _ranking(result)]))


def _those(cells: "dict[str, list[ValidationCell]]", names: list[str], verb: str) -> str:
    """Such as "a and b are", with `verb` "is|are"."""
    one, many = verb.split("|")
    if len(names) == len(cells) > 2:
        return f"All {len(names)} simulations {many}"
    return f"{joined(names)} {one if len(names) == 1 else many}"


def _where(cells: "Iterable[ValidationCell]", n_outputs: int) -> str:
    outputs = list(dict.fromkeys(cell.output for cell in cells))
    return f", in {joined(outputs, 6)}" if n_outputs > 1 else ""


def _tests(result: "Validation", cells: "dict[str, list[ValidationCell]]") -> Iterable[str]:
    verdicts = {name: {cell.verdict for cell in own} for name, own in cells.items()}
    rejected = [name for name in cells if "rejected" in verdicts[name]]
    clear = [name for name in cells if verdicts[name] == {"not rejected"}]
    if clear:
        yield (
            f"{_those(cells, clear, 'is|are')} not rejected at the {100 * result.alpha:g}% level. "
            "That is no proof of being right: an error may hide in the uncertainty."
        )
    if rejected:
        failing = (c for name in rejected for c in cells[name] if c.verdict == "rejected")
        where = _where(failing, len(result.outputs))
        if where and len(rejected) > 1:
            where = ", each in at least one output"
        yield (
            f"{_those(cells, rejected, 'is|are')} rejected at the {100 * result.alpha:g}% level"
            f"{where}: the difference from the measurements is more than the uncertainty explains."
        )
    if unjudged := [name for name in cells if name not in rejected and name not in clear]:
        open_cells = (c for name in unjudged for c in cells[name] if c.verdict != "not rejected")
        where = _where(open_cells, len(result.outputs)).lstrip(",")
        those = _those(cells, unjudged, "has|have")
        yield f"{those} too little data to be judged{where}. That is not a pass."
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


def _ranking(result: "Validation") -> str:
    if len(result.ranking) < 2:
        return ""
    closest = f"{result.best} is closest to the measurements"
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


def methods(result: "Validation") -> list[tuple[str, str, int]]:
    """Each method with its reason, and the number of cells that use it."""
    counts = Counter((cell.method, cell.reason) for cell in result.cells.values())
    return [(method, reason, count) for (method, reason), count in counts.most_common()]


def describe(result: "Validation") -> str:
    sizes = counted(len(result.simulations), "simulation"), counted(len(result.outputs), "output")
    used = methods(result)
    how = []
    for method, reason, count in used:
        where = f" in {counted(count, 'cell')}" * (len(used) > 1)
        how.append(paragraph(f"Method{where}: {method}, as {reason}."))
    notes = note_lines(result.notes[:_MOST_NOTES])
    if (more := len(result.notes) - _MOST_NOTES) > 0:
        notes.append(f"... and {counted(more, 'more note')}, in .notes and in the report.")
    parts = [f"Validation of {sizes[0]} against {sizes[1]}", *map(paragraph, findings(result))]
    return "\n\n".join([*parts, _table(result), "\n".join(how), *notes])


def _table(result: "Validation") -> str:
    cells = [result.cells[name, output] for name in result._in_order() for output in result.outputs]
    shown = cells
    if len(cells) > _MOST_LISTED:
        shown = sorted(cells, key=lambda cell: cell.passed)[:_MOST_LISTED]
    columns = {
        "Simulation": [cell.simulation for cell in shown],
        "Output": [cell.output for cell in shown],
        "Mean": [f"{cell.mean:+.3g}" if cell.n else "-" for cell in shown],
        "Rms": [format_number(cell.rms) for cell in shown],
        "Adjusted p": [format_number(cell.adjusted_pvalue, 2) for cell in shown],
        "Verdict": [
            cell.verdict.upper() if cell.verdict == "rejected" else cell.verdict for cell in shown
        ],
        "Tolerance": [cell.adequacy.verdict if cell.adequacy else "" for cell in shown],
        "Fails at": list(map(failing_text, shown)),
    }
    sides = {name: ">" if name in ("Mean", "Rms", "Adjusted p") else "<" for name in columns}
    columns = {name: texts for name, texts in columns.items() if any(texts)}
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    more = f"\n... and {counted(len(cells) - len(shown), 'more cell')}" * (len(cells) > len(shown))
    table = format_table(rows, "".join(sides[name] for name in columns))
    return f"{table}{more}\nDifferences are measured less simulated."


def describe_cell(cell: "ValidationCell") -> str:
    heading = f"{cell.simulation} against {cell.output}: {cell.verdict}"
    if cell.n == 0:
        return f"{heading}, as {cell.reason}"
    where = failing_text(cell)
    body = paragraph(
        f"Method: {cell.method}, as {cell.reason}.",
        f"Over {counted(cell.n, 'reading')}, measured less simulated is",
        f"{cell.mean:+.3g} on average, {cell.rms:.3g} in root mean square,",
        f"and {cell.largest:+.3g} at most, at {cell._places[0]}.",
        f"The peaks differ by {cell.peak_difference:+.3g} in size and {cell._places[1]} in place.",
        where and f"It fails at {where}.",
    )
    parts = [f"{heading} (adjusted p = {format_number(cell.adjusted_pvalue, 2)})", body]
    parts += [budget_table(cell.budget)] * bool(cell.budget) + [str(cell.adequacy)] * bool(
        cell.adequacy
    )
    return "\n\n".join(parts + note_lines(cell.notes))
