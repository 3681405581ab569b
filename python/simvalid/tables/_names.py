"""Finding a column by its name: as written, in any case and spacing, or without its unit."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from simvalid._support.inputs import is_unit, same_unit
from simvalid._support.reporting import quoted

# In brackets at the end, or before COMSOL's parameters: "T (K) @ t=1", "T (K), Point: 1".
# EnergyPlus adds how often it reports: "T [C](Hourly)".
_FREQUENCY = r" ?\((?i:Each Call|Detailed|TimeStep|Hourly|Daily|Monthly|RunPeriod|Annual)\)"
_UNIT = re.compile(
    rf"(?:\[([^\[\]]{{0,40}})\](?:{_FREQUENCY})?"
    r"|\(((?:[^()]|\([^()]{0,20}\)){0,40})\))\s?(?=$|@ |, )"
)
UTC = "UTC"  # The unit of times that state a zone.
_INDEX = re.compile(r"[\d, ]+")  # As in T(2) and U(1,3).
_MOST_ALIKE = 10  # Columns that differ only in case and unit. More are not told apart by case.


def plain_name(name: str) -> str:
    return " ".join(name.strip("'\" ").casefold().replace("_", " ").split())


def bare_name(name: str) -> str:
    return plain_name(without_unit(name))


def without_unit(name: str) -> str:
    return _UNIT.sub("", name, 1).strip() or name


def unit_in(name: str) -> str:
    match = _UNIT.search(name)
    return "".join(match.groups("")).strip() if match and match.start() else ""


def _may_be_one_column(first: str, second: str) -> bool:
    """Whether names that differ in these brackets may differ only in their unit. Those of T(1) and
    T(2), or of T (upper) and T (lower), do not.
    """
    if first.casefold().split() == second.casefold().split():
        return True
    if not first or not second:
        return first == "1" or not _INDEX.fullmatch(first)
    if any(_INDEX.fullmatch(text) and text != "1" for text in (first, second)):
        return False
    return is_unit(first) or is_unit(second)


def distinct(names: Iterable[str]) -> list[str]:
    """The second "T" becomes "T #2"."""
    taken: dict[str, None] = {}
    counts: dict[str, int] = defaultdict(lambda: 1)
    for name in names:
        unique = name
        while unique in taken:
            counts[name] += 1
            unique = f"{name} #{counts[name]}"
        taken[unique] = None
    return list(taken)


class NameIndex:
    """Each way of simplifying the names is indexed when it is first needed."""

    def __init__(self, names: Sequence[str], units: Sequence[str] = ()) -> None:
        self._names, self._units = names, units
        self._index = cache(self._build)

    def matches(self, name: str) -> list[int]:
        """By the strictest rule that finds any. A unit in `name` must be the column's."""
        for simplify in str, plain_name:
            if found := self._index(simplify).get(simplify(name)):
                return found
        found = self.matches_in_any_unit(name)
        return [i for i in found if not self._units or same_unit(unit_in(name), self._units[i])]

    def matches_in_any_unit(self, name: str) -> list[int]:
        bare = self._index(bare_name)
        found = bare.get(plain_name(name)) or bare.get(bare_name(name))
        found = found or self._index(plain_name).get(bare_name(name), [])
        found = [i for i in found if _may_be_one_column(unit_in(name), unit_in(self._names[i]))]
        # Of "t (s)" and "T (K)", "T" means the second.
        alike = [
            i for i in found[:_MOST_ALIKE] if without_unit(self._names[i]) == without_unit(name)
        ]
        return alike if len(alike) == 1 and len(found) <= _MOST_ALIKE else found

    def clash(self, name: str) -> str | None:
        """Why a name that matches in another unit was not found."""
        if not self._units or len(found := self.matches_in_any_unit(name)) != 1:
            return None
        column, unit = quoted(self._names[found[0]]), quoted(self._units[found[0]])
        return f"{column} is in {unit}, not {quoted(unit_in(name))}"

    def _build(self, simplify: Callable[[str], str]) -> dict[str, list[int]]:
        index = defaultdict(list)
        for column, name in enumerate(self._names):
            if name:
                index[simplify(name)].append(column)
        return dict(index)
