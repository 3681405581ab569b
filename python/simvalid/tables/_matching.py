"""Which columns of one table stand for those of another."""

from collections import Counter
from collections.abc import Sequence
from itertools import product

from simvalid._support.reporting import counted, option, warn
from simvalid.tables import _notes
from simvalid.tables._file import TableFile
from simvalid.tables._names import plain_name


def matching_columns(
    first: TableFile,
    columns: list[int],
    second: TableFile,
    chosen: dict[int, int] | None = None,
    remedy: str = "choose columns that both files name alike",
) -> list[int]:
    """The columns of `second` for those of `first`: as the user has `chosen`; else by name; else
    by place, if that cannot mislead.
    """
    chosen = chosen or {}
    named = [table.layout.names is not None for table in (first, second)]
    found = dict(chosen)
    if all(named) and (rest := [column for column in columns if column not in chosen]):
        found |= _by_name(first, rest, second)
    if unmatched := [column for column in columns if column not in found]:
        found = _by_place(first, columns, second, found, remedy)
        if all(named) or (any(named) and len(columns) > 1):
            theirs = second.names_of([found[column] for column in unmatched])
            warn(_notes.matched_by_place(first.names_of(unmatched), theirs, second.path))
    return [found[column] for column in columns]


def chosen_columns(
    columns: list[int], second: TableFile, choices: Sequence[str] | None, name: str
) -> dict[int, int]:
    """The columns of `second` that the option `name` chooses for these of the first table."""
    if choices is None:
        return {}
    if len(chosen := second.select_all(choices)) != len(columns):
        raise ValueError(
            f"{option(name)} must give {counted(len(columns), 'column')}; got {len(chosen)}"
        )
    return dict(zip(columns, chosen, strict=True))


def _by_name(first: TableFile, columns: list[int], second: TableFile) -> dict[int, int]:
    """By whichever of the first table's possible headers finds the most distinct columns."""
    if len(_complete_pairings(first, columns, second)) > 1:
        raise ValueError(
            f"the lines above the data in {first.path} and {second.path} pair the columns in "
            "different ways; remove those that are not the header"
        )
    found = {column: second.find(first.names[column], any_unit=True) for column in columns}
    attempts = [{ours: theirs for ours, theirs in found.items() if theirs is not None}]
    # A row of units would pair any two columns of one unit, so only the names of `second` count.
    for header in first.headers[1:]:
        matches = {c: second.indexes[0].matches(header[c]) for c in columns if header[c]}
        attempts.append({ours: theirs[0] for ours, theirs in matches.items() if len(theirs) == 1})
    return max(attempts, key=lambda attempt: len(set(attempt.values())))


def _complete_pairings(
    first: TableFile, columns: list[int], second: TableFile
) -> set[tuple[int, ...]]:
    pairings = set()
    for ours, theirs in product(first.headers, second.headers):
        wanted, offered = [plain_name(ours[i]) for i in columns], list(map(plain_name, theirs))
        counts, places = Counter(offered), {name: i for i, name in enumerate(offered)}
        if len(set(wanted)) == len(wanted) and all(name and counts[name] == 1 for name in wanted):
            pairings.add(tuple(places[name] for name in wanted))
    return pairings


def _by_place(
    first: TableFile, columns: list[int], second: TableFile, found: dict[int, int], remedy: str
) -> dict[int, int]:
    """`second` must be as wide as `first`, or hold just the columns in use; and no name that was
    `found` may be in another place.
    """
    uses_times = not set(columns).isdisjoint(first.times)
    ours, theirs = (sorted(t.columns + t.times * uses_times) for t in (first, second))
    for table in first, second:
        if table.layout.has_unread_header:
            raise ValueError(
                f"{table.path}: the lines above the rows do not give one name to each column, so "
                f"the columns cannot be matched; mend the header, or {remedy}"
            )
    for order in ours, sorted(set(columns)):
        if len(order) == len(theirs) and set(columns) <= set(order):
            places = dict(zip(order, theirs, strict=True))
            if all(places[column] == match for column, match in found.items()):
                return places
    missing = [column for column in columns if column not in found]
    raise ValueError(
        f"{second.path} has {second.listed(second.visible, first.names[missing[0]])}, and nothing "
        f"to match {first.listed(missing)} in {first.path}; {remedy}"
    )
