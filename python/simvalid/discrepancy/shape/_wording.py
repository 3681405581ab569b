"""A fault of shape in an engineer's words."""

from collections.abc import Sequence
from typing import NamedTuple

from simvalid._support.inputs import duration_in_words
from simvalid._support.reporting import format_number
from simvalid.discrepancy.shape._alignment import ShapeFault

_TIME_UNITS = frozenset(["s", "sec", "ms", "us", "µs", "ns", "min", "h", "hr", "d", "days"])
_TIME_NAMES = frozenset(["t", "time", "hour", "hours", "day", "days"])
_IN_WORDS = {0.5: "half", 2.0: "twice"}
_NEARLY = 0.04  # A ratio this close to one of those is given in words.


class InputLabel(NamedTuple):
    name: str  # Without its unit.
    unit: str = ""
    holds_times: bool = False


def fault_text(fault: ShapeFault, inputs: Sequence[InputLabel], rivals: Sequence[str] = ()) -> str:
    """A clause, such as "the model is 0.5 s late"."""
    if fault.kind == "absent":
        return "the pattern in the model is not in the measurements"
    if fault.kind == "rival":
        return f"part of the model's error is what sets it apart from {rivals[fault.number]}"
    if fault.kind == "gain":
        named = (word for ratio, word in _IN_WORDS.items() if abs(fault.size / ratio - 1) < _NEARLY)
        digits = 3 if abs(fault.size - 1) < 0.1 else 2
        ratio = next(named, f"{format_number(fault.size, digits)} times")
        return f"the model's amplitude is {ratio} the measured one"
    label = inputs[fault.number]
    amount = f"{format_number(abs(fault.size), 2)} {label.unit}".strip()
    if label.holds_times:
        amount = duration_in_words(abs(fault.size), 2)
    is_time = label.holds_times or label.unit in _TIME_UNITS or label.name.lower() in _TIME_NAMES
    if fault.kind == "opposite":
        along = "" if is_time else f" along {label.name}"
        like = f", as if it were {amount} late or early{along}" * bool(fault.size)
        return f"the model varies the opposite way to the measurements{like}"
    when, side = ("late", "larger") if fault.size > 0 else ("early", "smaller")
    how = f"{amount} {when}" if label.unit or label.holds_times else f"{when} by {amount}"
    if is_time:
        return f"the model is {how}"
    return f"the model is {how} along {label.name}: its features lie at {side} values"


def fault_sentence(faults: Sequence[str]) -> str:
    text = "; ".join(faults)
    return text and f"{text[0].upper()}{text[1:]}."
