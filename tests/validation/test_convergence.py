import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import simvalid as sv
from simvalid import _core
from simvalid.reference import _convergence as twins
from support import assert_portable, assert_rate_at_least

pytestmark = pytest.mark.filterwarnings("ignore:the (values do not converge|observed order)")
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
    if behaviour == "monotone":
        assert result.error_bound == pytest.approx(result.gci * values[0])
    assert_portable(result)


def test_nasas_flat_plate():
    result = sv.grid_convergence([1, 2, 4], [2.70562153e-3, 2.70673749e-3, 2.71115173e-3])
    assert (round(result.order, 2), round(100 * result.gci, 3)) == (1.98, 0.017)
    assert result.error_bound == pytest.approx(result.gci * result.value)


@given(
    st.lists(ratios, min_size=2, max_size=5),
    st.floats(0.6, 4),
    st.sampled_from([-1e-200, 1, 1e200]),
)
def test_a_power_law_is_recovered_in_any_order_and_units(refinements, order, scale):
    h = np.cumprod([1e-3, *refinements])[::-1]
    result = sv.grid_convergence(h, scale * (3 + 0.1 * (h / h[-1]) ** order))
    assert result.behaviour == "monotone"
    assert (result.order, result.extrapolated / scale) == pytest.approx((order, 3), rel=1e-5)
    assert result.error_bound / abs(scale) > 0.12499
    if len(h) > 3:  # A fourth grid shows that there is no second term.
        assert result.error_bound / abs(scale) == pytest.approx(0.125, rel=1e-3)


def test_four_or_more_grids_take_the_better_of_a_weighted_and_a_plain_fit(rng):
    h = np.array([1, 1.4, 2, 3, 4.5])
    for values in 2 - 0.1 * h**1.5 + rng.normal(0, 1e-5, (4, 5)):
        fits = []
        for weights in np.ones(5), (1 / h) / np.mean(1 / h):
            (limit, a, p), _ = curve_fit(power_law, h, values, (2, -0.1, 2), weights**-0.5)
            residuals = values - power_law(h, limit, a, p)
            sd = np.sqrt(weights @ residuals**2 / 2)
            fits.append((sd, limit, p, 1.25 * abs(a) + sd + abs(residuals[0])))
        result = sv.grid_convergence(h, values)
        assert (result.extrapolated, result.order) == pytest.approx(min(fits)[1:3], rel=1e-6)
        assert result.error_bound == pytest.approx(max(fit[3] for fit in fits), rel=1e-5)


def power_law(h, limit, a, p):
    return limit + a * h**p


@pytest.mark.parametrize(
    ("error", "ratio"),
    [(lambda h: 0.001 * (h + 0.1 * h**2), 2), (lambda h: -0.02 * (h**2 + 0.3 * h**3), 1.6)],
)
@pytest.mark.parametrize("n_grids", [4, 5, 6, 7])
def test_coarser_grids_do_not_break_the_bound(error, ratio, n_grids):
    h = float(ratio) ** np.arange(n_grids)
    result = sv.grid_convergence(h, 1 + error(h))
    assert result.error_bound == pytest.approx(1.25 * abs(error(1)))
    assert result.extrapolated == pytest.approx(1)


@pytest.mark.parametrize(
    ("h", "error"),
    [([1, 2, 4], lambda h: 0.01 * (h**2 - 0.6 * h**3)), ([2, 3, 5], lambda h: h - 0.25 * h**2)],
)
@pytest.mark.parametrize("formal_order", [None, 2])
def test_an_order_above_the_schemes_is_not_trusted(h, error, formal_order):
    with pytest.warns(UserWarning, match="order is well above 2") as caught:
        result = sv.grid_convergence(h, 1 + error(np.array(h)), formal_order=formal_order)
    assert ("formal_order=" in str(caught[0].message)) == (formal_order is None)
    assert result.order > 2.5
    # It is the larger of the errors that the two expansions through these values would imply.
    designs = (np.array(h)[:, None] ** [0, p, p + 1] for p in (1, 2))
    limits = [np.linalg.solve(design, error(np.array(h)))[0] for design in designs]
    assert result.error_bound == pytest.approx(1.25 * max(abs(error(h[0]) - np.array(limits))))
    assert result.error_bound > abs(error(h[0]))
    assert result.gci == pytest.approx(result.error_bound / result.value)


@pytest.mark.parametrize("order", [1, 1.5, 3, 4, 6])
@pytest.mark.parametrize("n_grids", [3, 4])
def test_a_stated_order_is_trusted(order, n_grids):
    h = 1.5 ** np.arange(n_grids)
    result = sv.grid_convergence(h, 1 + 0.1 * h**order, formal_order=order)
    assert (result.error_bound, result.notes) == (pytest.approx(0.125), ())


def test_from_four_grids_an_order_above_the_stated_one_has_a_factor_of_three():
    h = np.array([1, 2, 4, 8])
    with pytest.warns(UserWarning, match="from 0.5 to 2.1, so .* factor of 3"):
        assert sv.grid_convergence(h, h**3, formal_order=2).error_bound == pytest.approx(3)


@pytest.mark.parametrize("values", [[1, -1, 1, -1], [8, 4, 2, 1], [1, 2**0.3, 4**0.3, 8**0.3]])
def test_four_grids_that_hardly_converge_are_not_extrapolated(values):
    result = sv.grid_convergence([1, 2, 4, 8], values)
    assert np.isnan(result.extrapolated)
    assert result.error_bound > np.ptp(values)
    assert "do not converge" in result.notes[0]


@pytest.mark.parametrize("n_grids", [3, 4, 5, 6])
def test_the_bound_holds_at_each_observed_order_and_is_tight(n_grids, rng):
    h, n = np.cumprod([1, *rng.uniform(1.5, 2, n_grids - 1)])[:, None], 3000
    shares = rng.choice([-1, 1], n) * 10 ** rng.uniform(-2, 0.5, n)
    errors = h ** rng.integers(1, 4, n) * (1 + shares * h / h[-1])
    errors += rng.normal(0, 0.003, errors.shape)
    result = sv.grid_convergence(h, 5 + errors)
    ratios, ranges = result.error_bound / abs(errors[0]), np.digitize(result.order, [1, 1.5, 2, 3])
    for k in range(5):
        assert_rate_at_least(ratios[ranges == k] >= 1, 0.95)
    assert np.median(ratios[abs(shares) < 0.1]) < 3


def test_a_study_file_and_the_command_take_the_formal_order(cli, tmp_path):
    values = "--h", 1, 2, 4, "--values", 1.1, 2.6, 26.6
    stated = json.loads(cli("convergence", *values, "--formal-order", 4, "--json")[1])
    assert stated["error_bound"] == pytest.approx(0.125)
    assert "--formal-order" in cli("convergence", *values)[1]

    for name, offset in {"measured": 0, "1": 0.1, "2": 1.6, "4": 25.6}.items():
        rows = "".join(f"{x},{x + offset + 0.01 * (-1) ** x}\n" for x in range(20))
        (tmp_path / f"{name}.csv").write_text(f"x,y\n{rows}")
    grids = ", ".join(f'{{ h = {h}, files = "{h}.csv" }}' for h in (1, 2, 4))

    def run(keys):
        study = tmp_path / "study.toml"
        study.write_text(
            f'format = 1\nx = "x"\n[measured]\nfiles = "measured.csv"\n[simulations.a]\n{keys}'
        )
        return " ".join("".join(cli("validate", study)[1:]).split())

    assert "well above 2" in run(f"grids = [{grids}]")
    assert "well above 3" in run(f"grids = [{grids}]\nformal_order = 3")
    assert "well above" not in run(f"grids = [{grids}]\nformal_order = 4")
    assert "simulations.a.formal_order" in run(f"grids = [{grids}]\nformal_order = 0")
    assert "only to a simulation with grids" in run('files = "1.csv"\nformal_order = 2')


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


@pytest.mark.simd
def test_the_compiled_orders_are_those_of_their_twins(rng):
    h, count = np.array([1, 1.4, 2.1, 3.3, 4]), 37
    f = h[:, None] ** rng.uniform(0.3, 5, count) + rng.normal(0, 0.05, (5, count))
    weights, scanned = 1 / h / np.mean(1 / h), np.geomspace(1e-3, 64, 80)
    found = _core.power_law_orders(np.log(h / h[-1]), weights, f, scanned, 2)
    expected = [twins.power_law_order(h, own, weights, scanned) for own in f.T]
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    f = rng.normal(size=(3, count))
    e21, e32 = np.diff(f, axis=0)
    found = _core.three_grid_orders(*np.log(h[1:3] / h[:2]), e32 / e21, 1e-3, 64, 2)
    expected = [twins.three_grid_order(h[:3], own, 1e-3, 64) for own in f.T]
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.threads
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("n_grids", [3, 4])
def test_a_long_profile_is_judged_point_by_point_on_any_threads(rng, n_grids):
    h = 1.5 ** np.arange(n_grids)
    f = h[:, None] ** rng.uniform(0.3, 5, 70_000) + rng.normal(0, 0.05, (n_grids, 70_000))
    whole, alone = (sv.grid_convergence(h, f, workers=count) for count in (2, 1))
    np.testing.assert_array_equal(whole.error_bound, alone.error_bound)
    np.testing.assert_allclose(
        whole.error_bound[-9:], sv.grid_convergence(h, f[:, -9:]).error_bound
    )
