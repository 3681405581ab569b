"""Under much noise, a few neighbours cannot show how smooth a process is, and Vecchia's length
scales come out too short. A low rank sees just that, so its likelihood corrects them.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from simvalid._support.inputs import Floats
from simvalid.emulation._covariances import Radial
from simvalid.emulation._likelihood import GaussianLikelihood
from simvalid.emulation._maximum_likelihood import LOG_LENGTH_SCALE_BOUNDS, LogRange
from simvalid.emulation.large._low_rank import LowRankPosterior, missed_share, suits_rank
from simvalid.kernels import Matern
from simvalid.regression import Landmarks

_MAX_RANK = 400  # Below that of the final fit, since each step of the search makes a fit.
# The variance that the features miss, as multiples of the noise's variance.
_TARGET_MISSED = 0.01  # The rank grows until this is met. So little cannot show beside the noise.
_MAX_MISSED = 2  # Past this the process is too rough for a low rank to judge.
_SIGNAL_EXPONENT = 3.5  # The likelihood is about flat if the signal grows as this power of a scale.
_MAX_EVALUATIONS = 30  # Of the simplex search, which has only two parameters and a loose tolerance.
_LINE_STEP = 0.25  # In a logarithm, so a length scale changes by 28%.
_MAX_LINE_STEPS = 4  # A scale then moves by at most a factor e from the common correction.


def corrected_length_scales(
    data: GaussianLikelihood,
    nu: float,
    start: Floats,
    to_beat: float,
    last: LogRange,
    on_step: Callable[[], object],
) -> Floats:
    """The length scales together with the last parameter, and then each; or the `start`, if a low
    rank does not bring the negative log likelihood below `to_beat`.
    """

    def features(parameters: Floats, among: Floats) -> tuple[Landmarks, float]:
        noise = float(np.median(data.nuggets(parameters)))
        kernel = Matern(nu, np.exp(parameters[:-1]))
        return Landmarks.pivoted(kernel, among, _TARGET_MISSED * noise, _MAX_RANK), noise

    first, noise = features(start, data.points)
    if missed_share(first, data.points) > _MAX_MISSED * noise:
        return start

    def moved(steps: Floats) -> Floats:
        """The steps are for all the scales, for the last parameter, and for each scale."""
        growths = steps[0] + steps[2:]
        noise = start[-1] - _SIGNAL_EXPONENT * growths.mean() + steps[1]
        return np.r_[
            np.clip(start[:-1] + growths, *LOG_LENGTH_SCALE_BOUNDS),
            np.clip(noise, last.lowest, last.highest),
        ]

    def value(steps: Floats) -> float:
        on_step()
        parameters = moved(steps)
        landmarks, noise = features(parameters, first.centres)
        if not suits_rank(len(data.points), noise):
            return to_beat + len(data.points)
        kernel = Radial(nu, np.exp(parameters[:-1]))
        return LowRankPosterior.of(kernel, landmarks, data, parameters)[0].value

    dims = len(start) - 1
    simplex = [[0, 0], [math.log(2), 0], [math.log(2), -0.5]]
    options = {"initial_simplex": simplex, "maxfev": _MAX_EVALUATIONS, "xatol": 0.3, "fatol": 0.5}
    found = minimize(  # type: ignore[call-overload]
        lambda two: value(np.r_[two, np.zeros(dims)]),
        np.zeros(2),
        method="Nelder-Mead",
        options=options,
    )
    least, steps = found.fun, np.r_[found.x, np.zeros(dims)]
    if least >= to_beat:
        return start
    for direction in np.eye(dims + 2)[[*range(2, dims + 2), 0]] if dims > 1 else ():
        least, steps = _line_search(value, least, steps, direction)
    return moved(steps)


def _line_search(
    value: Callable[[Floats], float], least: float, steps: Floats, direction: Floats
) -> tuple[float, Floats]:
    """Strides one way or the other, for as long as that gains."""
    for stride in _LINE_STEP, -_LINE_STEP:
        count = 0
        while count < _MAX_LINE_STEPS and (trial := value(steps + stride * direction)) < least:
            least, steps, count = trial, steps + stride * direction, count + 1
        if count:
            break
    return least, steps
