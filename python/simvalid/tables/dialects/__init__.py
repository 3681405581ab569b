"""The forms in which programs write tables. Each module knows one, and turns it into plain
blocks; its `blocks` gives none for a file in another form.
"""

from simvalid.tables._block import Block
from simvalid.tables._lines import Lines
from simvalid.tables.dialects import (
    _abaqus,
    _bracketed,
    _comsol,
    _energyplus,
    _fluent,
    _labview,
    _openfoam,
    _plain,
    _tecplot,
    _toa5,
)

_DIALECTS = (
    _labview,
    _toa5,
    _energyplus,
    _abaqus,
    _fluent,
    _openfoam,
    _bracketed,
    _comsol,
    _tecplot,
)


def find_blocks(lines: Lines) -> list[Block]:
    """At least one."""
    head = lines.head()
    for dialect in _DIALECTS:
        if found := dialect.blocks(lines, head):
            return list(found)
    return _plain.blocks(lines)
