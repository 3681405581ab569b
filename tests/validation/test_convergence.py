import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import simvalid as sv
from support import assert_portable

pytestmark = pytest.mark.filterwarnings("ignore:the values do not converge")
ratios = st.floats(1.15, 3)


@pytest.mark.parametrize(
    ("cells", "values", "behaviour", "order", "extrapolated", "percent"),
    [
        ((18000, 8000, 4500), (6.063, 5.972, 5.863), "monotone", 1.534, 6.1685, 2.175),
        ((18000, 4500, 980), (10.788, 10.725, 10.605), "monotone", 0.752, 10.8801, 1.067),
        ((18000, 4500, 980), (6.0042, 5.9624, 6.0909), "oscillating", 1.508, 6.0269, 0.472),
    ],
)
def test_celiks_cases(cells, values, behaviour, order, extrapolated, percent):
    result = sv.grid_convergence(np.array(cells) ** -0.5, values)
    assert result.behaviour == behaviour
    assert (result.order, 100 * result.gci) == pytest.approx((order, percent), abs=5e-4)
    assert result.extrapolated == pytest.approx(extrapolated, abs=5e-5)
    assert_portable(result)


def test_nasas_flat_plate():
    result = sv.grid_convergence([1, 2, 4], [2.70562153e-3, 2.70673749e-3, 2.71115173e-3])
    assert (round(result.order, 2), round(100 * result.gci, 3)) == (1.98, 0.017)


@given(
    st.lists(ratios, min_size=2, max_size=5),
    st.floats(0.6, 4),
    st.sampled_from([-1e-200, 1, 1e200]),
)
def test_a_power_law_is_recovered_in_any_order_and_units(refinements, order, scale):
    h = np.cumprod([1e-3, *refinements])[::-1]
    result = sv.grid_convergence(h, scale * (3 + 0.1 * (h / h[-1]) ** order))
    assert result.behaviour == "monotone"
    found = result.order, result.extrapolated / scale, result.error_bound / abs(scale)
    assert found == pytest.approx((order, 3, 0.125), rel=1e-5)


def test_four_or_more_grids_are_fitted_by_least_squares(rng):
    h = np.array([1, 1.4, 2, 3, 4.5])
    values = 2 - 0.1 * h**1.8 + rng.normal(0, 0.005, 5)
    (limit, _, order), _ = curve_fit(lambda h, f0, a, p: f0 + a * h**p, h, values, (2, -0.1, 2))
    result = sv.grid_convergence(h, values)
    assert (result.extrapolated, result.order) == pytest.approx((limit, order), rel=1e-5)
    assert result.error_bound > 1.25 * abs(values[0] - limit)


def test_a_profile_is_classified_before_it_is_extrapolated():
    profile = {
        "monotone": [1.1, 1.4, 2.6],
        "oscillating": [1, 1.1, 0.6],
        "diverging": [1, 1.4, 1.5],
        "unchanged": [2, 2, 2],
        "of order 10": [1, 1.001, 2.025],
    }
    values = np.transpose(list(profile.values()))
    with pytest.warns(UserWarning, match="at 3 of 5 points"):
        result = sv.grid_convergence([1, 2, 4], values)
    assert result.behaviour.tolist() == [*list(profile)[:4], "monotone"]
    assert_allclose(result.error_bound, [0.125, 1.5, 1.5, 0, 3.075])
    assert_allclose(result.gci[2:], [1.5, 0, 3.075])
    assert np.isnan(result.extrapolated).tolist() == [False, False, True, False, True]
    assert_portable(result)
    test = sv.fmmt(np.arange(5), values[0], values[0], uncertainty=result.uncertainty)
    assert test.budget[0].sd == pytest.approx(np.sqrt(np.mean(result.error_bound**2)) / 2)


def test_equal_steps_on_unequal_grids_may_converge():
    assert sv.grid_convergence([1, 3, 5], [1, 3, 5]).order == pytest.approx(1)
    assert sv.grid_convergence([1, 2, 4], [1, 2, 3]).behaviour == "diverging"


@pytest.mark.parametrize(
    ("h", "values", "message"),
    [
        ([1, 2], [1, 2], "3 or more"),
        ([1, 2, 2], [1, 2, 3], "different"),
        ([0, 1, 2], [1, 2, 3], "positive"),
        ([1, 2, 4], np.ones((5, 3)), "a row for each grid"),
    ],
)
def test_bad_grids(h, values, message):
    with pytest.raises(ValueError, match=message):
        sv.grid_convergence(h, values)
