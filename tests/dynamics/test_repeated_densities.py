"""A certificate's intervals count on independent initial densities."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import simvalid as sv

STILL, DECAY = sv.Map(lambda x: x), sv.ODE(lambda t, x: -x)
WALK = sv.StochasticMap(lambda x, rng: x + rng.normal(size=x.shape))
SAMPLES = np.arange(15.0).reshape(3, 5)


def certify(initial, system=DECAY, **options):
    return sv.certify(system, STILL, [1], initial, 1, n_densities=18, rng=0, **options)


def reseeding(rng):
    np.random.seed(0)  # noqa: NPY002
    return np.random.normal(np.random.uniform(), 1, 20)  # noqa: NPY002


@pytest.mark.parametrize(
    ("initial", "options"),
    [
        (reseeding, {}),
        (reseeding, {"stack": True}),
        (reseeding, {"system": WALK}),
        (lambda rng: np.random.default_rng(1).random(20), {}),
        (lambda rng: rng.normal(1, 0, 20), {}),
    ],
)
def test_the_same_density_every_time(initial, options):
    with pytest.warns(UserWarning, match="the same samples in 18 draws") as caught:
        result = certify(initial, **options)
    assert result.notes == (str(caught[0].message),)
    assert "Note: initial returned the same samples" in str(result)


def test_a_few_densities_that_come_round_again_on_an_executor():
    cycle = itertools.cycle(SAMPLES)
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="only 3 different sets"):
        certify(lambda rng: next(cycle), executor=pool)


def test_densities_that_rightly_repeat_or_come_from_elsewhere(rng):
    assert certify(lambda given: given.choice(SAMPLES)).notes == ()
    assert certify(lambda given: given.spawn(1)[0].choice(SAMPLES)).notes == ()
    assert certify(lambda _: rng.random(5)).notes == ()


def test_the_same_samples_with_a_drawn_parameter():
    drawn = {}

    def initial(rng):
        drawn["rate"] = rng.random()
        return SAMPLES[0]

    assert certify(initial, sv.Map(lambda x: drawn["rate"] * x)).notes == ()
