"""The columns of one table that hold an ensemble's members."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from simvalid.tables import NamedColumns, NameIndex, without_unit
from simvalid.validation.study_file._placeholders import OUTPUT, filled
from simvalid.validation.study_file._section import Section


def member_columns(
    section: Section, table: NamedColumns, output: str, taken: Sequence[str]
) -> list[str]:
    """For this output, those that `members` matches, less the `taken` ones.

    An output that is itself such a column has none.
    """
    holder, key = section, "members"
    if isinstance(section.entries[key], dict):
        holder = section.section(key)
        if len(found := NameIndex(keys := list(holder.entries)).matches(output)) != 1:
            return []
        key = keys[found[0]]
    patterns = [filled(text, {OUTPUT: without_unit(output)}) for text in holder.texts(key)]
    places = set(map(table.find, taken))
    matched = [
        name
        for place, name in enumerate(table.names)
        if place not in places and any(_matches(name, pattern) for pattern in patterns)
    ]
    return [] if output in matched else matched


def _matches(name: str, pattern: str) -> bool:
    return any(text == pattern or fnmatchcase(text, pattern) for text in (name, without_unit(name)))
