"""Measurements less the model, in whichever form the model comes."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.estimator import is_classifier, probability_of_one
from simvalid._support.inputs import (
    Floats,
    Names,
    as_matched,
    as_values,
    column_order,
    first_row,
    names_of,
)
from simvalid._support.models import FittedModel, tangents_if_fitted_to, training_names


class _Predicts(Protocol):
    def predict(self, x: Any, /) -> Any: ...


ModelLike: TypeAlias = Callable[[Any], Any] | _Predicts | ArrayLike


def predictions_of(model: Any, x: Any, points: Floats, timed: bool = False) -> Floats:
    """The model at `points`, which is the user's `x` as an (n, d) array.

    If that holds times, the model is given `x` itself, as it cannot know our seconds.
    """
    return as_values(*output_of(model, x, points, timed), len(points), broadcast=True)


def output_of(model: Any, x: Any, points: Floats, timed: bool) -> tuple[Any, str]:
    """The same before it is checked, and what to call it."""
    function = getattr(model, "predict", model)
    if not callable(function):
        if not (np.isscalar(model) or hasattr(model, "__len__") or hasattr(model, "__array__")):
            raise TypeError(
                "model must be a function, predictions at x, or an object with predict, such as "
                f"the result of calibrate; got {type(model).__name__}"
            )
        return model, "model"

    if is_classifier(model):
        function = partial(probability_of_one, model)
    argument = copy(x) if timed else _as_argument(model, x, points)
    try:
        output = function(argument)
    except Exception as error:
        raise ValueError(
            f"model raised {type(error).__name__} when given all the points at once, as an array "
            f"of shape {np.shape(argument)}: {error}"
        ) from error
    return output, "the model's output"


def _as_argument(model: Any, x: Any, points: Floats) -> Any:
    """A copy of the points, in the form that the model expects."""
    names, other = names_of(x), "the model's training data"
    is_flat = np.ndim(x) < 2
    if isinstance(model, FittedModel):
        if names is not None and (own := training_names(model)) is not None:
            return as_matched(x, "x", None, own, other).copy()
    elif names is not None and (fitted_to := getattr(model, "feature_names_in_", None)) is not None:
        order = column_order(names, tuple(fitted_to), "x", other)
        return x[np.array(names, object)[order].tolist()]  # scikit-learn wants its frame, in order.
    elif hasattr(model, "n_features_in_"):
        is_flat = False  # Nor does it take a 1-D x.
    return (points[:, 0] if is_flat else points).copy()


def residuals_of(y: Floats, predictions: Floats) -> Floats:
    """y - predictions, with 0 where they differ only by rounding, whose sign is not random."""
    with np.errstate(over="ignore"):
        residuals = y - predictions
    if not np.isfinite(residuals).all():
        raise ValueError(f"y less the model overflows in row {first_row(np.isinf(residuals))}")
    residuals[np.abs(residuals) <= 4 * np.finfo(float).eps * np.abs(y)] = 0
    return residuals


def fitted_directions(model: Any, points: Floats, names: Names, y: Floats) -> Floats | None:
    """Orthonormal columns along which a calibration could follow these very data, if any."""
    tangents = tangents_if_fitted_to(model, points, names, y)
    return None if tangents is None else np.linalg.qr(tangents)[0]


def rice_variance(x: Floats, y: Floats) -> float:
    """The noise variance, as half the mean square difference of neighbours along x.

    Where inputs are tied, this is the mean over every order of the ties.
    """
    _, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    means = np.bincount(group, y) / counts
    scatter = np.bincount(group, (y - means[group]) ** 2)
    spreads = scatter / counts
    between = np.diff(means) ** 2 + spreads[:-1] + spreads[1:]
    return float((2 * scatter.sum() + between.sum()) / (2 * (len(y) - 1)))
