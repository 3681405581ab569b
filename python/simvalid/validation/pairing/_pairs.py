"""What pairing hands on."""

from dataclasses import dataclass

import numpy as np

from simvalid._support.inputs import Floats, Indices, Mask
from simvalid._support.reporting import Note
from simvalid.uncertainty import Source
from simvalid.validation.pairing._adjustments import count_adjustments
from simvalid.validation.pairing._prediction import GridFamily
from simvalid.validation.pairing._stated import Tolerance


@dataclass(frozen=True)
class Pairs:
    """One simulation beside one output. The arrays have a row for each reading, run after run."""

    x: Floats  # With times in seconds.
    measured: Floats
    runs: Indices  # The run that each reading is from.
    predicted: Floats  # NaN where the simulation does not reach.
    interpolation_error: Floats  # An estimate of its root mean square.
    # What was stated has a row for each reading that is reached.
    sources: tuple[Source, ...]  # Of the measurements.
    own_sources: tuple[Source, ...]  # Of the simulation.
    tolerance: Tolerance | None
    family: GridFamily | None  # If it was run on several grids.
    n_missing: int  # Readings that have no row, for lack of a value.
    notes: tuple[Note, ...]
    places: Indices | None = None  # Where each reading stood, if they have been sorted.

    @property
    def adjustments(self) -> dict[str, int]:
        return count_adjustments(self.notes)

    @property
    def reached(self) -> Mask:
        return ~np.isnan(self.predicted)
