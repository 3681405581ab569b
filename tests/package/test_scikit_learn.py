"""The estimators pass scikit-learn's own checks, but for those that docs/api.md lists."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import check_estimator

import simvalid as sv
from support import run_python

ESTIMATORS = [
    sv.KernelRidge(sv.Matern()),
    sv.GaussianProcess(n_starts=1),
    sv.HeteroscedasticGP(n_starts=1),
    sv.BinaryGP(n_starts=1),
]
every_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)

EXCEPTIONS = {
    "check_do_not_raise_errors_in_init_or_set_params": "a bad argument is refused at once",
    "check_fit1d": "an x shaped (n,) is n points of one input",
    "check_supervised_y_2d": "a y shaped (n, 1) is taken without a warning",
    "check_dtype_object": "it wants NumPy's message, which says that text would do",
}
BINARY_EXCEPTIONS = {
    "check_classifiers_train": "predict gives probabilities, not labels",
    "check_classifiers_classes": "the classes are 0 and 1, not text",
    "check_classifier_data_not_an_array": "the classes are 0 and 1, not 1 and 2",
    "check_estimators_dtypes": "the classes are 0 and 1, not 1 and 2",
    "check_fit2d_1feature": "the classes are 0 and 1, not 1 and 2",
}


@pytest.mark.filterwarnings("ignore:.*does not inherit from `sklearn.base.BaseEstimator`")
@pytest.mark.filterwarnings("ignore:.*recommended to delay parameter validation")
@every_estimator
def test_only_the_listed_checks_fail(estimator):
    expected = EXCEPTIONS | (BINARY_EXCEPTIONS if isinstance(estimator, sv.BinaryGP) else {})
    results = check_estimator(estimator, expected_failed_checks=expected, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) >= 40
    assert not [r for r in results if r["expected_to_fail"] and r["status"] == "passed"]


def test_the_manual_lists_the_exceptions():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
    assert [name for name in EXCEPTIONS | BINARY_EXCEPTIONS if f"`{name}`" not in page] == []


@every_estimator
def test_the_features_are_those_of_the_last_fit(estimator, rng):
    frame, y = pd.DataFrame(rng.random((20, 2)), columns=["T", "p"]), np.arange(20) % 2
    estimator = clone(estimator)
    assert not hasattr(estimator, "n_features_in_")
    with pytest.raises(NotFittedError, match="call fit"):
        estimator.predict(frame)
    estimator.fit(frame, y)
    assert (estimator.n_features_in_, estimator.feature_names_in_.tolist()) == (2, ["T", "p"])
    assert estimator.fit(frame["T"], y).n_features_in_ == 1
    assert not hasattr(estimator, "feature_names_in_")
    assert not hasattr(estimator.fit(frame.set_axis([5, "p"], axis=1), y), "feature_names_in_")


def test_released_pickles_know_their_features():
    paths = Path(__file__).parents[1].glob("release/*/*.pickle")
    fits = [thing for path in paths if hasattr(thing := pickle.loads(path.read_bytes()), "fit")]
    assert {type(fit) for fit in fits} == set(map(type, ESTIMATORS))
    assert {fit.n_features_in_ for fit in fits} == {2}


def test_an_unfitted_estimator_does_not_import_scikit_learn():
    code = """
import sys, simvalid
try:
    simvalid.GaussianProcess().predict([1])
except ValueError as error:
    print(type(error).__name__, hasattr(simvalid.BinaryGP(), "n_features_in_"), end=" ")
print("sklearn" in sys.modules)
"""
    assert run_python("-c", code).stdout == "NotFittedError False False\n"


def test_fmmt_gives_an_estimator_its_points_in_the_form_of_x(rng):
    class Shifted(sv.KernelRidge):
        def predict(self, x):
            return super().predict(x) + x  # A column would broadcast to a matrix.

    x, y = rng.random((2, 30))
    model = Shifted(sv.Matern(), 0.1).fit(x, y)
    assert sv.fmmt(x, y, model, rng=0).mean_residual == pytest.approx(np.mean(y - model.predict(x)))


@pytest.mark.parametrize(
    "model", [sv.KernelRidge(sv.Matern(), 0.1), sv.reference.KernelRidge(sv.Matern(), 0.1)]
)
def test_fmmt_matches_the_columns_of_the_librarys_own_models(model, rng):
    frame = pd.DataFrame(rng.random((30, 2)) * [1, 9], columns=["T", "p"])
    y = frame["p"].to_numpy()
    expected = np.mean(y - model.fit(frame, y).predict(frame))
    assert sv.fmmt(frame[["p", "T"]], y, model, rng=0).mean_residual == pytest.approx(expected)
