"""Data frames whose columns are in another order, or have other names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

import simvalid as sv

_rng = np.random.default_rng(0)
FRAME, OTHER = (pd.DataFrame(_rng.random((30, 2)) * [1, 99], columns=["T", "p"]) for _ in "ab")
Y, THETA = np.sin(3 * FRAME["T"]) + FRAME["p"] / 99, _rng.random(30)
SLOPE, STILL = sv.Simulator(lambda x, t: t[0] * x[:, 0], (0, 9)), sv.Map(lambda x: x)


def emulated():
    return sv.Simulator.from_runs(FRAME, THETA, Y + THETA, emulator=LinearRegression())


def calibrated(simulator, x=FRAME):
    return sv.calibrate(x, Y + 0.5, simulator, method="least_squares", n_starts=1)


def ridge():
    return sv.KernelRidge(sv.Matern(2.5, [1, 99]), 0.1).fit(FRAME, Y)


# Each takes a second frame, which meets FRAME somewhere.
CALLS = {
    "wasserstein": lambda other: sv.wasserstein(FRAME, other).distance,
    "kernel": lambda other: sv.Matern(2.5, 30)(FRAME, other),
    "mmd_squared": lambda other: sv.mmd_squared(FRAME, other),
    "hellinger": lambda other: sv.hellinger(FRAME, other),
    "kl_divergence": lambda other: sv.kl_divergence(FRAME, other),
    "mmd_test": lambda other: sv.mmd_test(FRAME, other, rng=0).statistic,
    "witness": lambda other: sv.compare_distributions(FRAME, FRAME / 2, rng=0).witness(other),
    "compare": lambda other: sv.compare_distributions(FRAME, other, rng=0).distances["mmd"],
    "trajectory": lambda other: sv.wasserstein_trajectory([FRAME], [other]).distances,
    "later times": lambda other: sv.wasserstein_trajectory([FRAME] * 2, [FRAME, other]).distances,
    "propagate": lambda other: (
        sv.wasserstein_trajectory(sv.propagate(STILL, FRAME, [1]), [other]).distances
    ),
    "certify": lambda other: (
        sv.certify(STILL, [other], [1], lambda rng: FRAME, 1, n_densities=1).distances
    ),
    "KernelRidge": lambda other: ridge().predict(other),
    "GaussianProcess": lambda other: sv.GaussianProcess(n_starts=1).fit(FRAME, Y).variance(other),
    "diagnose": lambda other: (
        sv.GaussianProcess(noise=0.1, n_starts=1).fit(FRAME, Y).diagnose(other, Y).mahalanobis
    ),
    "discrepancy": lambda other: sv.fmmt(FRAME, Y, 0, n_resamples=7).discrepancy(other),
    "a fitted model": lambda other: sv.fmmt(other, Y, ridge(), n_resamples=7).mean_residual,
    "scikit-learn's": lambda other: (
        sv.fmmt(other, Y, LinearRegression().fit(FRAME, Y)).mean_residual
    ),
    "calibration": lambda other: calibrated(SLOPE).predict(other),
    "runs": lambda other: emulated().function(other, np.ones(1)),
    "calibrating runs": lambda other: calibrated(emulated(), other).rss,
}


@pytest.mark.filterwarnings("ignore:.*(do not span|on its bound)")
@pytest.mark.parametrize("name", CALLS)
def test_columns_are_matched_by_name(name):
    expected = CALLS[name](OTHER)
    assert_allclose(CALLS[name](OTHER[["p", "T"]]), expected, rtol=1e-6)
    with pytest.raises(ValueError, match=r"has the columns \['p', 'q'\].* \['T', 'p'\]"):
        CALLS[name](OTHER.set_axis(["p", "q"], axis=1))


def test_other_names_are_matched_by_place_with_a_warning():
    assert sv.wasserstein(FRAME, FRAME[["p", "T"]].set_axis(["P ", "t"], axis=1)).distance == 0
    assert sv.wasserstein(FRAME, pd.DataFrame(FRAME.to_numpy())).distance == 0
    with pytest.warns(UserWarning, match="matched by place") as caught:
        result = sv.compare_distributions(FRAME, FRAME.set_axis(["a", "b"], axis=1))
    assert (len(caught), result.pvalue) == (1, 1)
