"""The step of a difference quotient, for a function that may keep only a few digits."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from simvalid._support.inputs import Floats

_SLOPE_TOLERANCE = 1e-5  # Slopes that agree this well between two steps need no other step.
_STEP_RATIO = math.e  # No power of ten or two, with which roundings would repeat.
_MIN_GAIN = 3  # The gain in accuracy for which the usual step is left.


def longer_step(slopes: Callable[[float], Floats], longest: float) -> tuple[float, float]:
    """The multiple of the usual step, up to `longest`, at which slopes(multiple) is most accurate,
    and its relative error. Rounding spoils a short step, and curvature a long one.
    """
    found = [slopes(1), slopes(_STEP_RATIO)]
    if (usual := _disagreement(*found)) <= _SLOPE_TOLERANCE or longest < _STEP_RATIO**2:
        return 1.0, 0.0
    factors = _STEP_RATIO ** np.arange(int(math.log(longest)) + 1)
    found += [slopes(factor) for factor in factors[2:]]
    gaps = np.array([_disagreement(*pair) for pair in pairwise(found)])
    # Two steps can agree by chance, when it is the function's argument that is rounded.
    errors = np.maximum(gaps[:-1], gaps[1:])
    best = int(np.argmin(errors))
    if not errors[best] < min(max(usual, errors[0]) / _MIN_GAIN, 0.5):
        return 1.0, 0.0
    return float(factors[best + 1]), float(errors[best])


def _disagreement(first: Floats, second: Floats) -> float:
    size = max(np.abs(first).max(), np.abs(second).max())
    if not 0 < size < math.inf:
        return 1.0
    larger = np.maximum(np.abs(first), np.abs(second)) / size
    return float(np.linalg.norm((first - second) / size) / np.linalg.norm(larger))
