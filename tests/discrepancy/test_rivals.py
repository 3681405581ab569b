"""The two tests that `fmmt` is compared with."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simvalid as sv
from simvalid.discrepancy.classical._order_selection import order_selection_tail
from simvalid.discrepancy.inputs._residuals import rice_variance
from support import assert_level, assert_portable, assert_rate_at_least


def test_order_selection_has_the_published_critical_values():
    assert_allclose(
        [order_selection_tail(t) for t in (6.74, 4.18, 3.22)], [0.01, 0.05, 0.1], rtol=0.01
    )
    assert 0 < order_selection_tail(150) < 1e-30


def test_order_selection_matches_its_formula(rng):
    x = np.sort(np.r_[0, 1, rng.random(10)])
    y = np.cos(2 * np.pi * x) + rng.normal(0, 0.2, 12)
    basis = np.linalg.qr(np.cos(np.pi * np.outer(x, np.arange(11))))[0]
    means = np.cumsum((y @ basis) ** 2) / np.arange(1, 12) / (np.sum(np.diff(y) ** 2) / 22)
    result = sv.order_selection_test(1000 * x[::-1] + 5, y[::-1] + 7, lambda t: 7)
    assert (result.statistic, result.order) == (pytest.approx(means.max()), means.argmax() + 1)
    assert sv.order_selection_test(x, y, y).pvalue == 1
    assert_portable(result)


def test_both_rivals_keep_their_level_at_moderate_n(rng):
    data = rng.random((400, 2, 100)), rng.normal(0, 0.5, (400, 2, 100))
    assert_level(
        [sv.order_selection_test(x[0], e[0], 0).pvalue for x, e in zip(*data, strict=True)]
    )
    results = [
        sv.curve_equality_test(x[0], x[0] + e[0], x[1], x[1] + e[1], n_resamples=99, rng=rng)
        for x, e in zip(*data, strict=True)
    ]
    for kind in "K1", "K2":
        assert_level([result.pvalues[kind] for result in results])


def test_curve_equality(rng):
    x1, x2, noise = rng.random(40), rng.random(70), rng.normal(0, 0.3, 70)
    assert sv.curve_equality_test(x1, 1 + x1, x2, x2 + noise, rng=rng).pvalues == {
        "K1": 0.001,
        "K2": 0.001,
    }
    plain = sv.curve_equality_test(x1, x1, x2, x2 + noise, kind="K2", rng=0)
    moved = sv.curve_equality_test(
        9 * x1 + 1e6, 1e-12 * x1, 9 * x2 + 1e6, 1e-12 * (x2 + noise), rng=0
    )
    assert moved.pvalues["K2"] == plain.pvalue
    assert sv.curve_equality_test(x1, 0 * x1, x2, 0 * x2).pvalue == 1
    assert_portable(plain)


def test_curve_equality_has_the_published_power_beside_a_steep_curve(rng):
    inputs = stats.truncnorm.ppf(rng.random((200, 2, 50)), -2.5, 2.5, 0.5, 0.2)
    waves = np.sin(2 * np.pi * inputs)
    results = [
        sv.curve_equality_test(x1, y1, x2, rng.normal(2 * y2, 0.5), n_resamples=99, rng=rng)
        for (x1, x2), (y1, y2) in zip(inputs, waves, strict=True)
    ]
    for kind, published in {"K1": 0.743, "K2": 0.838}.items():
        assert_rate_at_least([result.pvalues[kind] <= 0.05 for result in results], published)


def test_the_order_of_replicates_does_not_matter(rng):
    x, y = np.repeat(np.arange(5), 6), rng.normal(size=30)
    ordered = np.sort(y.reshape(5, 6)).ravel()
    first, second = (sv.order_selection_test(x, values, 0).pvalue for values in (y, ordered))
    assert first == pytest.approx(second)
    shuffled = rng.permuted(np.tile(y.reshape(5, 6), (20_000, 1, 1)), axis=2).reshape(-1, 30)
    assert rice_variance(x, y) == pytest.approx(np.mean(np.diff(shuffled) ** 2) / 2, rel=0.005)


def test_curves_that_never_meet_are_not_called_equal():
    with pytest.raises(ValueError, match="do not overlap"):
        sv.curve_equality_test([1, 2, 3], [0, 0, 0], [4, 5, 6], [9, 9, 9])
