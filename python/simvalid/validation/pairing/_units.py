"""Every table's columns in the units of the study, which are those of the measurements."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simvalid._support.inputs import (
    Clock,
    Floats,
    Relative,
    UnitError,
    first_row,
    noted_conversion,
    size_factor,
)
from simvalid._support.reporting import option, quoted, warn
from simvalid.tables import UTC, NamedColumns, unit_in, without_unit
from simvalid.validation.pairing import _notes

_OUTPUT = "{output}"


def first_stated_units(tables: Sequence[NamedColumns], names: Sequence[str]) -> tuple[str, ...]:
    stated = ((table.unit(table.place(name)) for table in tables) for name in names)
    return tuple(next(filter(None, units), "") for units in stated)


def working_units(
    table: NamedColumns, names: Sequence[str], clocks: Sequence[Clock | None], stated: Sequence[str]
) -> tuple[str, ...]:
    """The unit by which each column is asked for, or else the one that is `stated`."""
    return tuple(
        unit if name in table.names or clock else unit_in(name) or unit
        for name, clock, unit in zip(names, [*clocks, None], stated, strict=True)
    )


def in_units(
    table: NamedColumns,
    places: Sequence[int],
    clocks: Sequence[Clock | None],
    units: Sequence[str],
    temperatures: Sequence[str | None],
    called: Sequence[str],
    unstated: Sequence[str],
    measured_x: Floats | None = None,
) -> Floats:
    """The inputs and then the output, as a matrix. Times are in seconds.

    `called` names the measured columns that set the clocks and units. A column that states no unit
    is in the `unstated` one, which is the first that the measurements state.
    """
    held = [Clock.of(table.raw(place)) for place in places]
    read = [
        _clock_for(table, place, own, clock, unit, like)
        for place, own, clock, unit, like in zip(places, held, clocks, units, called, strict=False)
    ]
    values = table.matrix(places, [*read, None])
    for k, (place, clock) in enumerate(zip(places, [*clocks, None], strict=True)):
        if clock is not None and clock.origin is not None:
            continue
        what = table.called(place)
        wanted = "s" if clock else units[k]
        own = "s" if held[k] else table.unit(place) or ("s" if clock else unstated[k])
        try:
            values[:, k] = noted_conversion(what, own, wanted, temperatures[k])(values[:, k])
        except UnitError as error:
            is_input = measured_x is not None and k < measured_x.shape[1]
            if not (
                measured_x is not None and is_input and _coincide(values[:, k], measured_x[:, k])
            ):
                raise UnitError(
                    f"{error}. If a unit is mislabelled, mend it or state it with {option('units')}"
                ) from None
            warn(_notes.unit_taken_for_a_slip(what, own, wanted))
    return values


def _clock_for(
    table: NamedColumns, place: int, own: Clock | None, clock: Clock | None, unit: str, like: str
) -> Clock | None:
    """The clock that reads an input, if that is of the measurements' kind."""
    what = table.called(place)
    if own is None and not table.holds_numbers(place) and (text := _first_text(table.raw(place))):
        if clock is not None and clock.origin is not None:
            return clock
        raise TypeError(
            f"the input {what} holds text, such as {quoted(text)}. Choose an input of numbers or "
            f"times with {option('x')}, and name a column of labels with {option('by')}"
        )
    is_dated, are_dated = (each is not None and each.origin is not None for each in (own, clock))
    if is_dated != are_dated:
        plain, dated = (like, what) if is_dated else (what, like)
        raise ValueError(
            f"{plain} must hold dates, as {dated} does, but holds numbers. If those are a "
            "spreadsheet's serial dates, format them as dates; else give both the same kind of time"
        )
    if own is None or clock is None or not is_dated:
        return clock or own
    has_zone, have_zone = own.in_utc or table.unit(place) == UTC, clock.in_utc or unit == UTC
    if has_zone and have_zone:
        return replace(clock, in_utc=own.in_utc)
    if has_zone != have_zone and own.in_utc == clock.in_utc:  # Frames are refused by the clock.
        warn(_notes.zone_assumed(what, has_zone))
    return clock


def _first_text(values: Any) -> str:
    return next((value for value in np.ravel(values).tolist() if isinstance(value, str)), "")


def _coincide(simulated: Floats, measured: Floats) -> bool:
    """Whether the simulation was written out at the measured places, whatever it calls them."""
    return bool(np.isin(measured, simulated).all())


def holds_percentages(unit: str, output_unit: str) -> bool:
    """Whether sizes in this unit are shares of their output."""
    return unit == "%" != output_unit


def size_column(
    pattern: str, tables: Sequence[NamedColumns], output: str
) -> tuple[Floats, Relative, str]:
    """A column of sizes through all the runs; whether they are shares; and their unit.

    A size may be missing only where the output is. Without a unit, it is in the output's.
    """
    parts, relative, unit = [], False, ""
    for table in tables:
        own = table.place(output)
        name = pattern.replace(_OUTPUT, without_unit(table.names[own]))
        sizes, readings = table.matrix([column := table.place(name), own], [None, None]).T
        if (lacking := np.isnan(sizes) & ~np.isnan(readings)).any():
            raise ValueError(
                f"{quoted(name)} in {table.role} is missing beside a reading, first in row "
                f"{first_row(lacking) + 1} of the table"
            )
        relative = holds_percentages(table.unit(column), table.unit(own))
        stated = table.unit(column) or table.unit(own)
        unit = unit or stated
        factor = 0.01 if relative else size_factor(table.called(column), stated, unit)
        parts.append(np.nan_to_num(sizes) * factor)
    return np.concatenate(parts), relative, unit
