"""Arguments that carry units or labels of their own, as Pint's, pandas' and xarray's do."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from simvalid._support.inputs._alignment import aligned
from simvalid._support.inputs._units import noted_conversion

P = ParamSpec("P")
T = TypeVar("T")

_MOST_NESTED = 2  # As in a list of (low, high) pairs, or of (points, weights).
_PLAIN = float, int  # A list that begins with one of these is not searched for quantities.


def magnitude_and_unit(values: Any) -> tuple[Any, str]:
    """The unit is "" for plain values. Pint is not loaded to find out."""
    if hasattr(values, "dims") and (found := magnitude_and_unit(getattr(values, "data", None)))[1]:
        return found
    if hasattr(type(values), "magnitude") and hasattr(type(values), "units"):
        unit = f"{values.units:~C}".replace("Δ°", "delta_deg")
        return values.magnitude, unit or "1"
    return values, ""


def comparing(*groups: str, rows: str = "") -> Callable[[Callable[P, T]], Callable[P, T]]:
    """For an entry point. Each group lists arguments that measure the same thing, and so are put in
    the first unit that any of them states. Those listed in `rows` are paired row by row.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        places = {name: place for place, name in enumerate(signature(function).parameters)}

        @wraps(function)
        def entry_point(*args: Any, **kwargs: Any) -> T:
            given = dict(zip(places, args, strict=False)) | kwargs
            given |= aligned({name: given[name] for name in rows.split() if name in given})
            for group in groups:
                given |= _in_one_unit(
                    {name: given[name] for name in group.split() if name in given}
                )
            if any(places.get(name, len(args)) < len(args) for name in kwargs):
                return function(*args, **kwargs)  # Which complains of the repeated argument.
            leading = [given[name] for name in list(places)[: len(args)]]
            return function(*leading, *args[len(leading) :], **{key: given[key] for key in kwargs})

        return entry_point

    return decorate


def _in_one_unit(arguments: Mapping[str, Any]) -> dict[str, Any]:
    if not (unit := next(filter(None, map(_first_unit, arguments.values())), "")):
        return {}
    return {name: in_unit(value, unit, name) for name, value in arguments.items()}


def _items(value: Any) -> Sequence[Any]:
    is_searched = type(value) in (list, tuple) and value and not isinstance(value[0], _PLAIN)
    return value if is_searched else ()


def _first_unit(value: Any, depth: int = _MOST_NESTED) -> str:
    if depth and (items := _items(value)):
        return _first_unit(items[0], depth - 1)
    return magnitude_and_unit(value)[1]


def in_unit(value: Any, unit: str, name: str) -> Any:
    """Plain numbers are taken to be in that unit already."""
    if not unit:
        return value
    if type(value) in (list, tuple):
        return type(value)(in_unit(item, unit, name) for item in value)
    if hasattr(value, "__in_unit__"):  # A source of uncertainty.
        return value.__in_unit__(unit)
    if callable(value) and not hasattr(value, "predict"):
        return lambda *args: in_unit(value(*args), unit, f"the output of {name}")
    numbers, own = magnitude_and_unit(value)
    kind = "differences" if "delta_" in own + unit else "absolute"
    return noted_conversion(name, own, unit, kind)(numbers)
