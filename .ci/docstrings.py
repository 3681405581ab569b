"""Checks that every public docstring has numpydoc's form.

    python .ci/docstrings.py [TEXT ...]

With arguments, only the names that contain one of them are checked, such as `fmmt` or `results.`.
"""

import dataclasses
import inspect
import sys
from collections.abc import Iterator
from functools import cached_property
from types import FunctionType
from typing import Any, NamedTuple

from numpydoc.docscrape import NumpyDocString, get_doc_object
from numpydoc.validate import validate

import simvalid

NEVER_REQUIRED = {
    "ES01",  # An extended summary: one line is often enough.
    "SA01",  # See Also: docs/api.md is the index.
    "SS05",  # A verb first: a summary may name what comes back, as in "Jensen's bound".
    "PR08",  # A capital first: a description may begin with a formula or an argument's name.
    "RT04",  # The same, under Returns.
}
EXAMPLES = {"EX01"}
PARAMETERS = {"PR01"}


class Public(NamedTuple):
    name: str
    value: Any
    excused: set[str]  # The codes of the checks that do not apply to it.


def is_result(value: Any) -> bool:
    return inspect.isclass(value) and issubclass(value, simvalid.results.Result)


def members(name: str, cls: type) -> Iterator[Public]:
    """A class's methods and properties. Its own example serves for them all."""
    for attribute, value in inspect.getmembers(cls):
        is_public = not attribute.startswith("_") or attribute == "__call__"
        value = getattr(value, "__func__", value)  # A class method.
        if is_public and isinstance(value, FunctionType | property | cached_property):
            yield Public(f"{name}.{attribute}", value, EXAMPLES)


def public_objects() -> Iterator[Public]:
    for module in (simvalid, simvalid.results, simvalid.scores, simvalid.reference):
        for attribute in module.__all__:
            name, value = f"{module.__name__}.{attribute}", getattr(module, attribute)
            if inspect.ismodule(value):
                continue
            # Users read results and never construct them, so those list Attributes instead.
            yield Public(name, value, EXAMPLES | PARAMETERS if is_result(value) else set())
            if inspect.isclass(value):
                yield from members(name, value)


def attribute_faults(cls: type) -> Iterator[str]:
    """A result lists each public field, with a type and a description, and nothing it lacks."""
    fields = [field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")]
    listed = {
        name: entry
        for entry in NumpyDocString(inspect.getdoc(cls) or "")["Attributes"]
        for name in entry.name.split(", ")
    }
    if missing := [name for name in fields if name not in listed]:
        yield f"Attributes {missing} not documented"
    for name, entry in listed.items():
        if name not in fields and not hasattr(cls, name):
            yield f'Unknown attribute "{name}"'
        elif not (entry.type and entry.desc):
            yield f'Attribute "{name}" needs a type and a description'


def faults(public: Public) -> Iterator[str]:
    for code, message in validate(get_doc_object(public.value))["errors"]:
        if code not in NEVER_REQUIRED | public.excused:
            yield f"{code} {message}"
    if is_result(public.value):
        yield from attribute_faults(public.value)


def main(filters: list[str]) -> int:
    # An inherited method is checked once, under the first name that has it.
    chosen: dict[int, Public] = {}
    for public in public_objects():
        if not filters or any(text in public.name for text in filters):
            chosen.setdefault(id(public.value), public)
    found = [f"{public.name}: {fault}" for public in chosen.values() for fault in faults(public)]
    print(*found, f"docstrings: {len(chosen)} checked, {len(found)} faults", sep="\n")
    return 1 if found or not chosen else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
