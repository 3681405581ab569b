"""What a cell says of an ensemble."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from simvalid._support.inputs import Floats
from simvalid._support.reporting import Result, format_number, format_table
from simvalid.dynamics import Trajectory
from simvalid.validation.inference import EnsembleFault, EnsembleFindings, Fan


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleSummary(Result):
    """How far an ensemble is from the measurements. Sizes are in the output's unit.

    Attributes
    ----------
    n_members : int
        The members that were used.
    crps, fair_crps : float
        The mean continuous ranked probability score; and its fair form, which does not favour
        large ensembles.
    area_metric : float
        The area between the distribution functions of the members and of the runs, as a mean over
        the places.
    spread : float
        The members' standard deviation, as a root mean square over the places.
    spread_ratio : float
        That spread, with the measurements' noise, over the root mean square error of the
        ensemble's mean. It is near 1 for a right ensemble and many runs.
    rank_histogram : ndarray
        The readings by the number of members below them, once the members have that noise too.
    wasserstein : Trajectory or None
        With five or more runs along one input, the distance between the members and the runs at up
        to 100 places, and the floor that sampling alone would give. Times are in seconds.
    """

    n_members: int
    crps: float
    fair_crps: float
    area_metric: float
    spread: float
    spread_ratio: float
    rank_histogram: Floats
    wasserstein: Trajectory | None
    _fan: Fan | None

    @classmethod
    def _of(cls, found: EnsembleFindings) -> Self:
        return cls(*found[:7], found.wasserstein, found.fan)

    def __str__(self) -> str:
        return format_table([ENSEMBLE_COLUMNS, ensemble_row(self)], ">" * len(ENSEMBLE_COLUMNS))


ENSEMBLE_COLUMNS = "Members", "Spread", "Spread / error", "Area metric", "CRPS", "Fair CRPS"


def ensemble_row(own: EnsembleSummary) -> tuple[str, ...]:
    sizes = own.spread, own.spread_ratio, own.area_metric
    scores = (format_number(score, 4) for score in (own.crps, own.fair_crps))
    return f"{own.n_members:,}", *map(format_number, sizes), *scores


def ensemble_fault_texts(faults: Sequence[EnsembleFault], unit: str) -> tuple[str, ...]:
    subjects = "the ensemble is", "it is also"
    return tuple(
        f"{subject} {_text(fault, unit)}" for subject, fault in zip(subjects, faults, strict=False)
    )


def _text(fault: EnsembleFault, unit: str) -> str:
    size, scatter = (
        f"{format_number(abs(v), 2 if abs(v) < 100 else 3)} {unit}".strip() for v in fault[1:]
    )
    side = "low" if fault.size > 0 else "high"
    spreads = f"with a spread of {size} where reality scatters by {scatter}"
    return {
        "biased": f"biased, too {side} by {size} on average",
        "biased in places": "biased, too high in some places or too low in others",
        "biased or narrow": f"too narrow, or too {side} by {size} on average",
        "narrow": f"too narrow, {spreads}",
        "wide": f"too wide, {spreads}",
        "apart": f"too narrow, or biased in places, {spreads}",
        "unlike": "without a shape that the measurements have",
    }[fault.kind]
