"""Samples shaped (d, n), at every entry point that cannot otherwise tell."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simvalid as sv

STILL = sv.Map(lambda x: x)
CALLS = {
    "mmd_squared": sv.mmd_squared,
    "mmd_test": lambda p, q: sv.mmd_test(p, q, n_resamples=9, rng=0),
    "compare_distributions": lambda p, q: sv.compare_distributions(p, q, n_resamples=9, rng=0),
    "wasserstein": sv.wasserstein,
    "wasserstein_trajectory": lambda p, q: sv.wasserstein_trajectory([p, q], [q, p]),
    "propagate": lambda p, q: sv.propagate(STILL, p, [1]),
    "certify": lambda p, q: sv.certify(
        STILL, [q], [1], lambda rng: p + rng.random(), 1, n_densities=3, rng=0
    ),
}
DIVERGENCES = [sv.kl_divergence, sv.jensen_shannon, sv.hellinger, sv.total_variation]
every_call = pytest.mark.parametrize("name", CALLS)


@every_call
@pytest.mark.parametrize(("d", "n"), [(3, 200), (12, 60)])
def test_transposed_samples_bring_one_warning(name, d, n, rng):
    p, q = rng.normal(0, 1, (d, n)), rng.normal(1, 1, (d, n))
    with pytest.warns(UserWarning, match=f"{d} points in {n} dimensions") as caught:
        result = CALLS[name](p, q)
    assert len(caught) == 1
    assert str(caught[0].message) in getattr(result, "notes", [str(caught[0].message)])


@pytest.mark.parametrize("divergence", DIVERGENCES)
def test_a_divergence_of_transposed_samples(divergence, rng):
    with pytest.warns(UserWarning, match="12 points in 60 dimensions"):
        divergence(*rng.normal(size=(2, 12, 60)))


@every_call
@pytest.mark.parametrize(("n", "d"), [(2, 9), (12, 40), (51, 204)])
def test_ordinary_samples_in_many_dimensions_do_not(name, n, d, rng, recwarn):
    CALLS[name](*rng.normal(size=(2, n, d)))
    assert not [w for w in recwarn if "transpose" in str(w.message)]


def test_names_weights_and_unequal_counts_show_that_rows_are_points(rng, recwarn):
    p, q = rng.normal(size=(2, 4, 40))
    sv.mmd_squared(pd.DataFrame(p).add_prefix("gauge "), q)
    sv.mmd_squared(p, q[:3])
    sv.wasserstein(p, q, [1, 2, 3, 4])
    sv.wasserstein_trajectory([(p, [1, 2, 3, 4])], [q])
    assert not recwarn


@pytest.mark.parametrize("other", [np.ones((3, 150)), stats.multivariate_normal(np.zeros(3))])
def test_unequal_widths_are_refused_with_the_rule(other, rng):
    with pytest.raises(ValueError, match="a row for each point"):
        sv.mmd_test(rng.normal(size=(3, 200)), other)
