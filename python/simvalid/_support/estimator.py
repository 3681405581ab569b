"""scikit-learn's estimator protocol, without a dependency on scikit-learn."""

from abc import ABC, abstractmethod
from dataclasses import fields, is_dataclass, replace
from inspect import signature
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simvalid._support.inputs import Floats, as_finite, as_matched, as_values, in_unit
from simvalid._support.models import FittedModel
from simvalid._support.sklearn_errors import explaining_prediction, not_fitted


class Estimator(FittedModel, ABC):
    """Each argument of `__init__` is kept in an attribute of its name."""

    @abstractmethod
    def predict(self, x: ArrayLike) -> Floats: ...

    @abstractmethod
    def __sklearn_is_fitted__(self) -> bool: ...

    @abstractmethod
    def _n_inputs(self) -> int: ...

    # These two are derived, and not stored, so that released pickles have them too.
    @property
    def n_features_in_(self) -> int:
        """The number of inputs that `fit` was given, which is 1 for an `x` shaped (n,)."""
        self._require_fitted()
        return self._n_inputs()

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """The names of the inputs, if `fit` was given a data frame whose names are all text."""
        self._require_fitted()
        if self._names is None or not all(isinstance(name, str) for name in self._names):
            raise AttributeError(f"this {type(self).__name__} was not fitted to named columns")
        return np.array(self._names, object)

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise not_fitted(self)

    def _as_inputs(self, x: ArrayLike) -> Floats:
        dims, x = self.n_features_in_, in_unit(x, self._input_unit, "x")
        with explaining_prediction(x, self, dims):
            return as_matched(x, "x", dims, self._names, "the training data")

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in signature(type(self)).parameters}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments of the constructor, by name.

        Parameters
        ----------
        deep : bool, default True
            Whether to add a kernel's own parameters, named as in ``kernel__length_scale``.

        Returns
        -------
        dict
            The value of each parameter.
        """
        arguments = self._arguments()
        nested = {
            f"{name}__{field.name}": getattr(value, field.name)
            for name, value in arguments.items()
            if deep and is_dataclass(value)
            for field in fields(value)
        }
        return arguments | nested

    def set_params(self, **params: object) -> Self:
        """Change some parameters for the next fit.

        Parameters
        ----------
        **params : dict
            New values for any of the names in `get_params`. They are checked as in the constructor.

        Returns
        -------
        self
            This estimator. Its predictions stay those of the last fit.
        """
        arguments = self._arguments()
        for key in sorted(params):  # A kernel comes before its own parameters.
            name, nested, inner = key.partition("__")
            if name not in arguments or (nested and not hasattr(arguments[name], inner)):
                known = ", ".join(self.get_params())
                raise ValueError(f"{type(self).__name__} has no parameter {key!r}, only {known}")
            value: Any = params[key]
            arguments[name] = replace(arguments[name], **{inner: value}) if nested else value
        vars(self).update(vars(type(self)(**arguments)))
        return self

    def score(self, x: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The coefficient of determination, R², of the predictions.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points at which to predict.
        y : array_like, shape (m,) or (m, r)
            The true output at each point, or a row of replicates for each.
        sample_weight : array_like, shape (m,), optional
            A weight for each point. By default they count equally.

        Returns
        -------
        float
            It is 1 for perfect predictions, and 0 for predictions as good as the mean of `y`.
        """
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
