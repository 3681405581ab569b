"""Which columns of one table stand for those of another."""

from dataclasses import replace

from simvalid._results import warn
from simvalid.cli._table import Table, bare_name, plain_name


def matching_columns(first: Table, columns: list[int], second: Table, options: str) -> list[int]:
    """The columns of `second` for those of `first`: by name, or by place if that cannot mislead.

    `options` are those with which the user can choose the columns, for the error message.
    """
    named = first.layout.names is not None and second.layout.names is not None
    found = _by_name(first, columns, second) if named else [None] * len(columns)
    matched = [column for column in found if column is not None]
    if len(matched) == len(columns):
        for ours, theirs in zip(columns, matched, strict=True):
            _warn_of_units(first.names[ours], second.names[theirs], second.path)
        return matched

    if len(first.columns) == len(second.columns) and set(columns) <= set(first.columns):
        by_place = [second.columns[first.columns.index(column)] for column in columns]
        if all(column in (None, place) for column, place in zip(found, by_place, strict=True)):
            if named:
                taken = f"{second.listed(by_place)} in {second.path}"
                warn(f"the names differ: taking {taken} for {first.listed(columns)}")
            return by_place
    missing = [column for column, match in zip(columns, found, strict=True) if match is None]
    raise ValueError(
        f"{second.path} has {second.listed(second.columns)}, and nothing to match "
        f"{first.listed(missing)} in {first.path}; choose the columns with {options}"
    )


def _by_name(first: Table, columns: list[int], second: Table) -> list[int | None]:
    """By whichever of the first table's possible headers finds the most distinct columns."""
    attempts = [[second.find(first.names[column]) for column in columns]]
    # A row of units would pair any two columns of one unit, so only the names of `second` count.
    strict = replace(second, layout=replace(second.layout, other_names=[]))
    for header in first.layout.other_names:
        attempts.append([strict.find(header[column]) for column in columns])
    return max(attempts, key=lambda found: len(set(found) - {None}))


def _warn_of_units(ours: str, theirs: str, path: str) -> None:
    has_other_unit = plain_name(ours) not in (plain_name(theirs), bare_name(ours))
    if has_other_unit and bare_name(ours) == bare_name(theirs):
        warn(f"taking {theirs!r} in {path} for {ours!r}; no units are converted")
