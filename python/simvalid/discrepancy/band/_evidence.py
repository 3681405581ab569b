"""What a result of `fmmt` keeps, for its band, its adequacy and its figure."""

from dataclasses import dataclass
from functools import cached_property

from numpy.typing import ArrayLike

from simvalid._inputs import Floats, Indices, as_points
from simvalid.discrepancy.band._band import Band
from simvalid.discrepancy.inputs._regions import Region, UnitMap
from simvalid.discrepancy.smoothing._estimate import Estimate


@dataclass(frozen=True)
class Evidence:
    """The data and the fit behind a result. It holds no user's function, so it pickles."""

    x: Floats
    y: Floats
    predictions: Floats
    fitted: Floats
    residuals: Floats  # Over `scale`.
    groups: Indices | None
    regions: tuple[Region, ...]
    unit_map: UnitMap
    estimate: Estimate
    scale: float  # Turns the estimate's values into the units of y.

    @cached_property
    def band(self) -> Band:
        unit = self.unit_map(self.x)
        return Band(unit, self.residuals, self.estimate, self.groups)

    def to_unit(self, x: ArrayLike) -> Floats:
        return self.unit_map(as_points(x, "x", self.x.shape[1]))
