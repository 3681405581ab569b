"""An ensemble as a simulation: each of its members at the readings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid._support.reporting import Note, collecting_warnings, warn, warned
from simvalid.fields import along_lines
from simvalid.tables import NamedColumns
from simvalid.uncertainty import FEWEST_MEMBERS
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._angles import nearest_turn
from simvalid.validation.pairing._prediction import Prediction, RivalOutput, SimulatedOutput
from simvalid.validation.pairing._readings import Readings
from simvalid.validation.pairing._simulation import Simulation

_LEAST_REACH = 0.9  # Of what most members reach. One that reaches less has failed, and is left out.
_DIVERGED = 20  # Times the upper quartile of the distances, which even a lognormal seldom reaches.
_PLACES_CHECKED = 200  # For that. A member that has diverged is off at most of them.
_FEWEST_ROWS = 4  # For a curve to take any scheme of interpolation.


@dataclass(frozen=True)
class MemberTables(Simulation):
    """Its one grid has a table for each member."""

    @property
    def members(self) -> list[Simulation]:
        return [Simulation([[t]], columns=self.columns, is_member=True) for t in self.grids[0]]


@dataclass(frozen=True, kw_only=True)
class MemberArray(Simulation):
    """It has no table, but a value of each member for each measured row."""

    values: Floats

    def offers(self, name: str, measured: NamedColumns) -> bool:
        return True

    def output_at(self, readings: Readings) -> "SampledMembers":
        places = readings.places_in(self.values.shape[1], "each member of the Ensemble")
        return SampledMembers(self.values[:, places])


@dataclass(frozen=True)
class SampledMembers(RivalOutput):
    values: Floats  # A row for each member.

    def at(self, readings: Readings) -> Prediction:
        return _prediction_of(self.values, np.zeros(len(readings.y)), readings)


@dataclass(frozen=True)
class SimulatedMembers(RivalOutput):
    members: Sequence[SimulatedOutput]

    def at(self, readings: Readings) -> Prediction:
        count, n = len(self.members), len(readings.y)
        values, squares = np.empty((count, n)), np.zeros(n)
        is_plain = np.array([n > 0 and _is_plain_curve(m, readings) for m in self.members])
        if is_plain.any():
            curves = [self.members[k].grids[0][0] for k in np.flatnonzero(is_plain).tolist()]
            values[is_plain], error = along_lines(curves, readings.x[:, 0])
            squares += is_plain.mean() * error**2
        with collecting_warnings() as notes:
            for k in np.flatnonzero(~is_plain).tolist():
                own = self.members[k].at(readings)
                values[k] = own.values
                squares += np.nan_to_num(own.error) ** 2 / count
        warned(one_of_each_kind(notes))
        return _prediction_of(values, np.sqrt(squares), readings)


def one_of_each_kind(notes: Sequence[Note]) -> list[Note]:
    """The first member to have a note speaks for the others."""
    return list({note.kind: note for note in reversed(notes)}.values())[::-1]


def _is_plain_curve(member: SimulatedOutput, readings: Readings) -> bool:
    """Whether it has no gap, event, loop or angle."""
    rows = member.grids[0][0]
    if type(member) is not SimulatedOutput or member.errors is not None or readings.period:
        return False
    is_line = rows.shape[1] == 2 and len(rows) >= _FEWEST_ROWS
    return is_line and bool((rows[1:, 0] > rows[:-1, 0]).all()) and not np.isnan(rows).any()


def _prediction_of(values: Floats, error: Floats, readings: Readings) -> Prediction:
    """A reading is reached if all the members that are kept reach it."""
    absent, numbers = np.isnan(values), np.arange(1, len(values) + 1)
    if absent.any() and (usual := absent.mean(axis=0) <= 0.5).any():
        kept = absent[:, usual].mean(axis=1) <= 1 - _LEAST_REACH
        if FEWEST_MEMBERS <= kept.sum() < len(kept):
            warn(_notes.members_left_out(int(np.sum(~kept)), len(kept), int(kept.argmin()) + 1))
            values, numbers = values[kept], numbers[kept]
    if period := readings.period:  # They stay together, whichever side of them a reading is on.
        middle = np.angle(np.exp(2j * np.pi / period * values).sum(axis=0)) * period / (2 * np.pi)
        values = nearest_turn(values, nearest_turn(middle, readings.y, period), period)
    members = np.ascontiguousarray(values.T)
    _warn_if_diverged(members, numbers)
    mean = np.where(np.ptp(members, axis=1) == 0, members[:, 0], members.mean(axis=1))
    return Prediction(mean, error, None, members)


def _warn_if_diverged(members: Floats, numbers: Indices) -> None:
    rows = members[:: -(-len(members) // _PLACES_CHECKED) or 1]
    if len(rows := rows[~np.isnan(rows).any(axis=1)]):
        distances = np.abs(rows - np.median(rows, axis=1, keepdims=True)).mean(axis=0)
        usual = np.quantile(distances, 0.75, method="lower")
        if usual and (far := distances > _DIVERGED * usual).any():
            worst = int(distances.argmax())
            warn(
                _notes.member_diverged(
                    int(far.sum()), int(numbers[worst]), distances[worst] / usual
                )
            )
