import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import simvalid as sv
from simvalid import _core
from simvalid.distributions._mmd_sums import PooledSample
from simvalid.kernels import compile_kernel
from simvalid.reference._mmd import median_distance, split_statistic
from support import assert_level, assert_portable, assert_rate_at_least, generators


def unpack(labels, size):
    return (labels[:, None, :] >> np.arange(32, dtype=np.uint32)[:, None] & 1).reshape(
        -1, labels.shape[1]
    )[:size].T == 1


@pytest.mark.simd
@given(
    st.integers(2, 300),
    st.integers(2, 300),
    st.sampled_from([1, 2, 9, 130]),
    st.booleans(),
    generators,
)
@pytest.mark.filterwarnings("ignore:.*pass the transpose")
def test_the_statistic_matches_the_reference(m, n, dims, unbiased, rng):
    x, y = rng.normal(size=(m, dims)), rng.normal(0.3, 1, (n, dims))
    for kernel in None, sv.Matern(1.5, rng.uniform(1, 9, dims)):
        expected = sv.reference.mmd_squared(x, y, kernel, unbiased=unbiased)
        assert sv.mmd_squared(x, y, kernel, unbiased=unbiased) == pytest.approx(expected, abs=1e-13)


@pytest.mark.simd
@pytest.mark.parametrize(
    ("m", "n", "dims"), [(1, 9, 1), (70, 31, 5), (64, 64, 2), (1500, 1000, 1), (1000, 1500, 2)]
)
def test_every_split_matches_the_reference(m, n, dims, rng):
    x, y = rng.random((m, dims)), rng.random((n, dims))
    pool = PooledSample(x, y)
    kernel, labels = pool.median_kernel(), pool.draw_splits(5, rng)
    gram, splits = kernel(pool.points), unpack(labels, m + n)
    assert_array_equal(splits.sum(axis=1), min(m, n))
    assert (pool._factor(compile_kernel(kernel, dims), 1e-11, 6) is not None) == (m > 999)
    expected = [split_statistic(gram, split, m > 1) for split in splits]
    assert_allclose(pool.split_statistics(kernel, labels), expected, atol=4e-11)
    assert sv.mmd_squared(x, y, unbiased=m > 1) == pytest.approx(expected[0], abs=4e-13)


def test_splits_are_uniform(rng):
    labels = _core.random_labels(6, 3, rng.integers(2**64, size=20_000, dtype=np.uint64), 2)
    counts = np.unique(labels, return_counts=True)[1]
    assert len(counts) == 20
    assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.simd
@given(
    st.integers(1, 400), st.sampled_from([1, 3]), st.sampled_from([0.02, 0.2, 2, 1e6]), generators
)
def test_the_median_is_exact_with_any_ties(n, dims, spread, rng):
    x, y = rng.normal(0, spread, (2, n, dims)).round()
    expected = median_distance(np.concatenate([x, y]))
    assert PooledSample(x, y).median_kernel().length_scale == pytest.approx(expected, rel=1e-14)


def test_the_median_of_many_points(rng):
    pool = PooledSample(*rng.normal(size=(2, 50_000, 1)))
    assert pool.median_kernel().length_scale == pytest.approx(
        2**0.5 * stats.norm.ppf(0.75), rel=0.015
    )


def test_distributions_give_the_closed_form():
    expected = 2 / 3**0.5 * (1 - np.exp(-4 / 6))
    assert sv.mmd_squared(
        stats.norm(), stats.Normal(mu=2, sigma=1), sv.Gaussian()
    ) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("m", "n", "decimals", "aggregate"), [(25, 25, 9, False), (6, 60, 0, False), (15, 30, 1, True)]
)
def test_false_alarm_rate(m, n, decimals, aggregate, rng):
    trials = rng.normal(size=(1500, m + n, 2)).round(decimals)
    assert_level(
        [
            sv.mmd_test(z[:m], z[m:], aggregate=aggregate, n_resamples=99, rng=rng).pvalue
            for z in trials
        ]
    )


def test_aggregation_finds_fine_differences(rng):
    pairs = [
        (rng.random(150), (rng.integers(10, size=150) + rng.beta(4, 4, 150)) / 10)
        for _ in range(50)
    ]
    assert_rate_at_least(
        [sv.mmd_test(*pair, aggregate=True, rng=rng).pvalue <= 0.05 for pair in pairs], 0.8
    )
    assert_rate_at_least([sv.mmd_test(*pair, rng=rng).pvalue > 0.05 for pair in pairs], 0.9)


@pytest.mark.parametrize("aggregate", [False, True])
def test_extreme_pvalues(aggregate, rng):
    x = rng.random(30)
    assert sv.mmd_test(x, x + 1e6, aggregate=aggregate, n_resamples=100, rng=rng).pvalue == 1 / 101
    assert sv.mmd_test(np.ones(9), np.ones(30), aggregate=aggregate).pvalue == 1
    assert sv.mmd_test(np.ones(900), np.ones(3000), aggregate=aggregate).pvalue == 1


@pytest.mark.threads
@pytest.mark.parametrize("dims", [1, 5])
def test_neither_workers_nor_units_matter(dims, rng):
    x, y = rng.normal(size=(2, 800, dims))
    one = sv.mmd_test(x, y, rng=0, workers=1)
    assert sv.mmd_test(x, y, rng=0, workers=3).to_dict() == one.to_dict()
    assert (
        sv.mmd_test(1e-12 * x, 1e-12 * y, rng=0).pvalue
        == sv.mmd_test(x + 273.15, y + 273.15, rng=0).pvalue
        == one.pvalue
    )


def test_the_witness(rng):
    x, y, t, kernel = rng.normal(size=40), rng.normal(1, 1, 30), np.linspace(-2, 3, 9), sv.Matern()
    result = sv.mmd_test(x, y, kernel)
    assert_allclose(result.witness(t), kernel(t, x).mean(axis=1) - kernel(t, y).mean(axis=1))
    assert result.statistic == pytest.approx(sv.mmd_squared(x, y, kernel))
    assert_portable(result)
