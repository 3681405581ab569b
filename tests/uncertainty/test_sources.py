"""The sources, their sum, and the whitening that follows."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import simvalid as sv
from simvalid._support.inputs._boxes import Box
from simvalid.uncertainty._covariance import ErrorCovariance
from simvalid.uncertainty._whitening import Whitening, noise_variance
from support import assert_at_most, generators

X = np.linspace(0, 1, 20)


def errors_of(sources, predictions, groups=None):
    return ErrorCovariance.of(
        sources, predictions, 1.0, groups, Box(np.zeros(1), np.ones(1)), predictions
    )


@given(st.booleans(), st.booleans(), st.integers(0, 3), generators)
def test_whitening_gives_the_identity(grouped, dense, n_systematic, rng):
    n, groups = 30, np.arange(30) % 4 if grouped else None
    model, sd, shapes = rng.normal(size=n), rng.uniform(0.1, 1, n), rng.random((n_systematic, n))
    root = rng.normal(size=(n, 5))
    sources = [sv.Noise(2 * sd, coverage=2), *(sv.Systematic(s, relative=True) for s in shapes)]
    sources += [sv.Covariance(root @ root.T)] * dense
    together = True if groups is None else groups[:, None] == groups
    covariance = np.diag(sd**2) + (shapes * model).T @ (shapes * model) * together
    covariance += dense * root @ root.T
    whitening = Whitening.of(errors_of(sources, model, groups))
    matrix = whitening(np.eye(n))
    assert_allclose(matrix @ covariance @ matrix.T, np.eye(n), atol=1e-9)
    assert_allclose(whitening(np.eye(n), transposed=True), matrix.T, atol=1e-9)
    left_out = whitening.without(3, n)(np.eye(n))
    rest = np.arange(n) != 3
    expected = np.zeros((n, n))
    expected[np.ix_(rest, rest)] = np.linalg.inv(covariance[np.ix_(rest, rest)])
    assert_allclose(left_out.T @ left_out, expected, atol=1e-7)


@pytest.mark.parametrize("groups", [None, np.arange(3000) % 7])
def test_noise_is_estimated_beside_large_systematic_errors(groups, rng):
    model = np.linspace(1, 2, 3000)
    offsets, gains = rng.normal(0, 1e3, (2, 7))[:, 0 if groups is None else groups]
    errors = errors_of([sv.Systematic(1e3), sv.Systematic(1e3, relative=True)], model, groups)
    residuals = offsets + gains * model + rng.normal(0, 0.5, 3000)
    assert noise_variance(errors, residuals) == pytest.approx(0.25, rel=0.1)


def test_a_source_keeps_its_own_copy_and_describes_itself():
    sd = np.ones(20)
    source = pickle.loads(pickle.dumps(sv.Noise(sd, name="gauge")))
    kept = sv.ErrorBars(sd)
    sd[:] = 5
    assert kept.sd.max() == 1
    assert repr(source) == "Noise(sd=<(20,) array>, name='gauge')"
    assert repr(sv.Systematic(0.02, relative=True)) == "Systematic(sd=0.02, relative=True)"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sv.Noise(-1), "sd must not be negative; got -1"),
        (lambda: sv.ErrorBars([1, np.nan]), "the sd of ErrorBars has NaN in row 1"),
        (lambda: sv.Noise(np.ones((3, 3))), r"sd must have shape \(n,\)"),
        (lambda: sv.Noise(relative=True), "was given none"),
        (lambda: sv.Noise(1, coverage=0), "coverage must be positive"),
        (lambda: sv.Systematic(None), "needs an sd"),
        (lambda: sv.Systematic(1, relative="yes"), "relative must be True or False"),
        (lambda: sv.Noise(name=3), "name must be text"),
        (lambda: sv.CorrelatedNoise(0), "memory must be a positive number"),
        (lambda: sv.CorrelatedNoise([1, 2]), "memory has 2 entries for 1 input"),
        (lambda: sv.Covariance(np.ones(20)), r"shape \(n, n\)"),
        (lambda: sv.Covariance([[1, 0], [1, 1]]), "symmetric"),
        (lambda: sv.Covariance([[1, 2], [2, 1]]), "positive semi-definite"),
        (lambda: sv.Covariance(np.eye(19)), r"shape \(20, 20\); got \(19, 19\)"),
        (lambda: sv.Ensemble(np.ones((2, 20))), "at least 3 members"),
        (lambda: sv.Ensemble(np.ones((20, 5))), r"\(members, 20\)"),
        (lambda: sv.Noise(np.ones(19), name="gauge"), r"the sd of gauge must have shape \(20,\)"),
        (lambda: sv.Noise(0.1, relative=True), "uncertainty is 0 in row 0"),
        (lambda: 0.1, "a source such as .* got float"),
        (lambda: sv.Noise, "got the class Noise"),
        (lambda: [sv.Noise(), sv.CorrelatedNoise()], "estimated from the same scatter"),
        (lambda: [sv.Noise(), sv.Noise(1)], "cannot stand beside"),
        (lambda: [sv.Ensemble(np.eye(20))] * 2, "two predictions"),
    ],
)
def test_bad_sources_are_refused_with_the_reason(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sv.fmmt(X, X + 1, X, uncertainty=make())


@pytest.mark.parametrize("kind", [sv.Noise, sv.Systematic])
def test_a_share_of_the_reading_does_not_bias_the_test(rng, kind):
    x = np.linspace(0, 1, 400)
    truth, pvalues = 1 + x, []
    for _ in range(110):
        noise, gain = rng.normal(1, 0.15, 400), rng.normal(1, 0.15) if kind is sv.Systematic else 1
        source = kind(0.15, relative="reading")
        pvalues.append(
            sv.fmmt(
                x, gain * truth * noise, truth, uncertainty=source, n_resamples=39, rng=rng
            ).pvalue
        )
    assert_at_most(np.less_equal(pvalues, 0.05), 0.05)
    (line, *_) = sv.fmmt(x, truth, 0, uncertainty=kind("15% of reading"), n_resamples=7).budget
    assert line.sd == pytest.approx(0.15 * np.sqrt(np.mean(truth**2)))


@pytest.mark.parametrize(
    "noise", [sv.Noise(), sv.Noise(0.1), sv.CorrelatedNoise(), sv.ErrorBars(0.1)]
)
def test_a_bias_may_be_one_draw_for_all_groups(rng, noise):
    x, groups = np.tile(np.linspace(0, 1, 20), 16), np.repeat(range(16), 20)
    y = 0.6 + rng.normal(0, 0.1, len(x))
    found = {
        per_run: sv.fmmt(
            x, y, 0, groups=groups, uncertainty=[noise, sv.Systematic(0.4, per_run=per_run)], rng=0
        )
        for per_run in (None, True, False)
    }
    assert found[None].pvalue == found[True].pvalue
    assert found[False].pvalue > 0.001
    assert found[False].adequacy(1).at_least == 0 < found[True].adequacy(1).at_least
    assert found[False].budget[1].assumption == "an offset for all points"


def test_a_bias_for_all_groups_does_not_average_out_of_a_calibration(rng):
    x, groups = np.tile(np.linspace(0, 1, 10), 16), np.repeat(range(16), 10)
    level, y = sv.Simulator(lambda x, theta: theta[0] + 0 * x, [(-5, 5)]), rng.normal(0, 0.01, 160)
    fit = sv.calibrate(x, y, level, groups=groups, uncertainty=sv.Systematic(0.4, per_run=False))
    assert fit.standard_errors[0] == pytest.approx(0.4, rel=0.01)
