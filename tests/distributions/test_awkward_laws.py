"""Samples with atoms, and SciPy's less usual distributions. bench/scipy_sweep.py tries them all."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

import simvalid as sv


def with_atom(rng, n, share, value=0.0, dims=()):
    sample = rng.gamma(2, size=(n, *dims))
    sample[: round(share * n)] = value
    return rng.permutation(sample)


@pytest.mark.parametrize(("value", "dims"), [(0, ()), (1.7, ()), (50, ()), (0, (2,))])
def test_atoms_are_compared_as_atoms(value, dims, rng):
    p, q = (with_atom(rng, 1000, share, value, dims) for share in (0.76, 0.74))
    assert 0.02 <= sv.total_variation(p, q) < 0.09
    assert sv.hellinger(p, q) < 0.15
    assert sv.kl_divergence(p, q) < 0.1
    assert sv.total_variation(p, with_atom(rng, 1000, 0.3, value, dims)) == pytest.approx(
        0.46, abs=0.04
    )
    moved = with_atom(rng, 1000, 0.76, value + 0.01, dims)
    assert sv.total_variation(p, moved) == pytest.approx(0.78, abs=0.06)
    assert sv.kl_divergence(p, moved) == math.inf


def test_a_small_atom_a_constant_sample_and_counts(rng):
    assert sv.total_variation(with_atom(rng, 5000, 0.1), stats.gamma(2)) == pytest.approx(
        0.11, abs=0.02
    )
    assert sv.total_variation([3] * 9, [3] * 5) == 0
    assert sv.hellinger([3] * 9, [4] * 5) == sv.total_variation([3] * 9, stats.norm()) == 1
    assert sv.total_variation([0] * 50, [0] * 30 + [1] * 10) == pytest.approx(0.25)
    exact = sv.total_variation(stats.poisson(2), stats.poisson(3))
    assert sv.total_variation(rng.poisson(2, 9000), rng.poisson(3, 9000)) == pytest.approx(
        exact, abs=0.025
    )
    assert sv.total_variation(rng.normal(size=5000).round(1), stats.norm()) < 0.05


def test_transformed_distributions():
    assert sv.total_variation(stats.exp(stats.Normal()), stats.lognorm(1)) < 1e-9
    assert sv.area_metric(3 - 2 * stats.Normal(), stats.norm(4, 2)) == pytest.approx(1)
    assert sv.ks_test(stats.exp(stats.Normal()), [1.0]).statistic == pytest.approx(0.5)


@pytest.mark.parametrize("bins", [7, 30, 200])
def test_histograms(bins, rng):
    counts, edges = np.histogram(rng.normal(size=200), bins)
    law, flat = stats.rv_histogram((counts, edges)), stats.uniform(edges[0], np.ptp(edges))
    expected = np.abs(counts / 200 - 1 / bins).sum() / 2
    assert sv.total_variation(law, flat) == pytest.approx(expected)
    assert sv.total_variation(
        law(loc=3, scale=2), stats.uniform(3 + 2 * edges[0], 2 * np.ptp(edges))
    ) == pytest.approx(expected)
    assert sv.kl_divergence(law, flat) == pytest.approx(
        special.rel_entr(counts / 200, 1 / bins).sum()
    )


@pytest.mark.parametrize("law", [stats.dirichlet([1, 2, 3]), stats.multinomial(9, [0.2, 0.3, 0.5])])
def test_a_law_without_a_density_is_tested_but_has_no_divergence(law, rng):
    draws = law.rvs(50, random_state=rng)
    with pytest.raises(ValueError, match="p has no density over the whole of its space"):
        sv.hellinger(law, draws)
    assert sv.mmd_test(law, draws, rng=rng).pvalue > 0.001
    with pytest.raises(ValueError, match="gives matrices"):
        sv.mmd_test(stats.wishart(3, np.eye(2)), draws)


def test_heavy_tails():
    zipf = stats.zipf(2)
    expected = 1 - 6 / math.pi**2 * (1 + 1 / 4 + 1 / 9)
    assert sv.ks_test(zipf, [1, 1, 2, 3]).statistic == pytest.approx(expected)
    assert sv.u_pooling(stats.zipf(3), [1, 2e5], rng=0).u[1] == pytest.approx(1)
    assert sv.area_metric(stats.skewcauchy(0), stats.norm()) == math.inf
    assert sv.area_metric(stats.norm(), stats.foldcauchy(1), part="under") == math.inf
    assert sv.area_metric(stats.skewcauchy(0), stats.cauchy(2)) == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("seconds_each", [0.02, 1.0])
def test_a_distribution_that_scipy_would_take_hours_over_is_refused(seconds_each, monkeypatch, rng):
    clock = SimpleNamespace(seconds=0.0, thread_time=lambda: clock.seconds)
    monkeypatch.setattr("simvalid.distributions._scipy_adapter.time", clock)

    class Laborious(stats.rv_continuous):
        def _cdf(self, x):
            clock.seconds += seconds_each * x.size
            return x

        _ppf = _cdf

    law, draws = Laborious(a=0, b=1, name="laborious")(), rng.random(40)
    for call, other in (sv.area_metric, stats.beta(2, 3)), (sv.mmd_test, draws):
        clock.seconds = 0.0
        with pytest.raises(ValueError, match="Pass a sample of it"):
            call(law, other)
        assert clock.seconds < 20
    assert sv.ks_test(law, draws).pvalue == pytest.approx(stats.kstest(draws, "uniform").pvalue)


@pytest.mark.parametrize("distance", [sv.total_variation, sv.kl_divergence])
@pytest.mark.parametrize("step", [0.9, 1.5])
def test_coarse_readings_against_a_density_bring_a_warning(rng, distance, step):
    p, q = step * np.round(rng.normal(size=(2, 2000)) / step)
    with pytest.warns(UserWarning, match="p repeats a few values"):
        assert distance(p, stats.norm()) > 0.99
    assert distance(p, q) < 0.06


def test_a_comparison_says_once_that_readings_are_coarse(rng):
    predicted, observed = rng.normal(size=300), rng.normal(size=300).round()
    with pytest.warns(UserWarning, match="observed repeats a few values") as caught:
        result = sv.compare_distributions(predicted, observed, n_resamples=19, rng=rng)
    assert [str(each.message) for each in caught] == list(result.notes)
    assert len(caught) == 1
