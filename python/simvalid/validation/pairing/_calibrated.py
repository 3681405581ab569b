"""A calibrated simulator at the readings, with the errors that its fit and its emulator leave."""

from dataclasses import dataclass, replace

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid.emulation import EmulatorCheck
from simvalid.uncertainty import EmulatorError, FittedShape, GridError, Source
from simvalid.validation.pairing._pairs import FitToReadings, Pairs
from simvalid.validation.pairing._prediction import Prediction, RivalOutput
from simvalid.validation.pairing._readings import Readings

# A curve with more leverage in some direction has decided the fit there, and is not tested along
# it. Any other is, so that outputs or labels that want different parameters are found out.
_DECIDING_LEVERAGE = 2 / 3
_NEGLIGIBLE = 0.05  # Of the noise's variance along the same shape. It moves a z score by 2.5%.


@dataclass(frozen=True)
class CalibratedOutput(RivalOutput):
    """Each array has a row for each of `rows`. Columns are the coordinates of the fit."""

    rows: Indices  # Of the measured tables, rising.
    values: Floats
    left_out: Floats
    tangents: Floats
    white_tangents: Floats  # As the fit weighted them; 0 for readings that it did not see.
    emulator_error: Floats | None  # In shapes of its own.
    covariance: Floats
    noise_sd: float
    check: EmulatorCheck | None

    def taken(self, readings: Readings) -> "CalibratedOutput":
        own = np.searchsorted(self.rows, readings.rows)
        return replace(
            self,
            rows=readings.rows,
            values=self.values[own],
            left_out=self.left_out[own],
            tangents=self.tangents[own],
            white_tangents=self.white_tangents[own],
            emulator_error=None if self.emulator_error is None else self.emulator_error[own],
        )

    def at(self, readings: Readings) -> Prediction:
        return Prediction(self.values, np.zeros(len(self.values)), None)

    def completed(self, pairs: Pairs, readings: Readings) -> Pairs:
        own = self.taken(readings)
        leverages, axes = np.linalg.eigh(own.white_tangents.T @ own.white_tangents)
        decided = leverages > _DECIDING_LEVERAGE
        free = own.tangents @ self._errors_along(axes[:, decided], np.ones(decided.sum()))
        # In the other directions, this share of the fit's variance comes from other readings.
        shared = own.tangents @ self._errors_along(axes[:, ~decided], 1 - leverages[~decided])
        sources: list[Source] = []
        if np.linalg.norm(shared) > _NEGLIGIBLE**0.5 * self.noise_sd:
            sources.append(FittedShape(shared, name="fitted parameters"))
        if own.emulator_error is not None and own.emulator_error.any():
            sources.append(EmulatorError(own.emulator_error, name="emulator"))
        elif own.emulator_error is None and self.check is not None:
            sources.append(GridError(self.check.rms_error, name="emulator"))
        faults = () if self.check is None else self.check.faults
        fit = FitToReadings(own.left_out, free, faults, self.check is not None)
        return replace(pairs, own_sources=(*pairs.own_sources, *sources), fit=fit)

    def _errors_along(self, axes: Floats, shares: Floats) -> Floats:
        """Columns that are one sd each of the independent errors of the fit along these axes."""
        scaled = axes * np.sqrt(shares)
        variances, turns = np.linalg.eigh(scaled.T @ self.covariance @ scaled)
        return np.asarray(axes @ turns * np.sqrt(np.maximum(variances, 0)))
