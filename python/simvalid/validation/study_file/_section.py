"""A table of a study file, whose errors give the path of the key."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

from simvalid._support.reporting import listed, nearest, quoted

NUMBER = (int, float)
_NOUNS: dict[type, str] = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    list: "a list",
    dict: "a table",
}


@dataclass(frozen=True)
class Section:
    entries: Mapping[str, Any]
    file: str
    path: str = ""

    def allowing(self, keys: Collection[str], top_keys: Collection[str] = ()) -> Self:
        for key in self.entries:
            if key in top_keys and key not in keys:
                raise self.error(key, "this key belongs at the top, before any [table]")
            if key not in keys:
                raise self.error(key, f"unknown key; did you mean {nearest(key, list(keys))[0]!r}?")
        return self

    def get(self, key: str, *kinds: type, default: Any = None) -> Any:
        if key not in self.entries:
            return default
        value = self.entries[key]
        if isinstance(value, bool) or not isinstance(value, kinds):
            nouns = (_NOUNS[kind] for kind in kinds if kind is not int or float not in kinds)
            raise self.error(key, f"expected {' or '.join(nouns)}; got {quoted(value)}")
        return value

    def need(self, key: str, *kinds: type) -> Any:
        if key not in self.entries:
            raise self.error(key, "this key is needed")
        return self.get(key, *kinds)

    def texts(self, key: str) -> list[str]:
        """From one, or a list; none if the key is absent."""
        value = self.get(key, str, list)
        texts = [value] if isinstance(value, str) else value or []
        if value == [] or not all(isinstance(text, str) for text in texts):
            raise self.error(key, f"expected text in quotes, or a list of it; got {quoted(value)}")
        return texts

    def columns(self, key: str) -> list[str | int]:
        """Likewise, but a whole number may stand for a name."""
        value = self.entries.get(key, [])
        given: list[str | int] = value if isinstance(value, list) else [value]
        return given if given and {*map(type, given)} <= {str, int} else [*self.texts(key)]

    def choice(self, key: str, choices: Collection[str]) -> str:
        if (value := self.need(key, str)) not in choices:
            raise self.error(
                key, f"{quoted(value)} is not one of {listed(nearest(value, list(choices)))}"
            )
        return str(value)

    def section(self, key: str) -> "Section":
        return Section(self.get(key, dict, default={}), self.file, self._path_of(key))

    def named_sections(self, key: str) -> dict[str, "Section"]:
        outer = self.section(key)
        return {name: outer.section(name) for name in outer.entries}

    def listed_sections(self, key: str) -> Iterator["Section"]:
        """Of [[key]], or of a single [key]."""
        value = self.get(key, list, dict, default=[])
        for number, entries in enumerate(value if isinstance(value, list) else [value], 1):
            if not isinstance(entries, dict):
                raise self.error(key, f"expected tables; got {quoted(entries)}")
            yield Section(entries, self.file, f"{self._path_of(key)}[{number}]")

    @contextmanager
    def blamed(self, key: str) -> Iterator[None]:
        """Errors in using the key's value name the key."""
        try:
            yield
        except (TypeError, ValueError) as error:
            raise self.error(key, str(error)) from None

    def error(self, key: str, problem: str) -> ValueError:
        """Without a file, the keys came from flags, which the problem itself identifies."""
        return ValueError(f"{self.file}: {self._path_of(key)}: {problem}" if self.file else problem)

    def _path_of(self, key: str) -> str:
        key = key if re.fullmatch(r"[\w-]{1,60}", key) else quoted(key)
        return f"{self.path}.{key}" if self.path else key
