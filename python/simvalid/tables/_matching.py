"""Which columns of one table stand for those of another."""

from dataclasses import replace
from itertools import product

from simvalid._results import warn
from simvalid.tables._table import Table, plain_name


def matching_columns(first: Table, columns: list[int], second: Table) -> list[int]:
    """The columns of `second` for those of `first`: by name, or by place if that cannot mislead."""
    named = [table.layout.names is not None for table in (first, second)]
    found: list[int | None] = [None] * len(columns)
    if all(named):
        found = _by_name(first, columns, second)
    matched = [column for column in found if column is not None]
    if len(matched) < len(columns):
        matched = _by_place(first, columns, second, found)
        if all(named) or (any(named) and len(columns) > 1):
            taken = f"{second.listed(matched)} in {second.path}"
            warn(f"the names differ: taking {taken} for {first.listed(columns)}")
    for ours, theirs in zip(columns, matched, strict=True):
        unit, other = first.unit(ours), second.unit(theirs)
        if unit and other and unit != other:
            warn(
                f"{first.listed([ours])} is in {unit} in {first.path}, but in {other} in "
                f"{second.path}; no units are converted"
            )
    return matched


def _by_name(first: Table, columns: list[int], second: Table) -> list[int | None]:
    """By whichever of the first table's possible headers finds the most distinct columns."""
    if len(_complete_pairings(first, columns, second)) > 1:
        raise ValueError(
            f"the lines above the data in {first.path} and {second.path} pair the columns in "
            "different ways; remove those that are not the header"
        )
    attempts = [[second.find(first.names[column]) for column in columns]]
    # A row of units would pair any two columns of one unit, so only the names of `second` count.
    strict = replace(second, layout=replace(second.layout, other_names=[]))
    for header in first.layout.other_names:
        attempts.append([strict.find(header[column]) for column in columns])
    return max(attempts, key=lambda found: len(set(found) - {None}))


def _complete_pairings(first: Table, columns: list[int], second: Table) -> set[tuple[int, ...]]:
    pairings = set()
    for ours, theirs in product(first.headers, second.headers):
        wanted, offered = [plain_name(ours[i]) for i in columns], list(map(plain_name, theirs))
        if len(set(wanted)) == len(wanted) and all(offered.count(name) == 1 for name in wanted):
            pairings.add(tuple(map(offered.index, wanted)))
    return pairings


def _by_place(
    first: Table, columns: list[int], second: Table, found: list[int | None]
) -> list[int]:
    """`second` must be as wide as `first`, or hold just the columns in use; and no name that was
    `found` may be in another place.
    """
    for order in first.columns, sorted(set(columns)):
        if len(order) == len(second.columns) and set(columns) <= set(order):
            places = [second.columns[order.index(column)] for column in columns]
            if all(match in (None, place) for match, place in zip(found, places, strict=True)):
                return places
    missing = [column for column, match in zip(columns, found, strict=True) if match is None]
    raise ValueError(
        f"{second.path} has {second.listed(second.columns)}, and nothing to match "
        f"{first.listed(missing)} in {first.path}; choose columns that both files name alike"
    )
