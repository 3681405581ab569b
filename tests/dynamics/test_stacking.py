"""`certify` moves densities together only if asked to."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simvalid as sv

TIMES, N = [1, 2], 30
STILL, SPRING = sv.Map(lambda x: x), sv.ODE(lambda t, x: x[:, ::-1] * [-1, 1])
RATES = np.linspace(0.1, 1, N)[:, None]


def pendulum(t, x):
    return np.column_stack([-x[:, 1], np.sin(x[:, 0])])


def assert_as_if_alone(system, measured, draw, count=7, stack=False):
    drawn = []

    def initial(rng):
        drawn.append(draw(rng, len(drawn)))
        return drawn[-1]

    options = {"n_densities": count, "stack": stack, "rng": 0}
    found = sv.certify(system, measured, TIMES, initial, 1, **options).distances
    assert len(drawn) == count
    for start, distances in zip(drawn, found, strict=True):
        pairs = zip(
            *(sv.propagate(s, start, TIMES).outputs for s in (system, measured)), strict=True
        )
        assert_allclose(distances, [sv.wasserstein(*pair).distance for pair in pairs], rtol=1e-5)


@pytest.mark.parametrize("stack", [False, True])
def test_densities_of_any_sizes_share_an_ensemble_if_stacked(stack):
    rows = set()
    system = sv.ODE(lambda t, x: rows.add(len(x)) or pendulum(t, x))
    assert_as_if_alone(system, SPRING, lambda rng, k: rng.random((N + k, 2)), stack=stack)
    assert max(rows) == (sum(range(N, N + 7)) if stack else N + 6)


@pytest.mark.parametrize(
    "system",
    [
        sv.ODE(lambda t, x: x.mean(axis=0) - x),
        sv.ODE(lambda t, x: -RATES * x),
        sv.Map(lambda x: x[::-1] + x),
        sv.ODE(lambda t, x: -x, output=lambda x: x - x.mean(axis=0)),
        sv.ODE(pendulum, stiff=True),
    ],
    ids=["mean field", "a rate for each row", "mixes rows", "coupled output", "stiff"],
)
def test_a_system_sees_each_density_as_it_would_alone(system):
    assert_as_if_alone(system, STILL, lambda rng, k: rng.random((N, 2)) + k, count=5)


def test_a_small_density_keeps_its_accuracy_beside_a_large_one():
    fast = sv.ODE(
        lambda t, x: 30 * x[:, ::-1] * [-1, 1] / (1 + 1e6 * np.sum(x**2, axis=1))[:, None]
    )
    sizes = 1, 1, 1, 1e-12, 1
    assert_as_if_alone(fast, STILL, lambda rng, k: rng.random((N, 2)) * sizes[k], 5, stack=True)


def test_a_coupling_that_the_first_densities_do_not_show():
    limited = sv.ODE(lambda t, x: -x / max(1, x.std()))
    assert_as_if_alone(limited, STILL, lambda rng, k: rng.normal(0, 0.5 + (k > 3), (N, 2)))


@pytest.mark.parametrize("in_output", [False, True])
@pytest.mark.parametrize("seed", range(4))  # With some, the first two densities draw the same.
def test_a_parameter_that_initial_draws_reaches_its_own_density(seed, in_output):
    drawn = {}

    def initial(rng):
        drawn["k"] = rng.choice([1.0, 2.0])
        return rng.random(5)

    def measured(start):
        return [start * np.exp(-drawn["k"] / 2)]

    system = sv.ODE(lambda t, x: -drawn["k"] * t * x)
    if in_output:
        system = sv.ODE(lambda t, x: 0 * x, output=lambda x: measured(x)[0])
    found = sv.certify(system, measured, [1], initial, 1, n_densities=9, rng=seed).distances
    assert found.max() < 1e-7


@pytest.mark.parametrize("seed", range(6))
def test_a_dose_that_acts_only_for_a_while_reaches_its_own_density(seed):
    drawn = {}

    def initial(rng):
        drawn["dose"] = rng.choice([0.0, 1.0])
        return rng.random(5)

    def measured(start):
        return [start + 2 * drawn["dose"]]

    system = sv.ODE(lambda t, x: drawn["dose"] * (2 < t < 4), rtol=1e-5)
    result = sv.certify(system, measured, [10], initial, 0.01, n_densities=8, rng=seed)
    assert result.probability.tolist() == [1]


def test_a_threshold_that_initial_sets_and_only_later_states_meet():
    drawn = {}

    def initial(rng):
        drawn["cap"] = rng.uniform(5, 8)
        return rng.random(5)

    system = sv.Map(lambda x: np.minimum(x + 1, drawn["cap"]))
    result = sv.certify(system, lambda _: [[drawn["cap"]]], [9], initial, 0, n_densities=20, rng=0)
    assert result.probability.tolist() == [1]


def test_stacking_leaves_a_random_system_its_own_noise():
    def distances(stack):
        walk = sv.StochasticMap(lambda x, rng: x + rng.normal(size=x.shape))
        problem = STILL, walk, TIMES, lambda rng: rng.random(N), 1
        return sv.certify(*problem, n_densities=5, stack=stack, rng=0).distances

    assert_array_equal(distances(True), distances(False))


def test_measured_may_fill_the_same_array_again():
    buffer = np.empty((1, N, 2))

    def measured(start):
        buffer[0] = start
        return buffer

    found = sv.certify(STILL, measured, [1], lambda rng: rng.random((N, 2)), 1, n_densities=9)
    assert not found.distances.any()


def test_a_failure_names_the_row_of_its_own_density():
    starts, system = iter([[0.1, 0.2]] * 4 + [[0.1, 2]] * 2), sv.ODE(lambda t, x: x**2)
    with pytest.raises(ValueError, match=r"blows up.* row 1 "):
        sv.certify(system, [[0]], [1], lambda _: next(starts), 1, n_densities=6, stack=True)


@pytest.mark.threads
@pytest.mark.parametrize("stack", [False, True])
def test_executors_and_workers_give_exactly_the_same(stack):
    def distances(**options):
        problem = sv.ODE(pendulum), SPRING, [1], lambda rng: rng.random((200, 2)), 1
        return sv.certify(*problem, n_densities=21, stack=stack, rng=0, **options).distances

    expected = distances(workers=1)
    assert_array_equal(distances(workers=3), expected)
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(distances(executor=pool), expected)
