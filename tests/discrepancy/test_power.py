from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import simvalid as sv
from support import assert_portable, texts_in


def z_test(rng, n):
    return stats.norm.sf(rng.normal(0.5, 1, n).mean() * n**0.5)


def test_a_power_curve_matches_the_closed_form(rng):
    sizes = np.array([4, 16, 36])
    study = sv.power_study(z_test, 1000, settings=sizes, confidence_level=0.9999, rng=rng)
    exact = stats.norm.sf(stats.norm.isf(0.05) - 0.5 * sizes**0.5)
    assert ((study.interval[:, 0] < exact) & (exact < study.interval[:, 1])).all()
    assert_portable(study)
    assert "n" in texts_in(study.plot(setting_name="n"))


def test_several_pvalues_and_an_executor():
    def trial(rng):
        return [rng.random(), 0, np.nan]

    serial = sv.power_study(trial, 300, rng=1)
    with ThreadPoolExecutor(3) as pool:
        assert_array_equal(sv.power_study(trial, 300, rng=1, executor=pool).pvalues, serial.pvalues)
    assert "NaN, in 300 p-values" in str(serial)
    assert serial.rate[1:].tolist() == [1, 0]
    assert_allclose(
        serial.interval[0], stats.binomtest(round(300 * serial.rate[0]), 300).proportion_ci()
    )
    assert "b" in texts_in(serial.plot(labels=list("abc")))
    assert isinstance(
        sv.power_study(lambda rng: sv.ks_test(rng.random(9), stats.uniform()), 5).rate, float
    )


def test_a_bad_trial_is_reported():
    with pytest.raises(ValueError, match="must return a p-value"):
        sv.power_study(lambda rng: 7, 3)
    with pytest.raises(TypeError, match="not whether it rejects"):
        sv.power_study(lambda rng: rng.random() < 0.05, 3)
    with ThreadPoolExecutor(2) as pool, pytest.raises(ValueError, match="raised ZeroDivisionError"):
        sv.power_study(lambda rng: 1 / 0, 50, executor=pool)
