"""Data frames: their columns are matched by name, wherever two sets of points meet."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from simvalid._support.inputs._checks import Floats, Indices, as_points
from simvalid._support.inputs._frames import column_names
from simvalid._support.inputs._notes import columns_differ, matched_by_place
from simvalid._support.reporting import warn

Names: TypeAlias = tuple[Any, ...] | None


def names_of(table: Any) -> Names:
    """None for an array, and for the numbers that pandas gives to columns without names."""
    names = tuple(table if isinstance(table, Mapping) else column_names(table))
    return None if names == tuple(range(len(names))) else names


def column_order(names: Names, expected: Names, name: str, other: str) -> Indices | slice:
    """Picks the columns that are called `names` in the order of those called `expected`."""
    if names is None or expected is None or names == expected or len(names) != len(expected):
        return slice(None)
    ours, theirs = ([str(n).strip().casefold() for n in side] for side in (names, expected))
    if set(names) == set(expected):  # Names may differ in case alone, as T and t do.
        ours, theirs = list(names), list(expected)
    if ours == theirs:
        return slice(None)
    if set(ours) == set(theirs) and len(set(ours)) == len(ours):
        return np.array([ours.index(column) for column in theirs])
    if any(a != b and (a in theirs or b in ours) for a, b in zip(ours, theirs, strict=True)):
        both = columns_differ(name, names, other, expected)
        raise ValueError(f"{both}. Name them alike, or pass arrays to match them by place")
    warn(matched_by_place(name, names, other, expected))
    return slice(None)


def order_like(table: Any, model: Any, name: str, other: str) -> Indices | slice:
    """`column_order` for two tables. Columns numbered from 0 count as unnamed, but not beside the
    same numbers out of order.
    """
    ours, theirs = names_of(table), names_of(model)
    numbers = tuple(range(len(ours or theirs or ())))
    are_tables = all(isinstance(t, Mapping) or hasattr(t, "columns") for t in (table, model))
    if are_tables and set(ours or numbers) == set(theirs or numbers):
        ours, theirs = ours or numbers, theirs or numbers
    return column_order(ours, theirs, name, other)


def as_matched(values: Any, name: str, dims: int | None, expected: Names, other: str) -> Floats:
    """As `as_points`, with the columns in the order of the `other` points."""
    points = as_points(values, name, dims)
    return np.ascontiguousarray(points[:, column_order(names_of(values), expected, name, other)])
