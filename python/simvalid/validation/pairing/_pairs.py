"""What pairing hands on."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from simvalid._support.inputs import Floats, Indices, Mask
from simvalid._support.reporting import Note
from simvalid.uncertainty import Source
from simvalid.validation.pairing._adjustments import count_adjustments
from simvalid.validation.pairing._prediction import GridFamily
from simvalid.validation.pairing._stated import Tolerance


class FittedMotion(NamedTuple):
    shift: Floats
    rotation: Floats
    centre: Floats


class FitToReadings(NamedTuple):
    """What it means for these readings that the simulation's parameters were fitted."""

    left_out: Floats  # Each one's prediction by a fit without it.
    # Columns along which these readings alone decided the fit, each one sd of its error.
    free: Floats
    emulator_faults: tuple[str, ...]
    is_emulated: bool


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
    labels: Indices | None = None  # Of cases, a number for each label. `x` then numbers the cases.
    parts: tuple["Pairs", ...] = ()  # Each label's curve. They alone hold what was stated.
    is_part: bool = False
    motions: tuple[FittedMotion, ...] = ()  # Taken out of `measured`: one for each run.
    members: Floats | None = None  # Of an ensemble, in columns. `predicted` is their mean.
    fit: FitToReadings | None = None  # Of a calibrated simulator.

    @classmethod
    def joined(cls, parts: Sequence[Self], n_missing: int) -> Self:
        """One label's rows after another's."""
        names = "x", "measured", "runs", "predicted", "interpolation_error"
        x, measured, runs, predicted, error = (
            np.concatenate([getattr(part, name) for part in parts]) for name in names
        )
        whole = cls(x, measured, runs, predicted, error, (), (), None, None, n_missing, ())
        return replace(whole, parts=tuple(replace(part, is_part=True) for part in parts))

    @property
    def adjustments(self) -> dict[str, int]:
        counts = Counter(count_adjustments(self.notes))
        for part in self.parts:
            counts.update(part.adjustments)
        return dict(counts)

    @property
    def reached(self) -> Mask:
        return ~np.isnan(self.predicted)
