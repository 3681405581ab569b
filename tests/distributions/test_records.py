"""The tests of distributions, on samples whose rows depend on each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simvalid as sv
from simvalid.distributions._block_resampling import autocorrelation_time, plan_blocks
from simvalid.distributions._mmd_sums import PooledSample
from support import (
    assert_at_most,
    assert_level,
    assert_portable,
    assert_rate_at_least,
    autoregressive,
)

every_test = pytest.mark.parametrize("test", [sv.ks_test, sv.mmd_test, sv.compare_distributions])


@pytest.mark.parametrize("test", [sv.ks_test, sv.mmd_test])
@pytest.mark.parametrize("other", ["record", "white", "distribution"])
@pytest.mark.filterwarnings("ignore:the rows stay correlated")
def test_blocks_keep_the_level_and_find_a_shift(test, other, rng):
    def pvalue(shift):
        p = autoregressive(0.8 * (other == "record"), 400, rng)
        q = shift + autoregressive(0.8, 400, rng)
        p = stats.norm() if other == "distribution" else p
        return test(p, q, correlated=True, n_resamples=99, rng=rng).pvalue

    assert_at_most([pvalue(0) <= 0.05 for _ in range(100)], 0.07)
    assert_rate_at_least([pvalue(1.2) <= 0.05 for _ in range(110)], 0.95)


@pytest.mark.parametrize("test", [sv.ks_test, sv.mmd_test])
@pytest.mark.filterwarnings("ignore:the rows stay correlated")
def test_a_long_steady_record_does_not_make_a_wandering_one_look_different(test, rng):
    """The few blocks of q scatter far more than the many of p, which only Welch's variance sees."""

    def pvalue():
        p, q = rng.normal(size=2000), autoregressive(0.8, 400, rng)
        options = {"kernel": sv.Gaussian()} if test is sv.mmd_test else {}
        return test(p, q, correlated=True, n_resamples=99, rng=rng, **options).pvalue

    assert_at_most([pvalue() <= 0.05 for _ in range(100)], 0.08)


def test_a_block_spans_five_autocorrelation_times_of_the_slower_record(rng):
    quick, slow = rng.normal(size=(2000, 1)), autoregressive(0.8, 1000, rng)[:, None]
    blocks, _ = plan_blocks((quick, slow), ("p", "q"), correlated=True)
    lengths = np.divide([2000, 1000], blocks.counts)
    assert_allclose(lengths, 5 * autocorrelation_time(slow), rtol=0.1)


@pytest.mark.parametrize(("n", "dims"), [(60, 4), (1600, 1)])
def test_block_means_match_the_whole_matrix(n, dims, rng):
    points, labels, kernel = rng.normal(size=(n, dims)), np.arange(n) * 7 // n, sv.Gaussian(1.3)
    shares = (labels == np.arange(7)[:, None]) / np.bincount(labels)[:, None]
    expected = shares @ sv.reference.Gaussian(1.3)(points) @ shares.T
    assert_allclose(
        PooledSample(points[:20], points[20:]).block_means(kernel, labels), expected, atol=1e-9
    )


def test_the_autocorrelation_time(rng):
    record = np.column_stack([rng.normal(size=50_000), autoregressive(0.8, 50_000, rng)])
    assert autocorrelation_time(record) == pytest.approx(9, rel=0.15)


def test_a_spread_that_wanders_counts_as_memory(rng):
    """Random signs leave the values uncorrelated, and their sizes keep the time of 9 steps."""
    sizes = np.exp(autoregressive(0.8, 50_000, rng))
    record = rng.choice([-1, 1], 50_000) * sizes
    assert autocorrelation_time(record[:, None]) == pytest.approx(9, rel=0.15)


@every_test
@pytest.mark.filterwarnings("error")
def test_a_record_is_noticed_but_a_sorted_sample_is_not(test, rng):
    record, draws = autoregressive(0.7, 400, rng), rng.normal(size=400)
    with pytest.warns(UserWarning, match="look correlated.*correlated=True") as caught:
        result = test(draws, record)
    assert len(caught) == 1
    assert "correlated=True" in result.to_dict()["notes"][0]
    assert "correlated=True" in str(result)
    assert_portable(result)
    assert test(np.sort(draws), np.sort(record.reshape(4, -1)).ravel()).notes == ()
    blocked = test(draws, record, correlated=True)
    assert blocked.notes == ()
    assert getattr(blocked, "ks", blocked).statistic == pytest.approx(
        sv.mmd_squared(draws, record) if test is sv.mmd_test else sv.kolmogorov(draws, record)
    )


@every_test
def test_short_and_constant_records(test, rng):
    with pytest.warns(UserWarning, match="too long for a record of 200"):
        test(*np.cumsum(rng.normal(size=(2, 200)), axis=1), correlated=True)
    with pytest.raises(ValueError, match="correlated=True needs 6 rows"):
        test([1, 2, 3], np.arange(9), correlated=True)
    assert test(np.ones(50), np.ones(30), correlated=True).pvalue == 1
    assert test(np.ones(50), np.zeros(30), correlated=True).pvalue < 0.01


def test_u_pooling_in_groups(rng):
    runs = np.repeat(np.arange(15), 10)

    def pool(sd, **options):
        observed = sd * (0.8 * rng.normal(size=15)[runs] + 0.6 * rng.normal(size=150))
        return sv.u_pooling(stats.norm(), observed, n_resamples=99, rng=rng, **options)

    assert_level([pool(1, groups=runs).pvalue for _ in range(300)])
    assert_rate_at_least([pool(0.2, groups=runs).pvalue <= 0.05 for _ in range(110)], 0.95)
    with pytest.warns(UserWarning, match="look correlated.*groups="):
        assert "groups=" in str(pool(1))
    with pytest.warns(UserWarning, match="2 groups cannot reject"):
        pool(1, groups=runs % 2)
    assert sv.u_pooling(stats.norm(), np.sort(rng.normal(size=200))).notes == ()
