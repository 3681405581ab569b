"""Error rates and resolution, by simulation. bench/ has the same at greater length."""

import numpy as np
import pytest

import simvalid as sv
from support import assert_level, assert_rate_at_least


def simulate(rng, trials, fault=lambda x: 0, noise=lambda x: 0.1, shape=50, **options):
    results = []
    for _ in range(trials):
        x = rng.random(shape)
        y = fault(x) + noise(x) * rng.normal(size=len(x))
        results.append(sv.fmmt(x, y, 0, domain=(0, 1), n_resamples=199, rng=rng, **options))
    return results


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"noise": lambda x: 0.02 + 0.3 * x**3},
        {"shape": (25, 5)},
        {"shape": 500, "method": "asymptotic"},
    ],
    ids=["plain", "uneven noise", "5-D", "asymptotic"],
)
def test_false_alarm_rate(case, rng):
    assert_level([result.pvalue for result in simulate(rng, 500, **case)])


def test_a_fault_does_not_spread_to_its_neighbour(rng):
    results = simulate(rng, 350, lambda x: np.cos(12 * np.pi * x) * (x < 1 / 3), subdomains=3)
    assert_level([result.subdomains[1].pvalue for result in results])
    assert_rate_at_least([result.subdomains[0].pvalue <= 0.05 for result in results], 0.93)


@pytest.mark.parametrize(
    ("fault", "power"), [(lambda x: 0.08 * x, 0.70), (lambda x: 0.07 * np.sin(2 * np.pi * x), 0.58)]
)
def test_power(fault, power, rng):
    assert_rate_at_least([result.pvalue <= 0.05 for result in simulate(rng, 300, fault)], power)


@pytest.mark.parametrize(
    ("n", "frequencies", "amplitude"),
    [
        (100_000, [100], 0.05),
        (100_000, [290], 0.08),
        (40_000, [17, 9], 0.2),
        (10_000, [0, 0, 0, 40, 0], 0.25),
    ],
)
def test_large_n_buys_resolution(n, frequencies, amplitude, rng):
    x = rng.random((n, len(frequencies)))
    fault = amplitude * np.sin(2 * np.pi * x @ frequencies)
    result = sv.fmmt(x, fault + rng.normal(size=n), 0, domain=(0, 1), rng=rng)
    assert result.pvalue <= 0.01
    assert np.corrcoef(result.discrepancy(x), fault)[0, 1] > 0.8
