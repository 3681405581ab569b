"""`fmmt_batch` is a loop over `fmmt`, and its correction holds."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import simvalid as sv
from simvalid._support.numerics._multiplicity import adjust_pvalues
from simvalid._support.numerics._resampling import step_down
from simvalid.discrepancy.exact._test import ExactTest
from support import (
    assert_at_most,
    assert_level,
    assert_portable,
    autoregressive,
    generators,
    texts_in,
)


def outputs(n, k, correlation, rng):
    own, common = rng.normal(size=(n, k)), rng.normal(size=(n, 1))
    return (1 - correlation) ** 0.5 * own + correlation**0.5 * common


def assert_is_the_loop(x, y, **options):
    batch = sv.fmmt_batch(x, y, 0, rng=0, **options)
    loop = [sv.fmmt(x, column, 0, rng=0, **options) for column in y.T]
    assert batch.pvalues.tolist() == [result.pvalue for result in loop]
    assert_allclose(batch.statistics, [result.statistic for result in loop], rtol=1e-7)
    assert_allclose(batch.mean_residuals, y.mean(axis=0))
    assert batch[-1].to_dict() == loop[-1].to_dict()
    return batch


@pytest.mark.simd
@pytest.mark.parametrize(
    ("n", "dims", "k"),
    [(2, 1, 2), (7, 1, 3), (50, 1, 19), (61, 2, 1), (333, 1, 9), (90, 4, 5), (5000, 1, 2)],
)
def test_each_output_gets_what_fmmt_gives_it(n, dims, k, rng):
    y = (outputs(n, k, 0.3, rng) + 0.1) * rng.lognormal(0, 9, k)
    assert_is_the_loop(rng.random((n, dims)), y, n_resamples=203)


@pytest.mark.simd
def test_matches_the_reference(rng):
    x, y = rng.random(30), rng.normal(0.2, 1, (30, 3))
    batch = sv.fmmt_batch(x, y, 0, rng=0)
    plain = [sv.reference.fmmt(x, column, 0, rng=0) for column in y.T]
    assert_allclose(batch.statistics, [result.statistic for result in plain], rtol=2e-3)
    assert_allclose(batch.pvalues, [result.pvalue for result in plain], atol=2.5e-3)


@pytest.mark.parametrize(
    ("options", "adjustment"),
    [
        ({"groups": np.arange(60) % 7}, "Westfall-Young"),
        ({"subdomains": 2, "domain": (-1, 2), "alpha": 0.1}, "Westfall-Young"),
        ({"uncertainty": sv.Noise()}, "Westfall-Young"),
        ({"uncertainty": [sv.Noise(1), sv.Systematic(0.1)]}, "Holm"),
        ({"method": "asymptotic"}, "Holm"),
    ],
)
def test_the_options_are_those_of_fmmt(options, adjustment, rng):
    x = rng.random(20).repeat(3)
    batch = assert_is_the_loop(x, outputs(60, 3, 0.5, rng), **options)
    assert batch.adjustment == adjustment
    if adjustment == "Holm":
        assert_array_equal(batch.adjusted_pvalues, adjust_pvalues(batch.pvalues, "holm"))


@pytest.mark.threads
def test_threads_change_nothing(rng):
    x, y = rng.random(300), outputs(300, 70, 0.5, rng)
    one, many = (sv.fmmt_batch(x, y, 0, rng=0, workers=w) for w in (1, 3))
    assert one.to_dict() == many.to_dict()
    with ThreadPoolExecutor(3) as pool:
        assert [r.pvalue for r in pool.map(many.__getitem__, range(6))] == one.pvalues[:6].tolist()


@given(st.integers(1, 7), generators)
def test_the_step_down_is_westfall_and_youngs(k, rng):
    statistics = rng.integers(1, 30, size=(k, 40)) * rng.lognormal(0, 3, (k, 1))  # With ties.
    ranks = np.sum(statistics[:, None, :] >= statistics[:, :, None], axis=2)
    scores = stats.zscore(statistics, axis=1) - 100 * ranks
    observed = scores[:, 0]
    steps = np.array([np.mean(scores[observed <= t].max(axis=0) >= t) for t in observed])
    plain, adjusted = step_down(statistics)
    assert_allclose(plain, ranks[:, 0] / 40)
    assert_allclose(adjusted, [steps[observed >= t].max() for t in observed])
    assert (plain <= adjusted).all()
    assert (adjusted <= adjust_pvalues(plain, "holm") + 1e-12).all()


@pytest.mark.filterwarnings("ignore:.*is wild")
def test_an_output_with_uneven_noise_hides_no_fault_in_another(rng):
    x, (noise, other) = np.linspace(0, 1, 60), rng.normal(size=(2, 60))
    y = np.column_stack([noise + 1, x == 0, other * np.exp(-40 * x), 0 * x])
    assert sv.fmmt_batch(x, y, 0, rng=rng).adjusted_pvalues[0] <= 0.004


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_false_alarms_hold_over_the_family_also_beside_a_fault(correlation, rng):
    x, fault = rng.random(24), np.r_[3, np.zeros(7)]
    sound, beside = [], []
    for _ in range(400):
        noise = outputs(24, 8, correlation, rng) * (0.3 + x[:, None])
        sound.append(sv.fmmt_batch(x, noise, 0, n_resamples=39, rng=rng).adjusted_pvalues.min())
        faulty = sv.fmmt_batch(x, noise + fault, 0, n_resamples=39, rng=rng)
        beside.append(faulty.adjusted_pvalues[1:].min() <= 0.05)
    assert_level(sound)
    assert_at_most(beside, 0.05)


def test_copies_of_an_output_cost_nothing(rng):
    x, y = rng.random(40), rng.normal(0.4, 1, (40, 1))
    batch = sv.fmmt_batch(x, y * [1, -2, 1e9, 3, 5], 0, rng=rng)
    assert_array_equal(batch.adjusted_pvalues, np.full(5, batch.pvalues[0]))


def test_tables_name_the_outputs_and_are_matched_by_name(rng):
    x, odd = rng.random(40), "$x$ <b>"
    model = pd.DataFrame({"lift": x, odd: 5 * x, "drag": x**2})
    measured = (model + rng.normal(0, 0.1, (40, 3)) + [0, 1, 0])[["drag", odd, "lift"]]
    batch = sv.fmmt_batch(x, measured, lambda x: model, alpha=0.002, rng=rng)
    assert batch.names == ("drag", odd, "lift")
    assert batch.verdicts == ("not rejected", "rejected", "not rejected")
    assert batch[odd] is batch[1] is list(batch)[1]
    assert (odd in batch, "thrust" in batch) == (True, False)
    assert "REJECTED in 1 output" in str(batch)
    assert odd in texts_in(batch.plot())
    assert_portable(batch)
    as_dicts = sv.fmmt_batch(x, dict(measured), dict(model), rng=rng)
    assert_allclose(as_dicts.statistics, batch.statistics)


def test_numbered_columns_are_matched_by_number(rng):
    x, model = rng.random(30), pd.DataFrame(np.tile([0.0, 9], (30, 1)))
    y = model + rng.normal(size=(30, 2))
    for measured, predicted in (y, model[[1, 0]]), (y[[1, 0]], model), (y[[1, 0]], model[[1, 0]]):
        assert np.abs(sv.fmmt_batch(x, measured, predicted).mean_residuals).max() < 1


def test_a_calibration_is_allowed_for_in_its_own_output(rng):
    x, y = rng.random(40), rng.normal(size=(40, 2))
    line = sv.Simulator(lambda x, t: t[0] + t[1] * x, [(-9, 9)] * 2)
    fit = sv.calibrate(x, y[:, 1], line, method="least_squares")
    expected = [sv.fmmt(x, column, fit, rng=0).pvalue for column in y.T]
    assert sv.fmmt_batch(x, y, fit, rng=0).pvalues.tolist() == expected


def test_a_result_is_made_later_from_the_data_as_they_were(rng):
    x, y, model = rng.random(30), rng.normal(size=(30, 2)), np.zeros((30, 2))
    batch = sv.fmmt_batch(x, y, model, subdomains={"low": lambda x: x < 0.5}, rng=rng)
    x[:], y[:], model[:] = 0, 9, 1
    for each in batch, pickle.loads(pickle.dumps(batch)):
        assert [result.pvalue for result in each] == batch.pvalues.tolist()
        assert each[1].subdomains[0].n > 0


def test_a_long_report_lists_the_worst(rng):
    x, y = rng.random(40), rng.normal(size=(40, 300))
    y[:, 277] += 3
    batch = sv.fmmt_batch(x, y, 0, rng=rng)
    assert "Verdict\n277 " in str(batch)
    assert "288 more" in str(batch)
    assert "rejected" in texts_in(batch.plot())


def test_what_cannot_be_decided_is_no_pass(rng):
    x, y = rng.random(30), rng.normal(5, 1, (30, 60))
    assert set(sv.fmmt_batch(x[:4], y[:4], 0).verdicts) == {"too little data"}
    assert set(sv.fmmt_batch(x, y, 0, n_resamples=9).verdicts) == {"inconclusive"}
    assert sv.fmmt_batch(x, 0 * y, 0).adjusted_pvalues.min() == 1


def test_doubts_are_raised_once(rng):
    x, y = np.linspace(0, 1, 300), rng.normal(size=(300, 6))
    y[17, [2, 4]] = -9999
    with pytest.warns(UserWarning, match="in output 2, and likewise in 1 other") as caught:
        batch = sv.fmmt_batch(x, y, 0, rng=rng)
    assert len(caught) == 1
    assert batch.mean_residuals[2] == pytest.approx(batch[2].mean_residual)
    y = rng.normal(size=(300, 6))
    y[:, 3] = autoregressive(0.9, 300, rng)
    assert "look correlated" in sv.fmmt_batch(x, y, 0, rng=rng).notes[0]


def test_a_power_study_builds_a_fixed_design_once(rng, monkeypatch):
    x, y, built = rng.random(30), rng.normal(size=(5, 30)), []
    expected = [sv.fmmt(x, row, 0, rng=0).pvalue for row in y]
    build, rows = ExactTest.__init__, iter(y)
    monkeypatch.setattr(ExactTest, "__init__", lambda *given: built.append(build(*given)))
    assert (
        sv.power_study(lambda _: sv.fmmt(x, next(rows), 0, rng=0), 5).pvalues.tolist() == expected
    )
    assert len(built) == 1


X, Y, RUNS = np.arange(9.0), np.ones((9, 2)), np.eye(9)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sv.fmmt_batch(X, X, 0), ValueError, r"y must have shape \(9, k\)"),
        (lambda: sv.fmmt_batch(X, Y.T, 0), ValueError, r"got \(2, 9\)"),
        (lambda: sv.fmmt_batch(X, Y, lambda x: Y.T), ValueError, r"output must .* \(9, 2\)"),
        (lambda: sv.fmmt_batch(X, {"a": X, "b": X[1:]}, 0), ValueError, "rectangular"),
        (lambda: sv.fmmt_batch(X, Y, 0, uncertainty=sv.Ensemble(RUNS)), ValueError, "one output"),
        (lambda: sv.fmmt_batch(X, {"a": X, "b": X}, {"b": X}), ValueError, r"got \(9, 1\)"),
        (lambda: sv.fmmt_batch(X, {"a": [*X[1:], np.nan]}, 0), ValueError, "NaN in row 8"),
        (lambda: sv.fmmt_batch(X, Y, 0)[2], IndexError, "no output 2 among 2"),
        (lambda: sv.fmmt_batch(X, Y, 0)["a"], KeyError, "no output named 'a'"),
        (lambda: sv.fmmt_batch(X, Y, 0)[:1], TypeError, "number or its name"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
