import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import simvalid as sv
from support import assert_level, assert_portable, generators, texts_in

NORMAL = stats.norm()
BOUNDED = [sv.jensen_shannon, sv.hellinger, sv.total_variation]
METRICS = [
    sv.kl_divergence,
    lambda p, q: sv.kl_divergence(q, p),
    *BOUNDED,
    sv.kolmogorov,
    sv.area_metric,
]
TABLE = {
    "shifted": (stats.norm(2), [2, 2, 0.58037, 0.62727, 0.68269, 0.68269, 2]),
    "wide": (stats.norm(0, 10), [47.19741, 1.80759, 0.65826, 0.74499, 0.79822, 0.39911, 7.18096]),
    "Laplace": (
        stats.laplace(0, 0.71),
        [0.07238, 0.05550, 0.12028, 0.12209, 0.14039, 0.06131, 0.14435],
    ),
    "Student": (stats.t(5), [0.12477, 0.03338, 0.10180, 0.10928, 0.06093, 0.03046, 0.15113]),
}


@pytest.mark.parametrize("name", TABLE)
@pytest.mark.parametrize("q", [NORMAL, stats.Normal()], ids=["frozen", "modern"])
def test_known_values(name, q):
    p, expected = TABLE[name]
    assert_allclose([metric(p, q) for metric in METRICS], expected, atol=1e-5)


@pytest.mark.parametrize("name", TABLE)
def test_samples_approach_the_known_values(name, rng):
    p, expected = TABLE[name]

    def errors(metrics, n, repeats):
        draws = [(p.rvs(n, random_state=rng), rng.normal(size=n)) for _ in range(repeats)]
        values = [[METRICS[k](*pair) for k in metrics] for pair in draws]
        return np.abs(np.subtract(values, np.take(expected, metrics))).mean(axis=0)

    others = range(2, 7)
    many = errors(others, 200_000, 1)
    assert (many < errors(others, 100, 8)).all()
    assert (many < 0.015 * np.maximum(expected[2:], 1)).all()
    # The KL estimate has biases of both signs, which can cancel below some 10,000 points.
    assert (errors([0, 1], 2_000_000, 1) < errors([0, 1], 20_000, 8)).all()


def test_a_sample_against_a_distribution(rng):
    x, p = rng.normal(2, 1, 100_000), TABLE["shifted"][0]
    assert_allclose([metric(x, NORMAL) for metric in METRICS], TABLE["shifted"][1], rtol=0.12)
    assert sv.area_metric(x[:50], p) == pytest.approx(
        stats.wasserstein_distance(x[:50], p.ppf(np.linspace(0, 1, 400_001)[1::2])), abs=1e-4
    )


def test_the_kl_estimate_converges(rng):
    assert sv.kl_divergence(rng.normal(0, 1, 10**6), rng.normal(1, 1, 10**6)) == pytest.approx(
        0.5, abs=0.012
    )


def test_several_dimensions(rng):
    p, q = stats.multivariate_normal([0, 0]), stats.multivariate_normal([0.6, 0.8])
    x, y = p.rvs(30_000, rng), q.rvs(30_000, rng)
    for pair in (x, y), (x, q), (p, y), (p, q):
        assert sv.kl_divergence(*pair) == pytest.approx(0.5, abs=0.07)
    for pair in (x[:4000], y[:4000]), (x[:4000], q), (p, q):
        assert sv.hellinger(*pair) == pytest.approx(math.sqrt(1 - math.exp(-1 / 8)), abs=0.04)
    with pytest.raises(ValueError, match="one-dimensional"):
        sv.area_metric(x, y)


def test_awkward_distributions():
    assert (
        sv.kl_divergence(stats.cauchy(), NORMAL)
        == sv.area_metric(stats.cauchy(), NORMAL)
        == math.inf
    )
    assert sv.kl_divergence(NORMAL, stats.uniform()) == math.inf
    assert sv.area_metric(stats.cauchy(), stats.cauchy(3)) == pytest.approx(3, rel=1e-4)
    assert sv.kl_divergence(stats.t(3), NORMAL) == pytest.approx(
        1.5 + math.log(2 * math.pi) / 2 - stats.t(3).entropy(), rel=1e-6
    )
    assert sv.total_variation(stats.uniform(), stats.uniform(0.5)) == pytest.approx(0.5)
    assert sv.total_variation(NORMAL, stats.norm(1e6, 1e-3)) == pytest.approx(1)
    overlap = math.gamma(0.75) / math.sqrt(math.gamma(0.5))
    assert sv.hellinger(stats.gamma(0.5), stats.expon()) == pytest.approx(math.sqrt(1 - overlap))
    mixture = stats.Mixture([stats.Normal(mu=-50, sigma=1), stats.Normal()])
    assert sv.total_variation(mixture, NORMAL) == pytest.approx(0.5)


def test_discrete_distributions(rng):
    p, q = stats.poisson(3), stats.poisson(5)
    assert sv.kl_divergence(p, q) == pytest.approx(3 * math.log(3 / 5) + 2)
    assert sv.area_metric(p, q) == pytest.approx(2)
    assert sv.hellinger(p, q) == pytest.approx(
        math.sqrt(-math.expm1(-((3**0.5 - 5**0.5) ** 2) / 2))
    )
    assert sv.kolmogorov(rng.poisson(3, 100_000), p) < 0.007
    assert sv.total_variation(p, NORMAL) == 1


@pytest.mark.parametrize(("scale", "shift"), [(1, 1e9), (1e-12, 0), (1e3, 273.15)])
def test_units_and_origin(scale, shift, rng):
    x, y = rng.normal(size=60), rng.normal(0.5, 2, 40)
    for metric in [*METRICS[:-1], sv.mmd_squared]:
        assert metric(scale * x + shift, scale * y + shift) == pytest.approx(metric(x, y), rel=1e-5)
        moved = metric(stats.norm(shift, scale), stats.laplace(shift, scale))
        assert moved == pytest.approx(metric(NORMAL, stats.laplace()), rel=1e-4)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-9])
def test_nearly_equal_distributions(gap, rng):
    x = rng.normal(size=50)
    for metric in METRICS:
        assert 0 <= metric(NORMAL, stats.norm(gap)) < 1e-8
    for metric in [*BOUNDED, sv.area_metric, lambda p, q: sv.mmd_squared(p, q, unbiased=False)]:
        assert 0 <= metric(x, x + gap) < 1e-8


@given(st.integers(4, 60), st.integers(4, 60), generators)
def test_relations_between_the_distances(n, m, rng):
    x, y = rng.normal(size=n).round(1), rng.gamma(2, size=m).round(1)
    hellinger, variation = sv.hellinger(x, y), sv.total_variation(x, y)
    assert hellinger**2 <= variation <= math.sqrt(2) * hellinger
    assert variation == pytest.approx(sv.total_variation(y, x))
    assert 0 <= sv.kl_divergence(x, y) < math.inf
    assert sv.kolmogorov(x, y) == pytest.approx(stats.ks_2samp(x, y, method="asymp").statistic)
    over, under = (sv.area_metric(x, y, part=part) for part in ("over", "under"))
    assert over + under == pytest.approx(stats.wasserstein_distance(x, y))
    assert over - under == pytest.approx(x.mean() - y.mean())


def test_one_observation():
    assert sv.area_metric([1, 2, 6], [3]) == pytest.approx(2)
    assert sv.area_metric(NORMAL, [0]) == pytest.approx(math.sqrt(2 / math.pi))
    assert sv.mmd_squared([1, 2, 6], [3], unbiased=False) > 0
    with pytest.raises(ValueError, match="needs two points, but q has one"):
        sv.mmd_squared([1, 2, 6], [3])
    report = str(sv.compare_distributions(NORMAL, [0.3], rng=0))
    assert "two different values, but observed has one" in " ".join(report.split())


def test_ks_matches_scipy(rng):
    x, y = rng.normal(size=30), rng.normal(0.5, 1, 45)
    for ours, theirs in (
        (sv.ks_test(NORMAL, y), stats.ks_1samp(y, NORMAL.cdf)),
        (sv.ks_test(x, y), stats.ks_2samp(x, y)),
    ):
        assert_allclose([ours.statistic, ours.pvalue], [theirs.statistic, theirs.pvalue])


def test_one_point_beyond_a_large_sample_is_as_surprising_as_its_rank(rng):
    assert sv.ks_test([9], rng.normal(size=20_000)).pvalue == pytest.approx(2 / 20_001)


def test_u_pooling(rng):
    means = rng.normal(0, 10, 200)
    observed = means + rng.normal(size=200)
    result = sv.u_pooling([stats.norm(mean) for mean in means], observed)
    assert_allclose(result.u, NORMAL.cdf(observed - means))
    assert_allclose(sv.u_pooling(stats.Normal(mu=means, sigma=1), observed).u, result.u)
    assert result.area == pytest.approx(sv.area_metric(result.u, stats.uniform()))
    assert sv.u_pooling(stats.norm(means + 99), observed).area == 0.5
    for shift, scale, fault in (1, 1, "high"), (-1, 1, "low"), (0, 0.3, "narrow"), (0, 3, "wide"):
        assert f"too {fault}" in " ".join(
            str(sv.u_pooling(stats.norm(means + shift, scale), observed)).split()
        )
    assert_portable(result)
    assert "pooled" in texts_in(result.plot())


def test_u_pooling_keeps_its_level_with_tiny_tied_samples(rng):
    trials = rng.poisson(2, (500, 20, 4))
    assert_level([sv.u_pooling(trial[:, 1:], trial[:, 0], rng=rng).pvalue for trial in trials])


@pytest.mark.parametrize("each", [False, True], ids=["one prediction", "one for each"])
def test_u_is_uniform_under_a_discrete_prediction(each, rng):
    """Unless it is spread over the steps, u is never below 0.61 here."""
    law = stats.poisson(0.5)
    u = sv.u_pooling([law] * 100 if each else law, rng.poisson(0.5, 100), rng=rng).u
    assert stats.kstest(u, "uniform").pvalue > 1e-4


def test_a_comparison_pays_for_making_two_tests(rng):
    result = sv.compare_distributions(NORMAL, rng.normal(1, 1, 80), rng=rng)
    assert result.pvalue == 2 * min(result.ks.pvalue, result.mmd.pvalue)


@pytest.mark.parametrize("dims", [1, 3])
def test_the_three_stages(dims, rng):
    predicted = stats.norm(1) if dims == 1 else rng.normal(1, 1, (300, dims))
    result = sv.compare_distributions(predicted, rng.normal(size=(80, dims)), rng=rng)
    assert "DIFFER" in str(result)
    assert result.witness(np.full((1, dims), 1.5)) > 0 > result.witness(np.full((1, dims), -0.5))
    assert np.isfinite(list(result.distances.values())).all()
    assert_portable(result)
    assert {"observed", "Hellinger"} <= texts_in(result.plot())


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sv.hellinger([1, np.nan], NORMAL), ValueError, "p has NaN in row 1"),
        (lambda: sv.hellinger(NORMAL, stats.norm(0, -1)), ValueError, "q has invalid parameters"),
        (
            lambda: sv.hellinger(NORMAL, stats.norm([0, 1])),
            ValueError,
            "q must be one distribution",
        ),
        (lambda: sv.hellinger(stats.gamma, NORMAL), TypeError, "must have its parameters given"),
        (
            lambda: sv.hellinger(stats.beta(0.02, 0.02), NORMAL),
            ValueError,
            "too concentrated|converge",
        ),
        (
            lambda: sv.mmd_squared(np.ones((4, 2)), [1, 2]),
            ValueError,
            r"p has 2 dimension\(s\), but q has 1",
        ),
        (lambda: sv.kl_divergence([1, 2], [1, 2]), ValueError, "at least 4 points"),
        (lambda: sv.ks_test(NORMAL, NORMAL), TypeError, "needs a sample"),
        (lambda: sv.u_pooling([1, 2], [1, 2]), ValueError, "a distribution or a sample for each"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_supports_that_end_together_far_from_zero():
    for loc in 0, 273.15:
        kl = sv.kl_divergence(stats.uniform(loc), stats.triang(0.5, loc))
        assert kl == pytest.approx(1 - np.log(2), rel=1e-6)


def test_shifted_and_distant_lattices():
    assert sv.area_metric(stats.poisson(3, loc=0.1), stats.poisson(3)) == pytest.approx(0.1)
    for mean, loc in (200, 0), (3, 0.1):
        kl = sv.kl_divergence(stats.poisson(mean, loc), stats.poisson(5, loc))
        assert kl == pytest.approx(mean * np.log(mean / 5) - mean + 5)


def test_constant_samples():
    ones = np.ones(30)
    assert sv.kl_divergence(ones, ones) == 0
    assert sv.kl_divergence(ones, 2 * ones) == sv.kl_divergence(stats.norm(), ones) == np.inf
    assert "it is zero everywhere" in str(sv.compare_distributions(ones, ones))


def test_faulty_parameters_are_named_with_their_row():
    for means in [0, np.inf], np.ma.masked_equal([0, 9], 9):
        with pytest.raises(ValueError, match=r"predicted has .* in row 1"):
            sv.u_pooling(stats.norm(means), [0, 0])


def test_many_labels_that_are_smoothed_bring_a_warning(rng):
    every, even = rng.integers(40, size=2000), 2 * rng.integers(20, size=2000)
    with pytest.warns(UserWarning, match="If they are labels"):
        sv.total_variation(even, every)
    assert sv.total_variation(rng.integers(40, size=2000), every) < 0.1
