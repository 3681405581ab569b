"""Columns of y that are different outputs are not silently averaged."""

import numpy as np
import pandas as pd
import pytest

import simvalid as sv
from simvalid.emulation._replicates import _column_pvalue
from support import assert_at_most

X = np.linspace(0, 1, 40)
EMULATORS = [sv.GaussianProcess(noise=True), sv.HeteroscedasticGP(), sv.BinaryGP()]
every_emulator = pytest.mark.parametrize("emulator", EMULATORS, ids=repr)


def coin_flips(rng, width):
    return (rng.random((len(X), width)) < X[:, None]).astype(float)


@every_emulator
@pytest.mark.parametrize("names", [["lift", "drag"], ["u (m/s)", "v (m/s)", "p1"]])
def test_named_outputs_bring_a_warning(rng, emulator, names):
    frame = pd.DataFrame(coin_flips(rng, len(names)), columns=names)
    with pytest.warns(UserWarning, match="different outputs .* one output at a time") as caught:
        emulator.fit(X, frame)
    assert ", ".join(names) in str(caught[0].message)
    with pytest.warns(UserWarning, match="one output at a time"):
        emulator.diagnose(X, frame, rng=rng)


@every_emulator
def test_unnamed_outputs_that_differ_bring_a_warning(emulator):
    with pytest.warns(UserWarning, match="more than chance.* one output at a time"):
        emulator.fit(X, np.column_stack([X > 0.1, X > 0.9]))


def test_a_deterministic_fit_refuses_two_outputs_and_says_why():
    frame = pd.DataFrame({"lift": np.sin(X), "drag": X**2})
    with (
        pytest.warns(UserWarning, match="lift, drag"),
        pytest.raises(ValueError, match="fit one output at a time"),
    ):
        sv.GaussianProcess().fit(X, frame)


@pytest.mark.parametrize("names", [["y1", "y2"], ["Rep A", "rep B"], ["seed_7", "seed_42"], [1, 2]])
def test_numbered_columns_are_replicates(rng, names):
    runs = np.sin(3 * X)[:, None] + rng.normal(0, 0.1, (len(X), 2))
    named, plain = (
        sv.GaussianProcess(noise=True).fit(X, y) for y in (pd.DataFrame(runs, columns=names), runs)
    )
    assert np.array_equal(named.predict(X), plain.predict(X))


def test_replicates_with_uneven_skewed_noise_rarely_seem_to_differ(rng):
    pvalues = [_column_pvalue(X[:, None] * rng.lognormal(size=(len(X), 4))) for _ in range(1000)]
    assert_at_most(np.array(pvalues) < 0.05, 0.05)
