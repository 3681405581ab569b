"""What a user says of the columns that their numbers cannot show: periods, and kinds of unit."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from simvalid._support.inputs import TEMPERATURES, as_choice, as_number, conversion
from simvalid.tables import NameIndex, unit_in
from simvalid.validation.pairing._names import by_name


class Conventions(NamedTuple):
    """Of one output."""

    period: float | None = None
    period_unit: str = ""
    temperatures: tuple[str | None, ...] = ()  # Of each input and then the output, if any is said.

    def period_in(self, unit: str) -> float | None:
        change = conversion(self.period_unit, unit, "differences")
        return change(self.period) if change and self.period else self.period


def conventions_of(
    inputs: Sequence[str], outputs: Sequence[str], period: Any, temperatures: Any
) -> dict[str, Conventions]:
    """By output. Each argument is one value for all, or a dict by name."""
    periods = _for_each(period, outputs, "period", "output")
    kinds = _for_each(temperatures, [*inputs, *outputs], "temperatures", "column")
    for kind in kinds.values():
        as_choice(kind, "temperatures", TEMPERATURES)
    for size in periods.values():
        if as_number(size, "period") <= 0:
            raise ValueError(f"period must be positive; got {size:g}")
    return {
        name: Conventions(
            periods.get(name),
            key_unit(period, name, outputs),
            tuple(map(kinds.get, [*inputs, name])),
        )
        for name in outputs
    }


def key_unit(given: Any, name: str, names: Sequence[str]) -> str:
    """The unit in the key under which a user's dict has the output `name`."""
    keys = [str(key) for key in given] if isinstance(given, Mapping) else []
    index = NameIndex(names)
    return next((unit_in(key) for key in keys if index.matches(key) == [names.index(name)]), "")


def _for_each(given: Any, names: Sequence[str], argument: str, noun: str) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return by_name(given, names, argument, noun)
    return {} if given is None else dict.fromkeys(names, given)
