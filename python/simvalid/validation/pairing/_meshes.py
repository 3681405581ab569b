"""A mesh in the place of a simulation's table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.reporting import Note, collecting_warnings, listed, quoted, warned
from simvalid.fields import (
    COORDINATES,
    TIME,
    Mesh,
    Sampled,
    Space,
    in_space,
    sample_mesh,
    source_of,
)
from simvalid.tables import NamedColumns, Table, as_tables, unit_in, without_unit


class MeshColumns(NamedColumns):
    """Its columns hold only 0 and 1. So whatever converts or rescales a table shows on them what is
    to be done with the mesh's own values. `origins` are the mesh's names for the columns.
    """

    def __init__(self, mesh: Mesh, table: Table | None = None, origins: Sequence[str] = ()) -> None:
        self.mesh, self.origins = mesh, list(origins or [*mesh.names, TIME])
        if table is None:
            units = {name: unit_in(name) for name in self.origins}
            table = Table(dict.fromkeys(self.origins, np.arange(2.0)), units, source_of(mesh))
        super().__init__(table, source_of(mesh))

    def find(self, name: str) -> int | None:
        """Here "t" is the time, and not a temperature T."""
        is_time = without_unit(name) == "t" and name not in self.names
        return super().find(TIME if is_time and TIME in self.names else name)


def simulated_tables(given: Any, role: str) -> list[NamedColumns]:
    """From a table or a mesh, or a list with one for each run."""
    each = given if isinstance(given, list | tuple) else [given]
    if each and all(isinstance(one, Mesh) for one in each):
        return list(map(MeshColumns, each))
    return as_tables(given, role)


class _Kept(NamedTuple):
    places: Floats
    columns: dict[str, Sampled]
    notes: list[Note]


@dataclass(frozen=True)
class MeshSamples:
    """Samples all the arrays that a study wants of a mesh at once, as finding cells is the work."""

    progress: bool | None
    _wanted: dict[Mesh, dict[str, None]] = field(default_factory=dict)
    _kept: dict[Mesh, _Kept] = field(default_factory=dict)

    def expect(self, table: MeshColumns, place: int) -> None:
        if table.origins[place] not in (*COORDINATES, TIME):
            self._wanted.setdefault(table.mesh, {})[table.origins[place]] = None

    def at(
        self, table: MeshColumns, places: Sequence[int], ends: Floats, x: Floats, space: Space
    ) -> Sampled:
        """`places` are the inputs and then the output. The rows of `ends` are what their 0 and 1
        are in the study's units.
        """
        mesh, (*inputs, output) = table.mesh, (table.origins[place] for place in places)
        if not inputs or len(set(inputs) & {*COORDINATES, TIME}) < len(inputs):
            raise ValueError(
                "a mesh is sampled at its x, y, z and time, but the inputs are "
                f"{listed(inputs) or 'none'}"
            )
        if output not in self._wanted.get(mesh, ()):
            raise ValueError(f"{quoted(output)} is a coordinate of {table.role}, and no result")
        zeros, scales = ends[0], ends[1] - ends[0]
        own = (x - zeros[:-1]) / scales[:-1]
        axes = [k for k, name in enumerate(COORDINATES) if name in inputs]
        columns = [inputs.index(COORDINATES[k]) for k in axes]
        points = in_space(mesh, own[:, columns], axes)
        times = own[:, inputs.index(TIME)] if TIME in inputs else None
        places_used = points if times is None else np.c_[points, times]
        if (kept := self._kept.get(mesh)) is None or not np.array_equal(kept.places, places_used):
            per_unit = abs(float(scales[columns[0]])) if columns else 1.0
            lengths = Space(
                (1, 1, 1), True, space.max_distance and space.max_distance / per_unit, per_unit
            )
            with collecting_warnings() as notes:
                found = sample_mesh(
                    mesh, list(self._wanted[mesh]), points, times, lengths, self.progress
                )
            kept = self._kept[mesh] = _Kept(places_used, found, notes)
        warned(kept.notes)
        values, errors = kept.columns[output]
        return Sampled(zeros[-1] + scales[-1] * values, abs(scales[-1]) * errors)
