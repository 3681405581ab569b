import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import simvalid as sv
from simvalid.emulation import _unexpectedness
from simvalid.emulation._findings import uniformity_test
from support import assert_at_most, assert_level, assert_portable, assert_rate_at_least, texts_in

EXACT = {"std_tolerance": 0, "skewness_tolerance": 0, "kurtosis_tolerance": 0}


def toy_mean(x):
    return np.sin(16 * x) + np.cos(24 * x) + 8 * x


def toy_runs(x, replicates, rng, gamma=False):
    noise = (
        rng.exponential(size=(len(x), replicates)) - 1
        if gamma
        else rng.normal(size=(len(x), replicates))
    )
    return toy_mean(x)[:, None] + (0.1 + 0.9 * x)[:, None] * noise


def test_check_values():
    arguments = [[1.2, 0.4, 2.1, 1.6, 0.9]], 0.5, 0.04, 1
    result = sv.diagnose_stochastic_emulator(*arguments)
    assert_allclose([result.mean[0], result.variance[0]], [-0.91310, 0.55688], atol=1e-5)
    assert sv.diagnose_stochastic_emulator(*arguments, std_tolerance=0).variance[
        0
    ] == pytest.approx(0.58434, abs=1e-5)
    given = sv.diagnose_stochastic_emulator(*arguments, std_tolerance=stats.uniform(0.8, 0.4))
    assert given.variance[0] == pytest.approx(result.variance[0])


@pytest.mark.parametrize("r", [2, 3, 30, 5000])
@pytest.mark.parametrize("mean_variance", [1e-4, 1, 1e4])
def test_the_integrals_match_adaptive_quadrature(r, mean_variance, rng):
    runs = rng.normal(0.7 * mean_variance**0.5, 1.1, r)
    mean = runs.mean()
    error, ratio = runs.std(ddof=1) / r**0.5, (r - 1) * runs.var(ddof=1)
    below = integrate.quad(
        lambda u: special.ndtr((mean - error * special.stdtrit(r - 1, u)) / mean_variance**0.5),
        0,
        1,
        limit=200,
    )[0]
    smaller = integrate.quad(lambda s: stats.chi2.cdf(ratio / s**2, r - 1), 0.8, 1.2)[0] / 0.4
    result = sv.diagnose_stochastic_emulator(
        [runs], 0, mean_variance, 1, skewness_tolerance=0, kurtosis_tolerance=0
    )
    assert_allclose(
        [result.mean[0], result.variance[0]], [1 - 2 * below, 1 - 2 * smaller], atol=1e-5
    )


def test_a_perfect_emulator_has_uniform_unexpectedness(rng):
    rows = [rng.normal(3, 2, r) for r in rng.choice([4, 5, 12], 6000)]
    result = sv.diagnose_stochastic_emulator(rows, 3, 0, 4, rng=rng, **EXACT)
    # The first two equal the exact t and chi-squared transforms, and so are uniform by theory.
    r, variances = result.n_replicates, np.array([row.var(ddof=1) for row in rows])
    t = np.array([row.mean() - 3 for row in rows]) / np.sqrt(variances / r)
    assert_allclose(result.mean, 1 - 2 * stats.t.cdf(t, r - 1), atol=1e-8)
    assert_allclose(
        result.variance, 1 - 2 * stats.chi2.cdf((r - 1) * variances / 4, r - 1), atol=1e-12
    )
    for values in result.skewness, result.kurtosis:
        assert stats.kstest(values, stats.uniform(-1, 2).cdf).pvalue > 1e-4


def test_the_reference_laws_have_the_shapes_asked_for(rng):
    shapes = np.array([-0.5, 0, 0.9])
    assert_allclose(
        stats.skew(_unexpectedness._skew_normal(shapes, 10**6, rng), axis=1), shapes, atol=0.02
    )
    assert_allclose(
        stats.kurtosis(_unexpectedness._generalized_normal(shapes, 10**6, rng), axis=1),
        shapes,
        atol=0.05,
    )


@pytest.mark.parametrize(
    ("moment", "draw"),
    [("skewness", _unexpectedness._skew_normal), ("kurtosis", _unexpectedness._generalized_normal)],
)
def test_a_shape_within_its_tolerance_is_not_unexpected(moment, draw, rng):
    runs = draw(rng.uniform(-0.5, 0.5, 500), 300, rng)
    result = sv.diagnose_stochastic_emulator(runs, 0, 1, 1, rng=rng)
    assert_level(1 - np.abs(getattr(result, moment)))


def test_joining_the_two_tests_of_a_moment_keeps_their_level(rng):
    pvalues = np.array([uniformity_test(row)[0] for row in rng.uniform(-1, 1, (2000, 20))])
    assert_at_most(pvalues <= 0.05, 0.05)


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (None, None),
        ("oversmoothed", "mean"),
        ("narrow", "variance underestimated"),
        ("wide", "variance overestimated"),
        ("gamma", "noise skewed to the right"),
    ],
)
def test_each_fault_shows_in_its_own_component(fault, expected, rng):
    outcomes = []
    for _ in range(50):
        x = rng.random(20)
        mean = 8 * x if fault == "oversmoothed" else toy_mean(x)
        noise = (0.1 + 0.9 * x) ** 2 * {"narrow": 0.4, "wide": 2.5}.get(fault, 1)
        findings = sv.diagnose_stochastic_emulator(
            toy_runs(x, 10, rng, fault == "gamma"), mean, 0, noise, rng=rng
        ).findings
        outcomes.append(
            findings[0].startswith(expected)
            if findings and expected
            else findings == () and not expected
        )
    assert_rate_at_least(outcomes, 0.9)


def test_a_good_fit_mostly_passes(rng):
    passed = []
    for _ in range(25):
        x, new = np.linspace(0, 1, 40), rng.random(10)
        gp = sv.HeteroscedasticGP().fit(x, toy_runs(x, 20, rng))
        passed += [
            not gp.diagnose(new, toy_runs(new, 5, rng), rng=rng).findings,
            not gp.diagnose(rng=rng).findings,
        ]
    assert_rate_at_least(passed, 0.9)


def test_too_few_replicates_are_reported():
    result = sv.diagnose_stochastic_emulator(
        [[1], [1, 2], [1, 2, 4], [1, 2, 4, 3], [5] * 4], 2, 0.1, 1, x=range(5)
    )
    assert np.isnan([result.mean, result.skewness, result.kurtosis]).sum(axis=1).tolist() == [
        1,
        3,
        4,
    ]
    report = " ".join(str(result).split())
    assert "Too few replicates for the kurtosis, which needs 4, at 3 locations" in report
    assert "No skewness at 1 location whose replicates are all equal" in report
    assert_portable(result)
    assert {"kurtosis", "load"} <= texts_in(result.plot(input_names=["load"]))


def correlated(rng, n=30):
    covariance = sv.Matern(1.5, 0.3)(rng.random(n)) * 4
    return covariance, np.linalg.cholesky(covariance)


def test_deterministic_diagnostics_match_their_formulas(rng):
    covariance, root = correlated(rng)
    y = 1 + root @ rng.normal(size=30)
    result = sv.diagnose_emulator(y, 1, covariance)
    assert_allclose(result.standardized_errors, (y - 1) / 2)
    assert result.mahalanobis == pytest.approx(
        (y - 1) @ np.linalg.solve(covariance, y - 1), rel=1e-6
    )
    ordered = np.linalg.cholesky(covariance[np.ix_(result.pivots, result.pivots)])
    assert (np.diff(ordered.diagonal()) <= 0).all()
    assert_allclose(ordered @ result.pivoted_errors, y[result.pivots] - 1, atol=1e-9)
    assert result.coverage == np.mean(np.abs(y - 1) < 2 * 1.959964)
    assert_portable(result)
    assert "pivoting order" in texts_in(result.plot())


def test_the_mahalanobis_test_keeps_its_level_and_names_faults(rng):
    covariance, root = correlated(rng)
    draws = rng.normal(size=(1000, 30)) @ root.T
    results = [sv.diagnose_emulator(y, 0, covariance) for y in draws]
    assert_level([result.pvalue for result in results])
    for fault in "mean", "correlation":
        assert_at_most([any(f.startswith(fault) for f in r.findings) for r in results], 0.01)
    assert "variance underestimated" in sv.diagnose_emulator(3 * draws[0], 0, covariance).findings
    assert "variance overestimated" in sv.diagnose_emulator(draws[0] / 3, 0, covariance).findings
    assert (
        "correlation overestimated"
        in sv.diagnose_emulator(rng.normal(size=30), 0, covariance).findings
    )
    assert "mean underestimated" in sv.diagnose_emulator(rng.normal(1, 1, 99), 0, 2).findings


def test_a_singular_covariance_hides_no_error():
    assert sv.diagnose_emulator([1, 1], 0, np.ones((2, 2))).mahalanobis == 1
    assert sv.diagnose_emulator([1, 2], 0, np.ones((2, 2))).pvalue < 1e-30
    assert "Nothing could be checked" in str(sv.diagnose_stochastic_emulator([[1], [2]], 0, 1, 1))


def test_a_gaussian_process_picks_the_fitting_diagnostics(rng):
    x, new = np.linspace(0, 1, 25), rng.random(12)
    smooth = sv.GaussianProcess().fit(x, toy_mean(x))
    assert len(smooth.diagnose(new, toy_mean(new)).standardized_errors) == 12
    assert len(smooth.diagnose().standardized_errors) == 25
    noisy = sv.GaussianProcess(noise=True).fit(x, toy_runs(x, 30, rng))
    assert "variance wrong in places" in noisy.diagnose(rng=rng).findings


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sv.diagnose_emulator([1, 2], 0, np.eye(3)), r"cov must have shape \(2, 2\)"),
        (lambda: sv.diagnose_emulator([1, 2], 0, [1, 0]), "variance of 0 in row 1"),
        (lambda: sv.diagnose_emulator([1, 2], 0, [[1, 2], [2, 1]]), "positive semi-definite"),
        (
            lambda: sv.diagnose_stochastic_emulator([[1, np.nan]], 0, 1, 1),
            r"replicates\[0\] has NaN",
        ),
        (lambda: sv.diagnose_stochastic_emulator([], 0, 1, 1), "replicates is empty"),
        (lambda: sv.diagnose_stochastic_emulator([[1, 2]], 0, -1, 1), "mean_variance is negative"),
        (
            lambda: sv.diagnose_stochastic_emulator([[1, 2]], 0, 1, 1, skewness_tolerance=2),
            "skewness_tolerance must keep",
        ),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
