"""Subdomains of many points, which share their features and their threads."""

import numpy as np
import pytest

import simvalid as sv
from simvalid.discrepancy.exact._test import ExactTest


@pytest.mark.threads
def test_the_fault_is_found_alike_on_any_number_of_threads(rng):
    x = rng.random(60_000)
    y = rng.normal(size=len(x)) + 0.2 * (x > 7 / 8)
    one, two = (sv.fmmt(x, y, 0, subdomains=8, n_resamples=199, rng=1, workers=n) for n in (1, 2))
    assert [part.pvalue for part in one.subdomains] == [part.pvalue for part in two.subdomains]
    assert one.subdomains[-1].verdict == "rejected"
    assert np.median([part.pvalue for part in one.subdomains]) > 0.05


def test_shared_features_fit_as_a_regions_own_do(rng):
    unit = rng.random((6000, 2))
    residuals = np.sin(6 * unit[:, 0]) * unit[:, 1] + rng.normal(0, 0.3, 6000)
    own, shared = (
        ExactTest(unit, None, flag).run(residuals, None, 7, rng) for flag in (False, True)
    )
    assert shared.statistic == pytest.approx(own.statistic, rel=0.05)
    assert np.std(shared.fitted - own.fitted) < 0.01
    assert not ExactTest(unit**8, None, True)._sites.is_standard
