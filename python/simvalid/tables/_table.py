"""The one reader of files. Only the columns that are used need be numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from simvalid._results import warn
from simvalid.tables._body import Body
from simvalid.tables._headers import is_units_row
from simvalid.tables._layout import Layout, find_layout
from simvalid.tables._lines import Lines

_UNIT_IN_NAME = re.compile(r"[\[(]([^\[(]*)[\])]\s*$")


@dataclass(frozen=True)
class Table:
    path: str
    layout: Layout
    body: Body

    @classmethod
    def read(cls, path: str, decimal: str | None = None) -> "Table":
        lines = Lines(path)
        layout = find_layout(lines, decimal)
        given = layout.names or [""] * layout.width
        names = [name or f"column {i + 1}" for i, name in enumerate(given)]
        return cls(path, layout, Body(lines, layout, names, decimal))

    @property
    def names(self) -> list[str]:
        return self.body.names

    @property
    def headers(self) -> list[list[str]]:
        """The names, and then the rows beside them that might be the true ones."""
        return [self.names, *self.layout.other_names]

    @property
    def visible(self) -> list[int]:
        """Not an unnamed index, nor the gap after a last separator."""
        return [i for i, present in enumerate(self.layout.names or self.layout.filled) if present]

    @property
    def columns(self) -> list[int]:
        """Those in use by default, which leaves out labels and notes."""
        return [i for i in self.visible if not self.layout.words[i]]

    def warn_of_text(self, known: Sequence[int] = ()) -> None:
        """For a caller that takes the default `columns`, beside some that it knows of."""
        if skipped := [i for i in self.visible if i not in (*self.columns, *known)]:
            warn(f"{self.path}: skipping the text in {self.listed(skipped)}")

    def listed(self, columns: Sequence[int]) -> str:
        return ", ".join(repr(self.names[column]) for column in columns)

    def find(self, name: str) -> int | None:
        """The column of just this name; else in any case and spacing; else with any unit."""
        for row, simplify in product(self.headers, (_exact_name, plain_name, _bare_name)):
            found = [i for i in self.visible if row[i] and simplify(row[i]) == simplify(name)]
            if len(found) > 1 and row not in self.layout.other_names:
                raise ValueError(f"{self.path}: {len(found)} columns are called {name!r}")
            if len(found) == 1:
                return found[0]
        return None

    def unit(self, column: int) -> str:
        """From brackets after the name, or from a row of units; else empty."""
        if match := _UNIT_IN_NAME.search(self.names[column]):
            return match[1].strip()
        rows = filter(is_units_row, self.layout.other_names)
        return next((row[column].strip("[]() ") for row in rows), "")

    def select_all(self, choices: Sequence[str]) -> list[int]:
        return [column for choice in choices for column in self.select(choice)]

    def select(self, choice: str) -> list[int]:
        """The columns that a user names or numbers from 1, with commas between."""
        if (column := self.find(choice)) is not None:
            return [column]
        if "," in choice:
            return self.select_all(choice.split(","))
        if choice.strip().isdecimal() and 1 <= int(choice) <= self.layout.width:
            return [int(choice) - 1]
        raise ValueError(f"{self.path} has no column {choice!r}, only {self.listed(self.visible)}")


def _exact_name(name: str) -> str:
    return name


def plain_name(name: str) -> str:
    return " ".join(name.strip("'\" ").casefold().replace("_", " ").split())


def _bare_name(name: str) -> str:
    """Without a unit in brackets at its end."""
    return plain_name(_UNIT_IN_NAME.sub("", name))
