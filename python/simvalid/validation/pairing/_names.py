"""Which outputs and simulations a user's names stand for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from simvalid._support.reporting import listed, quoted, warn
from simvalid.tables import NamedColumns, NameIndex
from simvalid.validation.pairing import _notes

if TYPE_CHECKING:
    from simvalid.validation.pairing._simulation import Simulation


def by_name(given: Any, names: Sequence[str], argument: str, noun: str) -> dict[str, Any]:
    """A user's dict, with its keys spelled as `names` are."""
    if not isinstance(given, Mapping):
        raise TypeError(f"{argument} must be a dict by {noun}; got {type(given).__name__}")
    index, found = NameIndex(names), {}
    for key, value in given.items():
        if len(matches := index.matches(str(key))) != 1:
            raise ValueError(
                f"{argument}: there is no {noun} {quoted(key)}, only {listed(names, str(key))}"
            )
        found[names[matches[0]]] = value
    return found


def renaming(
    simulation: "Simulation", renamed: Mapping[str, str], table: NamedColumns, in_use: Sequence[str]
) -> "Simulation":
    """With each key under the table's spelling of it, and under any other that is `in_use`."""
    columns = {}
    for key, theirs in renamed.items():
        if key in in_use and table.find(key) is None:
            columns[key] = str(theirs)
            continue
        place = table.place(str(key), ", so it cannot be renamed under columns")
        alike = [name for name in in_use if table.find(name) == place]
        columns |= dict.fromkeys([table.names[place], *alike], str(theirs))
    return replace(simulation, columns=columns)


def restating(
    units: Any, tables: list[NamedColumns], rivals: Mapping[str, "Simulation"]
) -> tuple[list[NamedColumns], dict[str, "Simulation"]]:
    """`units` has a measured column's under its name, and a simulation's under (its name, name)."""
    if not isinstance(units, Mapping):
        raise TypeError(f"units must be a dict by column; got {type(units).__name__}")
    rivals = dict(rivals)
    for key, unit in units.items():
        if not (isinstance(key, tuple) and len(key) == 2):
            tables = [table.with_units({key: unit}) for table in tables]
            continue
        (name,) = by_name({key[0]: None}, list(rivals), "units", "simulation")
        own = {rivals[name].columns.get(key[1], key[1]): unit}
        rivals[name] = rivals[name].with_units(own)
    return tables, rivals


def default_outputs(
    table: NamedColumns, taken: Iterable[str], rivals: Iterable["Simulation"]
) -> list[str]:
    places, rivals = {table.place(name) for name in taken}, list(rivals)
    places |= set(table.coordinates)
    others = [n for i, n in enumerate(table.names) if i not in places and table.holds_numbers(i)]
    offered = {name: [rival.offers(name, table) for rival in rivals] for name in others}
    if not (shared := [name for name in others if all(offered[name])]):
        raise ValueError(
            f"no measured output ({listed(others)}) is in every simulation; name the outputs, and "
            "give a simulation's own names for them under columns"
        )
    if left := [name for name in others if not all(offered[name])]:
        warn(_notes.outputs_not_shared(tuple(left)))
    texts = [n for i, n in enumerate(table.names) if i not in places and n not in others]
    if left := [name for name in texts if all(rival.offers(name, table) for rival in rivals)]:
        warn(_notes.outputs_not_numbers(tuple(left), table.role))
    return shared
