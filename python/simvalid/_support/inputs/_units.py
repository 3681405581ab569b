"""Units, through Pint. It is slow to load, so that waits until two stated units differ."""

import math
import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

from simvalid._support.inputs._notes import converted, not_converted
from simvalid._support.reporting import option, warn

TEMPERATURES = ("absolute", "differences")  # What a column in °C, °F or K may hold.

# How labs and solvers write what Pint calls otherwise. To Pint, C is a coulomb and Nm a yarn count.
_SPELLINGS = {"C": "degC", "oC": "degC", "F": "degF", "R": "degR", "Nm": "N*m", "kNm": "kN*m"}
_SPELLINGS |= {"Nmm": "N*mm", "KPa": "kPa", "Mpa": "MPa", "KW": "kW", "KN": "kN", "Kg": "kg"}
_SPELLINGS |= {"strain": "m/m", "microstrain": "um/m", "με": "um/m", "ue": "um/m", "mil": "thou"}
_SPELLINGS |= {"psia": "psi", "bara": "bar", "ppmv": "ppm", "°": "degree", "%": "percent"}
_PLAIN = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−–ºµ·⋅×", "-0123456789--°μ**x", "{}")
_DEGREES = re.compile(r"(?i)(?:°|\bdeg(?:rees?)?)[ _.]?([CFKR])(?:elsius|ahrenheit|elvin)?\b")
_SUPERSCRIPT = re.compile("(?=[⁻⁰¹²³⁴-⁹])(?<=10)")
_MULTIPLE = re.compile(
    r"[x*]? ?(?:10(?:\^|\*\*|(?=-))\(?([-+]?\d\d?)\)?|(1[eE][-+]?\d\d?|10{1,12}|0\.0{0,12}1))(?!\d)"
)
_FACTOR = re.compile(r"([^\W\d]+|[%°])(?:(?:\^|\*\*)?([-+]?\d)(?!\d|\.\d))?")
_PURE_NUMBER = ("-", "--", "1")


class UnitError(ValueError):
    """Two units measure different things."""


class Conversion(NamedTuple):
    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, values: Any) -> Any:
        if self == (1, 0):
            return values
        # 700 / 1000 is 0.7, but 700 * 0.001 is not.
        divisor = float(f"{1 / self.scale:.14g}")
        return (values / divisor if divisor.is_integer() else values * self.scale) + self.offset


class _Unit(NamedTuple):
    size: float  # In SI units, as is the next.
    zero: float
    base: Any  # Those units. Radians count, so that rpm is not taken for 2π/60 Hz.


def is_unit(text: str) -> bool:
    return _parsed(text) is not None


def same_unit(first: str, second: str) -> bool:
    """Up to spelling. Case counts, as in mW and MW. No unit agrees with any."""
    try:
        return conversion(first, second, "absolute") == Conversion()
    except UnitError:
        return False


def conversion(source: str, target: str, temperatures: str | None = None) -> Conversion | None:
    """From one stated unit to another. None if they differ, and one is not known."""
    if not source or not target or source == target:
        return Conversion()
    if (old := _parsed(source)) is None or (new := _parsed(target)) is None:
        return None
    if old.base != new.base:
        if source in _PURE_NUMBER or target in _PURE_NUMBER:  # Also written for "not stated".
            return None
        raise UnitError("they measure different things")
    scale, offset = (float(f"{v / new.size:.15g}") for v in (old.size, old.zero - new.zero))
    if offset and temperatures is None:
        choices = " or ".join(option("temperatures", choice) for choice in TEMPERATURES)
        raise ValueError(
            "their zeros differ, so say whether these are temperatures or differences between "
            f"them, with {choices}"
        )
    return Conversion(scale, offset if temperatures == "absolute" else 0.0)


def noted_conversion(what: str, source: str, target: str, temperatures: str | None) -> Conversion:
    """As `conversion`, with a note if anything is, or should have been, converted."""
    try:
        change = conversion(source, target, temperatures)
    except ValueError as error:
        raise type(error)(f"{what} is in {source}, where {target} is needed: {error}") from None
    if change != Conversion():
        warn((converted if change else not_converted)(what, source, target))
    return change or Conversion()


def has_false_zero(unit: str) -> bool:
    """Whether it is a temperature in °C or °F. Pint is not loaded for any other."""
    if not re.search("[CF]|celsius|fahrenheit", unit):
        return False
    return bool((parsed := _parsed(unit)) and parsed.zero)


def size_factor(what: str, source: str, target: str) -> float:
    """For a tolerance or an uncertainty, which is a difference even if it is in °C."""
    return noted_conversion(what, source, target, "differences").scale


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=1024)
def _parsed(text: str) -> _Unit | None:
    """Reads "g/s/m2", "g/(m^2 s)" and "g m-2 s-1" alike. Pint sees only single symbols."""
    text = _SUPERSCRIPT.sub("^", text).translate(_PLAIN).strip()
    text = _DEGREES.sub(lambda match: match[1].upper(), text)
    multiple = 1.0
    if text in _PURE_NUMBER:
        text = ""
    elif (match := _MULTIPLE.match(text)) and not text.isdecimal():
        multiple, text = float(match[2] or f"1e{match[1]}"), text[match.end() :]
    elif not _FACTOR.search(text):
        return None
    if re.search(r"\([^)]*/|\)[^/]", text.partition("/")[2]):
        return None
    factors = []
    for place, part in enumerate(text.removeprefix("1/").split("/"), text.startswith("1/")):
        if _FACTOR.sub("", part).strip(" *.-()"):
            return None
        for symbol, power in _FACTOR.findall(part):
            factors.append((_symbol(symbol), int(power or 1) * (-1 if place else 1)))
    base = _registry().dimensionless
    for unit, power in factors:
        if unit is None:
            return None
        multiple, base = multiple * unit.size**power, base * unit.base**power
    only = factors[0][0] if [power for _, power in factors] == [1] else None
    return _Unit(multiple, only.zero if only else 0.0, base) if 0 < multiple < math.inf else None


def _symbol(symbol: str) -> _Unit | None:
    registry = _registry()
    names = [_SPELLINGS.get(symbol, symbol), *[symbol.lower()] * (len(symbol) > 2)]
    for name in names:  # The second is for "Seconds" and "RPM".
        try:
            zero, one, two = (registry.Quantity(v, name).to_root_units() for v in (0.0, 1.0, 2.0))
        except (AttributeError, TypeError, ValueError):  # Pint's errors derive from these.
            continue
        if math.isclose((two - one).magnitude, (one - zero).magnitude):  # Decibels are not.
            size = registry.get_root_units(name, check_nonmult=False)[0]
            return _Unit(float(size), float(zero.magnitude), one.units)
    return None
