"""What a result of `fmmt` keeps, for its band, its adequacy and its figure."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Box, Floats, Indices, Names, as_matched, in_seconds
from simvalid.discrepancy.band._band import Band
from simvalid.discrepancy.exact._test import ExactTest
from simvalid.discrepancy.inputs._regions import Region, UnitMap
from simvalid.discrepancy.inputs._residuals import residuals_of
from simvalid.discrepancy.shape._shapes import ShapeTest
from simvalid.discrepancy.shape._test import shape_test_of
from simvalid.discrepancy.smoothing._estimate import Estimate, LongMemory
from simvalid.uncertainty import ErrorCovariance, NoiseLaw, WhiteNoise

_REMADE = ("band", "shape_test")
_MAX_CHECKED = 20_000  # Far more places than a band has detail, away from the sharp ones.
_MIN_CHECKED = 1000  # In a small region.
_SHARES = 4  # A region is checked at up to this many times its share of the places.
_SHAPE_LEVEL = 0.01  # Residuals that follow the model this clearly are not the noise vouched for.


@dataclass(frozen=True)
class DiscrepancyFit:
    """The data and the fit behind a result. It holds no user's function, so it pickles."""

    x: Floats
    y: Floats
    predictions: Floats
    fitted: Floats
    residuals: Floats  # Over `scale`.
    groups: Indices | None  # If their signs were flipped together.
    regions: tuple[Region, ...]
    unit_map: UnitMap
    estimate: Estimate
    scale: float  # Turns the estimate's values into the units of y.
    errors: ErrorCovariance | None = None  # Over `scale`, as is the next.
    estimated_sd: float = 0.0
    law: NoiseLaw | None = None
    names: Names = None
    wild: tuple[int, ...] = ()  # Rows whose residuals were clipped.
    long_memory: LongMemory | None = None  # If a rejection may rest on the noise's memory.
    is_vouched: bool = True  # Whether it was the user who said that the noise is correlated.

    @classmethod
    def of(cls, x: Floats, y: Floats, predictions: Floats) -> "DiscrepancyFit":
        """For a band alone, with nothing stated and no test."""
        residuals, unit_map = residuals_of(y, predictions), UnitMap.of(Box.around(x), x)
        scale = float(np.abs(residuals).max()) or 1.0
        _, estimate, fitted = ExactTest.of(unit_map(x)).fit(residuals / scale)
        return cls(
            x,
            y,
            predictions,
            scale * fitted,
            residuals / scale,
            None,
            (),
            unit_map,
            estimate,
            scale,
        )

    @cached_property
    def band(self) -> Band:
        unit, stated = self.unit_map(self.x), (self.errors, self.estimated_sd, self.law)
        return Band(unit, self.residuals, self.estimate, self.groups, *stated, self.known_noise)

    @cached_property
    def shape_test(self) -> ShapeTest:
        groups = self.groups if self.errors is None else self.errors.groups
        data = self.residuals, self.predictions, groups, self.errors
        return shape_test_of(self.unit_map(self.x), *data)

    def known_noise(self) -> WhiteNoise | None:
        """What was stated; or what varies from point to point, and so between runs that overlap.
        None for correlated noise that is stated or vouched for.
        """
        errors, unit = self.errors, self.unit_map(self.x)
        if self.law is not None and self.is_vouched and not self.shape_test.pvalue <= _SHAPE_LEVEL:
            return None
        if errors is None or errors.estimated:
            return WhiteNoise.beside_model(unit, (self.y - self.y[0]) / self.scale, self.residuals)
        if errors.independent is None or errors.dense is not None:
            return None
        by_group = np.sum(errors.systematic**2, axis=1) * (errors.groups is not None)
        return WhiteNoise(errors.independent + by_group, len(unit))

    def discrepancy(self, unit: Floats) -> Floats:
        """The test's own fit; but the band's centre where that knows the noise or the corners."""
        is_stated = self.errors is not None and not self.errors.says_nothing
        use_band = is_stated or self.band.is_local
        return self.scale * (self.band.centre if use_band else self.estimate)(unit)

    def gaps(self) -> tuple[Indices, Floats]:
        """Rows among which the discrepancy is least and greatest, and its values there."""
        extremes = np.argmin(self.fitted), np.argmax(self.fitted)
        rows = np.r_[extremes, self.checked(np.arange(len(self.x)))]
        return rows, self.discrepancy(self.unit_map(self.x[rows]))

    def checked(self, rows: Indices) -> Indices:
        """Of many rows, an even sample, and the largest residuals among the sharp places.

        The band has no more detail in a small part of the data than that part's share.
        """
        most = int(
            np.clip(_SHARES * _MAX_CHECKED * len(rows) / len(self.x), _MIN_CHECKED, _MAX_CHECKED)
        )
        if len(rows) <= most:
            return rows
        sharp = self.band.sharp[np.isin(self.band.sharp, rows, kind="table")]
        sharp = sharp[np.argsort(-np.abs(self.residuals[sharp]))[:_MAX_CHECKED]]
        return np.r_[rows[:: -(-len(rows) // most)], sharp]

    def to_unit(self, x: ArrayLike) -> Floats:
        x = in_seconds(x, self.unit_map.box.clocks, "x", self.names)
        return self.unit_map(as_matched(x, "x", self.x.shape[1], self.names, "the tested data"))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _REMADE}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A band is made again when it is needed. Released pickles may hold one of another form."""
        vars(self).update({name: value for name, value in state.items() if name not in _REMADE})
