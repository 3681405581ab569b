"""What a user passes as a simulation, by its kind."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simvalid._support.inputs import Clock, distinct_rows
from simvalid._support.reporting import quoted
from simvalid.fields import Mesh
from simvalid.selection import Simulator
from simvalid.tables import NamedColumns
from simvalid.uncertainty import Ensemble
from simvalid.validation.pairing._ensembles import MemberArray, MemberTables
from simvalid.validation.pairing._meshes import MeshColumns, simulated_tables
from simvalid.validation.pairing._simulation import Simulation
from simvalid.validation.pairing._simulators import SimulatorRival


def as_simulation(given: Any, name: str) -> Simulation:
    if isinstance(given, Simulator):
        return SimulatorRival([], simulator=given)
    if not isinstance(given, Ensemble):
        if callable(given):
            raise TypeError(f"{quoted(name)} is a function; wrap it in simvalid.Simulator")
        return Simulation([simulated_tables(given, f"the table of {quoted(name)}")])
    if not isinstance(given.runs, tuple):
        return MemberArray([], values=given.runs)
    members = [
        MeshColumns(own)
        if isinstance(own, Mesh)
        else NamedColumns(own, f"member {k} of {quoted(name)}")
        for k, own in enumerate(given.runs, 1)
    ]
    return MemberTables([members])


def with_known_outputs(
    simulation: Simulation, name: str, table: NamedColumns, inputs: Sequence[str]
) -> Simulation:
    """A function has to be run once to show which outputs it has."""
    if not (isinstance(simulation, SimulatorRival) and inputs):
        return simulation
    places = list(map(table.place, inputs))
    points = table.matrix(places, [Clock.of(table.raw(place)) for place in places])
    points = points[~np.isnan(points).any(axis=1)]
    try:
        return simulation.tried_at(points[distinct_rows(points)[0]])
    except ValueError as error:
        raise ValueError(f"simulation {quoted(name)}: {error}") from error
