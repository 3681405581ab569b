"""Arrays whose rows have labels. Rows are paired by place, so the labels must not say otherwise."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

from simvalid._support.inputs._notes import transposed
from simvalid._support.reporting import warn


def aligned(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """By name, with the dimensions of xarray's arrays in the order of the first that has them.

    An index in another order is refused: after a sort, it is the places that may be right.
    """
    found = dict(arrays)
    labelled = [name for name, values in found.items() if _indexes(values) or _dims(values)]
    for first, second in combinations(labelled, 2):
        ours, theirs = _dims(found[first]), _dims(found[second])
        if ours != theirs and set(ours) == set(theirs):
            found[second] = found[second].transpose(*ours)
            warn(transposed(second, first))
        for one, other in zip(_indexes(found[first]), _indexes(found[second]), strict=False):
            if _is_reordered(one, other):
                raise ValueError(
                    f"{second} has the index of {first} in another order. To pair them by label, "
                    f"use reindex_like; to pair them by place, use to_numpy"
                )
    return found


def _dims(values: Any) -> tuple[Any, ...]:
    return tuple(values.dims) if hasattr(values, "dims") and hasattr(values, "transpose") else ()


def _indexes(values: Any) -> list[Any]:
    if hasattr(values, "iloc"):
        return [values.index]
    return [values.indexes.get(dim) for dim in _dims(values) if hasattr(values, "indexes")]


def _is_reordered(one: Any, other: Any) -> bool:
    if one is None or other is None or len(one) != len(other) or one.equals(other):
        return False
    return bool(one.nlevels == other.nlevels and one.isin(other).all() and other.isin(one).all())
