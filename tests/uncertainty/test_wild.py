"""A wild value, such as a marker for a missing reading."""

import numpy as np
import pytest

import simvalid as sv
from simvalid.uncertainty._outliers import Outliers
from support import assert_at_most, assert_level

X = np.linspace(0, 1, 60)
TESTS = {
    "exact": lambda y: sv.fmmt(X, y, 0, subdomains=2, rng=0),
    "asymptotic": lambda y: sv.fmmt(X, y, 0, method="asymptotic", rng=0),
    "correlated": lambda y: sv.fmmt(X, y, 0, uncertainty=sv.CorrelatedNoise()),
    "stated": lambda y: sv.fmmt(X, y, 0, uncertainty=sv.Noise(1), rng=0),
    "order selection": lambda y: sv.order_selection_test(X, y, 0),
    "curve equality": lambda y: sv.curve_equality_test(X, y, X, np.sin(99 * X), rng=0),
}


@pytest.mark.filterwarnings("ignore:.*local fault")
@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize("markers", [{17: -9999}, {3: 1e30, 40: -999, 41: 999}])
def test_it_hides_no_fault_and_its_row_is_named(name, markers, rng):
    y = rng.normal(6, 1, 60)
    y[list(markers)] = list(markers.values())
    with pytest.warns(UserWarning, match=f"wild in row {min(markers)} "):
        result = TESTS[name](y)
    assert result.pvalue < 0.01
    assert "wild" in result.to_dict()["notes"][0]
    assert "wild" in str(result)


@pytest.mark.filterwarnings("ignore:y is wild")
def test_clipping_keeps_the_level_and_leaves_ordinary_errors_alone(rng):
    draws = rng.normal(size=(300, 60)) * np.where(np.arange(60) == 9, 1e4, 1)
    assert_level([sv.fmmt(X, y, 0, n_resamples=99, rng=rng).pvalue for y in draws])
    assert_at_most([len(Outliers.among(y).rows) > 0 for y in rng.laplace(size=(5100, 60))], 0.001)


@pytest.mark.filterwarnings("ignore:.*(not identified|look correlated)")
def test_a_calibration_names_it(rng):
    y = rng.normal(X, 0.1)
    y[30] = -9999
    with pytest.warns(UserWarning, match=r"wild in row 30 \(-9999\)"):
        sv.calibrate(X, y, sv.Simulator(lambda x, t: t[0] * x, (-1e4, 1e4)), method="least_squares")
