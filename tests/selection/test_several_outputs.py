"""Calibration and selection with several outputs that share their parameters."""

import numpy as np
import pandas as pd
import pytest

import simvalid as sv
from support import assert_portable, assert_rate_at_least, texts_in

X = np.linspace(0.1, 3, 25)
SD = {"a": 0.05, "b": 80.0}


def lines(x, theta):
    return {"a": theta[0] * x, "b": 1000 * theta[0] * x**2}


LINES = sv.Simulator(lines, [(0, 5)])


def measured(rng, correlation=0.0):
    first, second = rng.normal(size=(2, len(X)))
    noise = {"a": first, "b": correlation * first + (1 - correlation**2) ** 0.5 * second}
    return {name: y + SD[name] * noise[name] for name, y in lines(X, [2]).items()}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_stated_noise_gives_weighted_least_squares(rng):
    y = measured(rng)
    fit = sv.calibrate(X, y, LINES, uncertainty={name: sv.Noise(sd) for name, sd in SD.items()})
    slopes, values = (np.concatenate([own[k] / SD[k] for k in SD]) for own in (lines(X, [1]), y))
    assert fit.theta == pytest.approx(slopes @ values / (slopes @ slopes), rel=1e-8)
    assert fit.standard_errors == pytest.approx(1 / np.linalg.norm(slopes), rel=0.2)
    assert fit.standard_errors >= 0.9999 / np.linalg.norm(slopes)
    assert fit.dof == pytest.approx(1)
    assert fit.outputs["b"].budget[0].sd == pytest.approx(80)
    np.testing.assert_allclose(fit.predict(X)["b"], fit.outputs["b"].predict(X))
    assert "simulated b" in texts_in(fit.plot())
    assert_portable(fit)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_errors_hold_for_outputs_that_err_together(rng):
    fits = [sv.calibrate(X, measured(rng, 0.95), LINES, n_starts=1) for _ in range(150)]
    assert_rate_at_least([abs(f.theta[0] - 2) <= 2 * f.standard_errors[0] for f in fits], 0.95)
    spread = np.std([fit.theta for fit in fits]) / np.mean([fit.standard_errors for fit in fits])
    assert 0.75 < spread < 1.2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_unit_of_an_output_changes_nothing(rng):
    y = measured(rng)
    tiny = sv.Simulator(lambda x, t: lines(x, t) | {"a": 1e-12 * t[0] * x}, [(0, 5)])
    first, second = (
        sv.calibrate(X, pd.DataFrame(y), LINES),
        sv.calibrate(X, y | {"a": 1e-12 * y["a"]}, tiny),
    )
    np.testing.assert_allclose(second.theta, first.theta, rtol=1e-8)
    np.testing.assert_allclose(second.standard_errors, first.standard_errors, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_groups_widen_the_errors(rng):
    groups = np.arange(len(X)) % 5
    y = {name: own * rng.normal(1, 0.2, 5)[groups] for name, own in measured(rng).items()}
    plain, grouped = (sv.calibrate(X, y, LINES, groups=g).standard_errors for g in (None, groups))
    assert grouped > plain


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_selection_sees_a_fault_in_the_small_output(rng):
    bent = sv.Simulator(lambda x, t: lines(x, t) | {"a": t[0] * x**1.2}, [(0, 5)])
    selection = sv.select_simulator(X, measured(rng), {"bent": bent, "right": LINES})
    assert (selection.best, selection.tied) == ("right", ())
    assert selection.candidates["right"].observed_error == pytest.approx(1, abs=0.2)
    assert "measured - simulated a" in texts_in(selection.plot())


@pytest.mark.parametrize(
    ("y", "simulator", "options", "message"),
    [
        ({}, LINES, {}, "empty dict"),
        ({"a": X, "c": X}, LINES, {}, "no output 'c'"),
        ({"a": X[1:]}, LINES, {}, r"y\['a'\]"),
        ({"a": X}, sv.Simulator(lambda x, t: x), {}, "must return a dict"),
        (X, LINES, {}, "y must be a dict"),
        ({"a": X}, LINES, {"uncertainty": {"b": sv.Noise(1)}}, "there is no output 'b'"),
    ],
)
def test_misuse_is_refused(y, simulator, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sv.calibrate(X, y, simulator, **options)
