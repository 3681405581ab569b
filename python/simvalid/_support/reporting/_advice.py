"""How advice names an option: as an argument, as a flag, or as a key of a study file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple, TypeAlias

Interface: TypeAlias = Literal["argument", "flag", "key"]

# What is not spelled as a name and a value.
_PHRASES: dict[str, dict[Interface, str]] = {
    "correlated_noise": {
        "argument": "uncertainty=simvalid.CorrelatedNoise()",
        "flag": "--correlated",
        "key": 'an [[uncertainty]] of kind "correlated noise"',
    },
    "runs": {
        "argument": "a list of tables",
        "flag": "--runs",
        "key": "a file for each under [measured]",
    },
    "ensemble": {
        "argument": "simvalid.Ensemble(tables)",
        "flag": "members in a study file",
        "key": "members, in place of files",
    },
    "units": {"argument": "units=", "flag": "units in a study file", "key": "units"},
    "estimated_noise": {
        "argument": "Noise()",
        "flag": "--noise unknown",
        "key": 'an [[uncertainty]] of kind "noise" without an sd',
    },
}


class _Vocabulary(NamedTuple):
    interface: Interface
    spellings: Mapping[str, str]


_PYTHON = _Vocabulary("argument", {})
_ACTIVE: ContextVar[_Vocabulary] = ContextVar("vocabulary", default=_PYTHON)


@contextmanager
def advising(interface: Interface | None = None, **spellings: str) -> Iterator[None]:
    """Within it, advice is for this interface, and these options have spellings of their own."""
    outer = _ACTIVE.get()
    token = _ACTIVE.set(_Vocabulary(interface or outer.interface, {**outer.spellings, **spellings}))
    try:
        yield
    finally:
        _ACTIVE.reset(token)


def option(name: str, value: object = None) -> str:
    """Such as "decimal='comma'", "--decimal comma" or "decimal = 'comma'".

    Text is quoted where the interface needs that, and a float has up to 12 digits.
    """
    interface, spellings = _ACTIVE.get()
    if name in spellings:
        return spellings[name]
    if name in _PHRASES:
        return _PHRASES[name][interface]
    bare = f"{value:.12g}" if isinstance(value, float) else str(value)
    literal = repr(value) if isinstance(value, str) else bare
    if interface == "flag":
        return f"--{name.replace('_', '-')}" + (
            "" if value is None or value is True else f" {bare}"
        )
    if interface == "key":
        return name if value is None else f"{name} = {literal}"
    return f"{name}=" + ("" if value is None else literal)
