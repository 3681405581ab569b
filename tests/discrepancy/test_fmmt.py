"""What `fmmt` computes and accepts. Its error rates are in test_fmmt_statistics.py."""

import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

import simvalid as sv
from simvalid._support.numerics._multiplicity import adjust_pvalues
from simvalid.discrepancy.asymptotic._test import maximum_modulus_tail
from simvalid.discrepancy.exact._test import ExactTest
from simvalid.reference._fourier import flipped
from support import assert_portable, generators, texts_in

both_methods = pytest.mark.parametrize("method", ["exact", "asymptotic"])


def pvalues(result):
    return [result.pvalue, *(part.pvalue for part in result.subdomains)]


@both_methods
@pytest.mark.parametrize(("n", "dims"), [(8, 1), (30, 1), (60, 1), (60, 2), (24, 3), (15, 5)])
def test_matches_the_reference(method, n, dims, rng):
    x, y = rng.random((n, dims)), rng.normal(0.2, 1, n)
    options = {"domain": (0, 1), "subdomains": (2,) + (1,) * (dims - 1), "method": method, "rng": 0}
    fast, plain = sv.fmmt(x, y, 0, **options), sv.reference.fmmt(x, y, 0, **options)
    for ours, theirs in zip([fast, *fast.subdomains], [plain, *plain.subdomains], strict=True):
        assert_allclose(ours.statistic, theirs.statistic, rtol=2e-3)
        assert_allclose(ours.pvalue, theirs.pvalue, atol=2.5e-3)


@pytest.mark.parametrize(("n", "dims"), [(40, 1), (300, 2), (5000, 1), (5000, 3), (5000, 4)])
def test_a_flip_is_treated_exactly_as_the_data_are(n, dims, rng):
    """This is what makes the p-value exact, on every route."""
    test, residuals = ExactTest(rng.random((n, dims))), rng.normal(size=n)
    signs = rng.integers(256, size=(1, n), dtype=np.uint8)
    unflipped = np.zeros_like(signs)
    one_by_one = [test.statistics(r.copy(), unflipped)[0] for r in flipped(residuals, signs).T]
    assert_allclose(test.statistics(residuals, signs), one_by_one, rtol=1e-10)


@given(
    st.sampled_from([(1, 273.15), (1000, 0), (1, 1e9), (1e-12, 0)]),
    st.sampled_from([(1, 273.15), (-1000, 0), (1, 1e9), (1e-12, 0), (1e-200, 0), (1e200, 0)]),
    st.booleans(),
    generators,
)
def test_units_and_origins_change_no_pvalue(x_units, y_units, gridded, rng):
    x = np.linspace(0, 1, 61) if gridded else rng.random(61)
    y = np.exp(x) + 0.1 * rng.normal(size=61)
    (a, b), (c, d) = x_units, y_units
    plain = sv.fmmt(x, y, np.exp, subdomains=3, rng=0)
    changed = sv.fmmt(a * x + b, c * y + d, c * np.exp(x) + d, subdomains=3, rng=0)
    assert pvalues(changed) == pvalues(plain)
    assert changed.noise_std == pytest.approx(abs(c) * plain.noise_std, rel=1e-4, abs=0)


@both_methods
@pytest.mark.parametrize(("n", "dims"), [(400, 2), (6000, 2)])
def test_neither_workers_nor_units_matter_on_the_larger_routes(method, n, dims, rng):
    x, y = rng.random((n, dims)), rng.normal(size=n)
    one = sv.fmmt(x, y, 0, method=method, rng=1, workers=1)
    assert sv.fmmt(x, y, 0, method=method, rng=1, workers=3).to_dict() == one.to_dict()
    moved = sv.fmmt(1000 * x + 273.15, y + 273.15, 273.15, method=method, rng=1)
    assert moved.pvalue == pytest.approx(one.pvalue, rel=1e-4)


def test_the_model_may_take_any_form(rng):
    x = rng.random(30)
    y = 2 * x + rng.normal(size=30)
    forms = [
        lambda t: 2 * t,
        lambda t: (2 * t)[:, None],
        lambda t: list(2 * t),
        lambda t: np.multiply(t, 2, out=t),
        2 * x,
        pd.Series(2 * x),
        LinearRegression().fit(x[:, None], 2 * x),
        sv.KernelRidge(sv.Matern(2.5, 3), 1e-11).fit(x, 2 * x),
    ]
    expected = sv.fmmt(x, y, 2 * x, rng=0).statistic
    assert_allclose([sv.fmmt(x, y, form, rng=0).statistic for form in forms], expected, rtol=1e-5)
    assert sv.fmmt(x, y, lambda t: 1, rng=0).pvalue == sv.fmmt(x, y, np.ones(30), rng=0).pvalue
    frame = pd.DataFrame({"t": x})
    assert sv.fmmt(frame, y, LinearRegression().fit(frame, 2 * x)).statistic == pytest.approx(
        expected
    )


@pytest.mark.parametrize("shape", [(9,), (9, 1), (9, 3)])
def test_functions_get_points_in_the_form_given(shape, rng):
    seen = []
    mask = {"all": lambda t: seen.append(t.shape) or np.ones(len(t), bool)}
    sv.fmmt(rng.random(shape), rng.random(9), lambda t: seen.append(t.shape) or 0, subdomains=mask)
    assert seen == [shape, shape]


@both_methods
def test_a_perfect_model_has_pvalue_one(method, rng):
    x = rng.random(40)
    result = sv.fmmt(x, np.nextafter(np.exp(x), 9), np.exp, subdomains=2, method=method)
    assert pvalues(result) == [1, 1, 1]
    assert (result.statistic, result.noise_std) == (0, 0)


@pytest.mark.parametrize(
    ("n", "dims"), [(2, 1), (6, 1), (10, 1), (11, 2), (12, 10), (50, 1), (5000, 2)]
)
def test_a_constant_offset_has_the_smallest_pvalue(n, dims, rng):
    result = sv.fmmt(rng.random((n, dims)), np.full(n, 3.0), 1, rng=rng)
    assert result.pvalue == max(2.0 ** (1 - n), 0.001)
    assert math.isfinite(result.statistic)


def test_asymptotic_tails_do_not_round_to_zero():
    decay = np.array([1.29, 0.94, 0.94])
    with mpmath.workdps(80):
        exact = 1 - mpmath.fprod(mpmath.erf(15 / mpmath.mpf(rho) / mpmath.sqrt(2)) for rho in decay)
    assert maximum_modulus_tail(15, decay) == pytest.approx(float(exact), rel=1e-10, abs=0)
    assert sv.fmmt(np.arange(50), np.ones(50), 0, method="asymptotic").pvalue > 0


@both_methods
def test_replicates_and_constant_columns(method, rng):
    x, y = 1e9 + np.repeat([0.0, 1, 1 + 2e-7, 3], 10), rng.normal(size=40)
    padded = np.column_stack([np.full(40, 7), x])
    options = {"method": method, "subdomains": 2, "rng": 0}
    assert pvalues(sv.fmmt(padded, y, 0, **options)) == pvalues(sv.fmmt(x, y, 0, **options))


def test_all_inputs_equal(rng):
    assert sv.fmmt(np.ones(40), rng.normal(2, 1, 40), 0, subdomains=2, rng=rng).pvalue == 0.001
    with pytest.raises(ValueError, match="x is the same in every row"):
        sv.fmmt(np.ones(40), np.ones(40), 0, method="asymptotic")


def test_equal_parts_are_half_open_and_in_row_major_order():
    x = np.indices((5, 3)).reshape(2, -1).T
    result = sv.fmmt(x, np.ones(15), 0, subdomains=(2, 2))
    assert [part.n for part in result.subdomains] == [2, 4, 3, 6]
    assert result.subdomains[1].bounds == ((0, 2), (1, 2))
    assert result.subdomains[1].name == "[0, 2) x [1, 2]"
    boxes = sv.fmmt(x, np.ones(15), 0, subdomains=[part.bounds for part in result.subdomains])
    assert boxes.to_dict()["subdomains"] == result.to_dict()["subdomains"]


@both_methods
def test_named_boxes_and_masks(method, rng):
    x = rng.random((400, 2))

    def in_disc(t):
        return np.hypot(*(t - 0.25).T) < 0.2

    parts = {
        "disc": in_disc,
        "far": [(0.7, np.inf), (0.7, 1)],
        "none": lambda t: t[:, 0] > 5,
        "off": (3, 4),
    }
    result = sv.fmmt(
        x, in_disc(x) + rng.normal(0, 0.3, 400), 0, subdomains=parts, method=method, rng=rng
    )
    disc, far, none, off = result.subdomains
    assert (disc.name, disc.n, disc.verdict) == ("disc", in_disc(x).sum(), "rejected")
    assert disc.mean_residual == pytest.approx(1, abs=0.2)
    assert far.n == (x >= 0.7).all(axis=1).sum()
    assert none.verdict == off.verdict == "too little data"
    assert np.isnan([none.pvalue, none.adjusted_pvalue, none.statistic]).all()
    assert_portable(result)


def test_too_little_data_is_never_a_pass(rng):
    x = np.repeat([0.5, 1.5, 2.5], [5, 6, 30]) + rng.uniform(-0.4, 0.4, 41)
    result = sv.fmmt(x, np.where(x < 2, 1.0, 0), 0, domain=(0, 3), subdomains=3, rng=rng)
    assert [part.verdict for part in result.subdomains] == [
        "too little data",
        "inconclusive",
        "not rejected",
    ]
    assert result.subdomains[1].adjusted_pvalue == 2 / 32
    assert "too little data" in str(sv.fmmt(x[:5], np.ones(5), 0))
    assert "too few resamples" in str(sv.fmmt(x, np.ones(41), 0, n_resamples=9))


@pytest.mark.parametrize(
    ("correction", "expected"),
    [
        ("bonferroni", [0.16, np.nan, 0.04, 0.12, 1]),
        ("holm", [0.09, np.nan, 0.04, 0.09, 0.5]),
        ("bh", [0.16 / 3, np.nan, 0.04, 0.16 / 3, 0.5]),
    ],
)
def test_corrections(correction, expected):
    assert_allclose(adjust_pvalues(np.array([0.04, np.nan, 0.01, 0.03, 0.5]), correction), expected)
    assert np.isnan(adjust_pvalues(np.array([np.nan]), correction)).all()


@both_methods
def test_the_discrepancy_and_the_noise_are_recovered(method, rng):
    x = rng.uniform(10, 30, 2000)
    result = sv.fmmt(x, x + np.sin(x / 2) + rng.normal(0, 0.1, 2000), x, method=method, rng=rng)
    grid = np.linspace(11, 29, 50)
    assert_allclose(result.discrepancy(grid), np.sin(grid / 2), atol=0.05)
    assert result.noise_std == pytest.approx(0.1, rel=0.07)


def test_the_report():
    x = np.r_[np.arange(18), 25]
    y = np.where(x < 9, 0.0, -2.0)
    report = str(sv.fmmt(x, y, 0, domain=(0, 27), subdomains=3, rng=0))
    assert "The model is REJECTED at the 5% level" in report
    assert report.endswith(
        "Subdomain  n       p  Holm p  Measured - model  Verdict\n"
        "[0, 9)     9       1       1                +0  not rejected\n"
        "[9, 18)    9  0.0039  0.0078                -2  REJECTED\n"
        "[18, 27]   1       -       -                -2  too little data\n\n"
        "The model fails in [9, 18): the measurements lie 2 below the model on average.\n"
        "Too little data to test 1 subdomain: that is not a pass."
    )


@pytest.mark.parametrize("dims", [1, 2, 4])
@pytest.mark.parametrize("masked", [False, True])
def test_plots_show_names_and_verdicts(dims, masked, rng):
    x = rng.random((90, dims))
    parts = {"$a^$": lambda t: t[:, 0] < 0.5} if masked else (2,) + (1,) * (dims - 1)
    result = sv.fmmt(x, 1 + x[:, 0], 0, subdomains=parts, rng=rng)
    names = [f"$cost_{k}^$" for k in range(dims)]
    assert {*names, "rejected"} <= texts_in(result.plot(input_names=names))


def test_inputs_are_neither_changed_nor_kept(rng):
    arrays = rng.random((3, 20)) + np.c_[[0, 5, 0]]
    originals = arrays.copy()
    result, twin = sv.fmmt(*arrays, rng=0), sv.fmmt(*originals, rng=0)
    assert_array_equal(arrays, originals)
    arrays[:] = 0
    assert str(result) == str(twin)
    assert str(result.adequacy("5% of reading")) == str(twin.adequacy("5% of reading"))
    assert str(result.adequacy("5%")) == str(twin.adequacy("5%"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"domain": (0, 5)}, r"outside the domain \(0.0, 5.0\) in 4 row\(s\), first in row 6"),
        ({"domain": (9, 0)}, "low <= high"),
        ({"domain": [(0, 9), (0, 9)]}, r"domain must be \(low, high\)"),
        ({"subdomains": 0}, "subdomains must be at least 1"),
        ({"subdomains": (2, 2)}, "2 numbers of parts for 1 input"),
        ({"subdomains": 10**9}, "the limit is"),
        ({"subdomains": {"a": lambda t: t}}, "must return 10 booleans"),
        ({"x": [0, 1] + [2] * 8, "subdomains": [(2, 2)], "method": "asymptotic"}, "has no volume"),
        ({"method": "fast"}, "method must be one of 'exact', 'asymptotic'"),
        ({"correction": "sidak"}, "correction must be one of"),
        ({"alpha": 5}, "alpha must lie"),
        ({"rng": -1}, "rng must be"),
        ({"model": np.zeros(9)}, r"model must have shape \(10,\)"),
        ({"model": lambda t: np.where(t == 3, np.nan, t)}, "model's output has NaN in row 3"),
        ({"model": math.exp}, "model raised TypeError when given all the points at once"),
        ({"x": np.ones((10, 11))}, "at most 10 columns"),
        ({"x": [1], "y": [1]}, "at least 2 points"),
        ({"x": np.arange(99), "y": np.ones(99), "n_resamples": 10**14}, "GB of memory"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        sv.fmmt(**{"x": np.arange(10), "y": np.ones(10), "model": 0} | options)
