"""What a study says of its inputs as places: their lengths, a distance, and a rigid motion."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from simvalid._support.inputs import Floats, UnitError, conversion
from simvalid._support.reporting import listed, option, quoted
from simvalid.fields import Space, as_max_distance
from simvalid.validation.pairing._names import by_name

_NO_LENGTHS = "-", "1", "%"  # Two pure numbers need have nothing in common.


@dataclass(frozen=True)
class Geometry:
    max_distance: float | None = None
    displacements: tuple[str, ...] = ()  # The outputs from which a rigid motion is taken.

    @classmethod
    def of(cls, n_inputs: int, outputs: Sequence[str], rigid_body: Any, max_distance: Any) -> Self:
        if rigid_body is None:
            return cls(as_max_distance(max_distance))
        name = option("rigid_body")
        if isinstance(rigid_body, str) or not np.iterable(rigid_body):
            raise TypeError(
                f"{name} must list the outputs that are displacements; got {quoted(rigid_body)}"
            )
        names = tuple(by_name(dict.fromkeys(rigid_body), outputs, name, "output"))
        if not 2 <= n_inputs <= len(names) <= 3:
            raise ValueError(
                f"{name} needs two or three inputs, and a displacement along each in turn; or "
                f"three on a plane. There are {n_inputs}, with {listed(names) or 'none'}"
            )
        return cls(as_max_distance(max_distance), names)

    def space(self, units: Sequence[str], holds_times: bool) -> Space:
        """For inputs in these units."""
        is_stated = all(units)
        if holds_times or len(units) < 2 or any(units) != is_stated or units[0] in _NO_LENGTHS:
            return Space(max_distance=self.max_distance)
        scales = factors_to(units[0], units)
        return Space(
            None if scales is None else tuple(scales),
            is_stated and scales is not None,
            self.max_distance,
        )


def factors_to(target: str, units: Sequence[str]) -> Floats | None:
    """None if they are not all of one kind. A unit that is not stated is the target."""
    try:
        found = [conversion(unit, target, "differences") for unit in units]
    except UnitError:
        return None
    return np.array([each.scale for each in found if each]) if None not in found else None
