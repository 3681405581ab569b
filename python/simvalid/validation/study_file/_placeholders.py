"""Placeholders in the names of files and columns, as in "T_z{z}cm", and the numbers in names."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

OUTPUT = "output"  # The placeholder for an output's name.
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
# A hyphen is a sign only after another separator. "0p5" is how many file names write 0.5.
_NUMBER = re.compile(r"((?:(?<![^\W_])(?<!^)-)?\d+(?:[.p]\d+(?![.\d]*\.\d))?(?:[eE][-+]\d+)?)")
_WILDCARD = re.compile(r"(\*\*/|\*+|\?|\[!?\]?[^\]]*\])")
_AS_REGEX = {"**/": "(?:.*/)?", "?": "[^/]"}


def placeholders_in(template: str, known: Collection[str]) -> list[str]:
    """Other braces stand for themselves."""
    return list(dict.fromkeys(name for name in _PLACEHOLDER.findall(template) if name in known))


def filled(template: str, values: Mapping[str, str]) -> str:
    return _PLACEHOLDER.sub(lambda found: values.get(found[1], found[0]), template)


class Template:
    """Finds the placeholders' values in a name. That of a file may have wildcards too."""

    def __init__(self, template: str, known: Collection[str], is_path: bool = False) -> None:
        self.names = placeholders_in(template, known)
        pattern, seen = "", set()
        for i, text in enumerate(_PLACEHOLDER.split(template)):
            if i % 2 and text in known:
                group = f"g{self.names.index(text)}"
                value = "[^/]+?" if is_path else ".+?"
                pattern += f"(?P={group})" if group in seen else f"(?P<{group}>{value})"
                seen.add(group)
            else:
                literal = f"{{{text}}}" if i % 2 else text
                pattern += _from_wildcards(literal) if is_path else re.escape(literal)
        self._pattern = re.compile(pattern)

    def values_in(self, name: str) -> dict[str, str] | None:
        found = self._pattern.fullmatch(name)
        return found and dict(zip(self.names, found.groups(), strict=True))

    def rest_of(self, name: str) -> str:
        """The name without the placeholders' values."""
        found = self._pattern.fullmatch(name)
        assert found is not None
        for group in range(len(self.names), 0, -1):
            name = name[: found.start(group)] + name[found.end(group) :]
        return name


def _from_wildcards(text: str) -> str:
    """A set in brackets stands for any character, as the search for files has applied it."""
    parts = _WILDCARD.split(text)
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = [_AS_REGEX.get(w, "[^/]*" if w[0] == "*" else "[^/]") for w in parts[1::2]]
    return "".join(parts)


def number_of(text: str) -> float | None:
    is_number = re.fullmatch(r"[-+]?(\d+([.p]\d*)?|\.\d+)([eE][-+]?\d+)?", text)
    return float(text.replace("p", ".")) if is_number and not text.endswith("p") else None


def as_labels(texts: Sequence[str]) -> NDArray[np.float64] | NDArray[np.str_]:
    """Numbers, if all are and no two of them differ only in their spelling."""
    numbers = {text: number_of(text) for text in texts}
    if None in numbers.values() or len(set(numbers.values())) < len(numbers):
        return np.array(texts, np.str_)
    return np.array([numbers[text] for text in texts], np.float64)


def numbers_in(name: str) -> list[float]:
    return [float(text.replace("p", ".")) for text in _NUMBER.findall(name)]


def by_numbers(name: str) -> list[tuple[str, float]]:
    """A key that sorts run2 before run10, and 0.25 before 0.5."""
    texts = _NUMBER.split(name)[::2]
    ends = [f"{text}0" for text in texts[:-1]] + texts[-1:]  # A number stands where digits sort.
    return list(zip(ends, [*numbers_in(name), 0.0], strict=True))
