"""Just past the size at which points are binned, against the route that does not bin them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simvalid as sv
from simvalid.discrepancy.exact._test import ExactTest
from simvalid.discrepancy.smoothing import _design

N = 4104
T = np.linspace(0, 1, N)
SERIES = np.column_stack(
    [np.tile(np.linspace(0, 1, N // 9), 9), *np.indices((3, 3, N // 9))[:2].reshape(2, -1) / 2]
)
HELIX = np.column_stack([T, (1 + np.cos(12 * T)) / 2, (1 + np.sin(12 * T)) / 2])


@pytest.mark.parametrize(("x", "waves"), [(T[:, None], 30), (SERIES, 8)])
def test_an_ensemble_does_not_hide_a_ripple(rng, x, waves):
    runs = np.outer(rng.normal(size=20), x[:, 0])
    y = 0.4 * np.sin(2 * np.pi * waves * x[:, 0]) + rng.normal(size=N)
    result = sv.fmmt(x, y, np.zeros(N), uncertainty=sv.Ensemble(runs), n_resamples=199, rng=rng)
    assert result.pvalue == 1 / 200


@pytest.mark.parametrize("dims", [1, 2, 5])
def test_drawn_residuals_get_the_statistic_of_flipped_ones(rng, dims):
    """The two differ only in that the flipped one estimates the noise, whose sd is 1."""
    test, columns = ExactTest(rng.random((N, dims))), rng.normal(size=(N, 3))
    flipped = test.statistics_of_each(columns, np.zeros((1, N), np.uint8))[0]
    assert_allclose(test.maxima(columns), flipped * columns.std(axis=0), rtol=0.01)


@pytest.mark.parametrize(("x", "waves"), [(SERIES, 8), (HELIX, 30)])
def test_bins_follow_series_and_curves(rng, monkeypatch, x, waves):
    fault = np.sin(2 * np.pi * waves * x[:, 0])
    y = fault + rng.normal(0, 0.1, N)
    binned = ExactTest(x).fit(y)[2]
    monkeypatch.setattr(_design, "MAX_SITES", N)
    monkeypatch.setattr("simvalid.discrepancy.exact._scans.MAX_SITES", N)
    assert np.std(binned - fault) < 1.1 * np.std(ExactTest(x).fit(y)[2] - fault)


@pytest.mark.parametrize("dims", [2, 3])
def test_finer_bins_keep_to_the_limit_and_hold_only_near_points(rng, dims):
    x = 0.9 * rng.random((6, dims))[np.arange(30_000) % 6] + 0.05 * rng.random((30_000, dims))
    sites = _design.Sites.of(x)
    assert _design.MAX_SITES / 2**dims < len(sites.counts) <= _design.MAX_SITES
    assert np.abs(sites.locations[sites.site_of] - x).max() < 1 / 60


def test_correlated_noise_in_many_inputs_says_how_coarse_its_bins_are(rng):
    x, y = rng.random((N, 5)), rng.normal(size=N)
    with pytest.warns(UserWarning, match="about 4 cells along each"):
        sv.fmmt(x, y, 0, uncertainty=sv.CorrelatedNoise())
