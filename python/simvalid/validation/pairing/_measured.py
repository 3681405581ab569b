"""One measured output: its readings, grouped by label, beside any simulation's rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from simvalid._support.inputs import Box, Clock, Indices
from simvalid._support.reporting import (
    Note,
    collecting_warnings,
    option,
    quoted,
    warned,
)
from simvalid.tables import NamedColumns, without_unit
from simvalid.uncertainty import (
    Source,
)
from simvalid.validation.pairing._by_label import (
    CaseList,
    Curves,
    LabelledReadings,
    LabelValues,
    warn_if_labels,
)
from simvalid.validation.pairing._calibration_choice import CalibrateOn
from simvalid.validation.pairing._conventions import Conventions
from simvalid.validation.pairing._ensembles import (
    MemberArray,
    MemberTables,
    SimulatedMembers,
    one_of_each_kind,
)
from simvalid.validation.pairing._geometry import Geometry
from simvalid.validation.pairing._meshes import MeshSamples
from simvalid.validation.pairing._prediction import RivalOutput, SimulatedOutput
from simvalid.validation.pairing._readings import Readings
from simvalid.validation.pairing._simulation import Simulation
from simvalid.validation.pairing._simulators import RunRows, RunTables
from simvalid.validation.pairing._stated import Tolerance


@dataclass(frozen=True)
class Output:
    """A measured quantity, with what was stated of it for the rows of its tables."""

    tables: Sequence[NamedColumns]  # One for each run.
    column: str
    sources: Sequence[Source] = ()
    tolerance: Tolerance | None = None
    own_sources: Mapping[str, Sequence[Source]] = field(default_factory=dict)  # By simulation.
    conventions: Conventions = field(default_factory=Conventions)
    simulations: Mapping[str, Simulation] = field(default_factory=dict)  # With tables for it alone.


@dataclass(frozen=True)
class Measured:
    """The readings of one output, grouped once for all the simulations."""

    name: str
    output: Output
    inputs: Sequence[str]
    by: str | None
    clocks: Sequence[Clock | None]
    readings: Readings  # Those that are judged.
    to_fit: Readings  # The same, unless some were set apart for calibration.
    notes: Sequence[Note]
    labelled: LabelledReadings | None
    grouping: Curves | CaseList | None  # None without labels, or without a reading.

    @classmethod
    def of(
        cls,
        name: str,
        output: Output,
        inputs: Sequence[str],
        by: str | None,
        clocks: Sequence[Clock | None],
        box: Box | None,
        geometry: Geometry,
        calibrate_on: CalibrateOn,
    ) -> Self:
        columns, labelled = [*inputs, output.column], None
        grouping: Curves | CaseList | None = None
        with collecting_warnings() as notes:
            readings = Readings.of(output.tables, columns, clocks, box, output.conventions)
            readings = replace(readings, space=geometry.space(readings.units[:-1], any(clocks)))
            if by is not None:
                labelled = LabelledReadings.of(readings, output.tables, by)
                readings = labelled.readings
            to_fit = readings
            if calibrate_on.is_split:
                if (chosen := calibrate_on.chosen(readings, labelled)).all():
                    raise ValueError(
                        f"{option('calibrate_on')} leaves no reading of {quoted(name)} to validate"
                    )
                to_fit, readings = readings.subset(chosen), readings.subset(~chosen)
                labelled = labelled and replace(labelled, readings=readings)
            if labelled is not None and (len(readings.y) or not inputs):
                grouping = Curves(labelled) if inputs else CaseList(labelled)
        return cls(name, output, inputs, by, clocks, readings, to_fit, notes, labelled, grouping)

    @property
    def table(self) -> NamedColumns:
        return self.output.tables[0]

    @property
    def curves(self) -> Sequence[Readings]:
        """Those of each label; or else all the readings, as one."""
        return [self.readings] if self.grouping is None else self.grouping.readings

    @property
    def labels(self) -> LabelValues | None:
        if self.by is None or self.labelled is None:
            return None
        name, labels = without_unit(self.by), self.labelled.labels
        if isinstance(self.grouping, CaseList):
            return LabelValues(name, labels.unit, labels.values, self.grouping.case_codes)
        return LabelValues(name, labels.unit, self.grouping.labels if self.grouping else ())

    @property
    def labels_to_fit(self) -> Indices:
        rows = self.to_fit.rows
        return 0 * rows if self.labelled is None else self.labelled.codes[rows]

    def column_in(self, simulation: Simulation) -> str:
        """The name by which the simulation knows this output."""
        return self.name if self.name in simulation.columns else self.output.column

    def rows_in(self, runs: RunTables) -> RunRows:
        columns = [*self.inputs, self.column_in(runs)]
        return runs.rows(columns, self.clocks, self.readings, self.table)

    def pieces_of(self, simulation: Simulation, meshes: MeshSamples) -> Sequence[RivalOutput]:
        """One for each of `curves`."""
        if isinstance(simulation, MemberArray):
            return list(map(simulation.output_at, self.curves))
        if not isinstance(simulation, MemberTables):
            return self._pieces_of_tables(simulation, meshes)
        with collecting_warnings() as notes:
            each = [self._pieces_of_tables(member, meshes) for member in simulation.members]
        warned(one_of_each_kind(notes))
        return list(map(SimulatedMembers, zip(*each, strict=True)))

    def _pieces_of_tables(
        self, simulation: Simulation, meshes: MeshSamples
    ) -> list[SimulatedOutput]:
        columns = [*self.inputs, self.column_in(simulation)]
        simulated = simulation.output(columns, self.clocks, self.readings, self.table, meshes)
        if self.by is None or self.labelled is None or self.grouping is None:
            warn_if_labels(self.inputs, self.readings, simulated)
            return [simulated]
        if simulation.is_mesh:  # It serves every label.
            codes = [[self.labelled.codes[self.readings.rows]]] * len(simulated.grids)
        else:
            codes = self.labelled.codes_of(simulated, simulation.columns_of(self.by, self.table))
        return self.grouping.split(simulated, codes)
