"""The MMD in near-linear time, against the exact one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simvalid as sv
from simvalid.distributions import _kde, _mmd_approximate
from support import assert_at_most, assert_level, assert_portable


@pytest.fixture
def few_cells(monkeypatch):
    monkeypatch.setattr(_mmd_approximate, "_TREE_DEPTHS", {1: 3, 2: 3})


@pytest.mark.usefixtures("few_cells")
@pytest.mark.parametrize("dims", [1, 2, 5])
def test_false_alarms_with_a_coarse_kernel_and_unequal_samples(rng, dims):
    def pvalue():
        p, q = rng.standard_t(2, (30, dims)), rng.standard_t(2, (120, dims))
        return sv.mmd_test(p, q, approximate=True, n_resamples=39, rng=rng).pvalue

    assert_level([pvalue() for _ in range(300)])


@pytest.mark.usefixtures("few_cells")
def test_ties_do_not_give_the_samples_away(rng):
    samples = rng.integers(2, size=(200, 2, 60))
    assert_at_most(
        [sv.mmd_test(*s, approximate=True, rng=rng).pvalue <= 0.05 for s in samples], 0.05
    )


@pytest.mark.parametrize("dims", [1, 3, 6])
def test_the_statistic_and_the_witness_are_near_the_exact_ones(rng, dims):
    p, q, kernel = (
        rng.normal(size=(3000, dims)),
        rng.normal(0.2, 1.1, (2000, dims)),
        sv.Gaussian(dims**0.5),
    )
    options = {"kernel": kernel, "n_resamples": 19, "rng": rng}
    exact, near = (sv.mmd_test(p, q, approximate=flag, **options) for flag in (False, True))
    assert near.statistic == pytest.approx(exact.statistic, rel=0.1)
    assert_allclose(near.witness(q[:50]), exact.witness(q[:50]), atol=3e-4)
    assert (near.pvalue, "approximate" in str(near), exact.approximate) == (0.05, True, False)
    assert_portable(near)
    blocks = sv.mmd_test(p, q, approximate=True, correlated=True, **options)
    assert (blocks.pvalue, blocks.statistic) == (0.05, pytest.approx(exact.statistic, rel=0.01))


def test_the_distance_from_landmarks_and_probes(rng, monkeypatch):
    monkeypatch.setattr(_mmd_approximate, "_MAX_DIRECT_TERMS", 0)
    monkeypatch.setattr(_mmd_approximate, "_RESIDUAL_SAMPLE_SIZE", 500)
    p, q, kernel = rng.normal(size=(2000, 8)), rng.normal(0, 1.2, (2000, 8)), sv.Gaussian(2)
    found = _mmd_approximate.approximate_pool(p, q, rng).pair_means(kernel, (False, False))
    assert found == pytest.approx(sv.mmd_squared(p, q, kernel, unbiased=False), rel=0.05)


def test_a_comparison_goes_over_by_size_and_says_so(rng):
    p, q = rng.standard_cauchy((2, 4200))
    result = sv.compare_distributions(p, q + 0.5, n_resamples=99, rng=rng)
    assert (result.mmd.approximate, result.pvalue < 0.05, "approximate" in str(result)) == (
        True,
    ) * 3
    exact = sv.mmd_squared(p, q + 0.5, unbiased=False) ** 0.5
    assert result.distances["mmd"] == pytest.approx(exact, rel=0.05)
    assert not sv.compare_distributions(p[:99], stats.cauchy(), n_resamples=9).mmd.approximate


def test_a_density_meets_all_the_centres_that_matter(rng):
    density = _kde.UnivariateKDE(rng.standard_cauchy((9000, 1)), "p")
    x = np.r_[5 * rng.standard_cauchy(2000), -np.inf, np.inf]
    scaled = (x[:, None] - density._origin) / density._width
    expected = _kde._log_sum(scaled, density._centres[:, None], density._weights)
    assert len(density._centres) > _kde._MAX_UNBINNED
    assert_allclose(density.log_density(x), expected, rtol=1e-12)


@pytest.mark.parametrize(("dims", "count"), [(6, 400), (10, 300)])
def test_many_clusters_are_resolved_just_past_the_exact_test(rng, dims, count):
    centres = rng.normal(size=(count, dims))
    p, q = (centres[rng.integers(count, size=4100)] for _ in range(2))
    q[:2000] = centres[rng.integers(count // 2, size=2000)]
    kernel = sv.Gaussian(0.1)
    found = sv.mmd_test(p, q, kernel, approximate=True, n_resamples=19, rng=rng).statistic
    assert 0.6 < found / sv.mmd_squared(p, q, kernel) < 1.1
