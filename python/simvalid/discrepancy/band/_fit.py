"""What a result of `fmmt` keeps, for its band, its adequacy and its figure."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Indices, Names, as_matched, in_seconds
from simvalid.discrepancy.band._band import Band
from simvalid.discrepancy.inputs._regions import Region, UnitMap
from simvalid.discrepancy.smoothing._estimate import Estimate
from simvalid.uncertainty import ErrorCovariance, NoiseLaw

_MAX_CHECKED = 20_000  # Far more places than a band has detail, away from the sharp ones.
_MIN_CHECKED, _SHARES = 1000, 4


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

    @cached_property
    def band(self) -> Band:
        stated = self.errors, self.estimated_sd, self.law
        return Band(self.unit_map(self.x), self.residuals, self.estimate, self.groups, *stated)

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
        return {name: value for name, value in vars(self).items() if name != "band"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A band is made again when it is needed. Released pickles may hold one of another form."""
        vars(self).update({name: value for name, value in state.items() if name != "band"})
