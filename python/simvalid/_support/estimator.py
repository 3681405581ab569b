"""scikit-learn's estimator protocol, without a dependency on scikit-learn."""

from abc import ABC, abstractmethod
from dataclasses import fields, is_dataclass, replace
from inspect import signature
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_finite, as_matched, as_values
from simvalid._support.models import FittedModel


class Estimator(FittedModel, ABC):
    """Each argument of `__init__` is kept in an attribute of its name."""

    @abstractmethod
    def predict(self, x: ArrayLike) -> Floats: ...

    @abstractmethod
    def __sklearn_is_fitted__(self) -> bool: ...

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise ValueError(f"this {type(self).__name__} is not fitted: call fit(x, y) first")

    def _as_inputs(self, x: ArrayLike, dims: int) -> Floats:
        return as_matched(x, "x", dims, self._names, "the training data")

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in signature(type(self)).parameters}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments by name; if `deep`, also a kernel's, as in `kernel__length_scale`."""
        arguments = self._arguments()
        nested = {
            f"{name}__{field.name}": getattr(value, field.name)
            for name, value in arguments.items()
            if deep and is_dataclass(value)
            for field in fields(value)
        }
        return arguments | nested

    def set_params(self, **params: Any) -> Self:
        """Change any of `get_params()` for the next fit. They are checked as in construction."""
        arguments = self._arguments()
        for key in sorted(params):  # A kernel comes before its own parameters.
            name, nested, inner = key.partition("__")
            if name not in arguments or (nested and not hasattr(arguments[name], inner)):
                known = ", ".join(self.get_params())
                raise ValueError(f"{type(self).__name__} has no parameter {key!r}, only {known}")
            value = params[key]
            arguments[name] = replace(arguments[name], **{inner: value}) if nested else value
        vars(self).update(vars(type(self)(**arguments)))
        return self

    def score(self, x: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R² of the predictions at `x`. `y` may hold a row of replicates for each point."""
        predicted, values, weights = self._scored(x, y, sample_weight)
        scale = np.abs(values).max() or 1.0  # Keeps the squares within range.
        missed = np.average(((values - predicted) / scale) ** 2, weights=weights)
        centred = (values - np.average(values, weights=weights)) / scale
        total = np.average(centred**2, weights=weights)
        return float(1 - missed / total) if total > 0 else float(missed == 0)

    def _scored(
        self, x: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None
    ) -> tuple[Floats, Floats, Floats]:
        """A prediction, a value and a weight for each run."""
        predicted, values = self.predict(x), as_finite(y, "y")
        n = len(predicted)
        width = values.shape[1] if values.ndim == 2 else 1
        given = 1 if sample_weight is None else sample_weight
        weights = as_values(given, "sample_weight", n, broadcast=True)
        runs = as_values(values.reshape(-1) if width > 1 else values, "y", n * width)
        return np.repeat(predicted, width), runs, np.repeat(weights, width)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags  # Only scikit-learn calls this.

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())


def is_classifier(fitted: Any) -> bool:
    """Whether it is another library's, whose `predict` gives labels."""
    return hasattr(fitted, "classes_") and not isinstance(fitted, Estimator)


def probability_of_one(classifier: Any, x: Any) -> Floats:
    classes = np.asarray(classifier.classes_).tolist()
    if classes not in ([0, 1], [1, 0]) or not hasattr(classifier, "predict_proba"):
        raise ValueError(
            "a classifier must have predict_proba, and the classes 0 and 1; got "
            f"{type(classifier).__name__} with the classes {classes[:9]}"
        )
    return np.asarray(classifier.predict_proba(x))[:, classes.index(1)]
