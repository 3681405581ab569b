"""ODEs with jumps, with states of changing size or of few digits; and tiny measured samples."""

import gc
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

import simvalid as sv

stiff_or_not = pytest.mark.parametrize("stiff", [False, True])


def final(f, start, end, **options):
    return sv.propagate(sv.ODE(f, **options), start, [end]).states[-1]


@stiff_or_not
@pytest.mark.parametrize(("start", "height"), [(0, 1), (1e-14, 1), (0, 1e9)])
def test_a_jump_in_the_forcing(start, height, stiff):
    state = final(lambda t, x: height * (t > 1) - x, np.full(100, start), 2, stiff=stiff)
    assert_allclose(state, height * (1 - np.exp(-1)), rtol=1e-6)


@stiff_or_not
def test_a_pulse_on_a_resting_oscillator(stiff):
    def pushed(t, x):
        return np.c_[x[:, 1], (1 < t < 2) - x[:, 0]]

    state = final(pushed, np.zeros((3, 2)), 3, stiff=stiff)
    assert_allclose(state[:, 0], np.cos(1) - np.cos(2), rtol=1e-6)


@stiff_or_not
def test_a_state_that_shrinks_by_many_orders_and_grows_back(stiff):
    def dip(t, x):
        return 60 * (t - 1) * x

    assert_allclose(final(dip, [1.0], 2, stiff=stiff), 1, rtol=1e-4)
    assert_allclose(
        final(lambda t, x: -200 * np.sin(np.pi * t) * x, [5.0], 2, stiff=stiff), 5, rtol=1e-4
    )
    assert_allclose(
        final(lambda t, x: 30 * x, [1.0, 1e-13], 1, stiff=stiff)[1], 1e-13 * np.exp(30), rtol=1e-4
    )
    assert_allclose(final(dip, [1.0], 1, stiff=stiff, atol=1e-30), np.exp(-30), rtol=1e-4)
    with pytest.raises(ValueError, match="atol must be positive"):
        sv.ODE(dip, atol=0)


@pytest.mark.parametrize("force", [np.abs, lambda x: np.maximum(x, 0) ** 1.5])
def test_a_rough_trajectory_is_as_accurate_among_smooth_ones(force):
    def spring(t, s):
        x, v, rough = s.T
        return np.c_[v, -25 * x * (1 - rough) - rough * (x + 0.5 * force(x)), 0 * x]

    start = np.tile([1.0, 0, 0], (2000, 1))
    start[0, 2] = 1
    truth = final(spring, start[:1], 10, rtol=1e-12)[0]
    alone, among = (
        np.abs(final(spring, s, 10, rtol=1e-6)[0] - truth).max() for s in (start[:1], start)
    )
    assert among < max(3 * alone, 3e-6)


def test_stiff_systems_run_on_threads_and_in_bounded_memory():
    def solve(rate, n=5):
        return final(lambda t, x: -rate * (x - 1), np.zeros(n), 1, stiff=True)[0, 0]

    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(solve, range(1, 9))), -np.expm1(-np.arange(1, 9)), rtol=1e-6)
    tracemalloc.start()
    for _ in range(5):
        solve(1, 10_000)
    gc.collect()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 1e6  # Each call's workspace is over 1 MB.


@pytest.mark.parametrize("digits", [lambda v: v.astype("f4"), lambda v: v.round(5)])
def test_a_density_is_carried_by_a_map_of_few_digits(digits, rng):
    start = rng.normal(size=50)
    moved = sv.propagate(sv.Map(lambda x: digits(np.sinh(x))), start, [1], log_density=0)
    assert_allclose(moved.log_density[0], -np.log(np.cosh(start)), atol=2e-3)


@pytest.mark.parametrize(("size", "dims"), [(4, 2), (1, 1), (12, 5)])
def test_the_floor_is_what_a_right_model_gives_against_a_tiny_sample(size, dims, rng):
    predicted = rng.normal(size=(600, dims))
    right = [sv.wasserstein(predicted, rng.normal(size=(size, dims))).distance for _ in range(60)]
    close_together = rng.normal(0, 0.1, (size, dims))
    floor = sv.wasserstein_trajectory([predicted], [close_together]).floors[0]
    assert floor == pytest.approx(np.mean(right), rel=0.2)


def test_one_trajectory_takes_the_steps_of_scipys_solver():
    """With one state, the error of each trajectory is SciPy's own norm."""
    ours, theirs, times = [], [], [0.3, 2.9, 7]

    def field(calls):
        return lambda t, x: calls.append(t) or np.sin(t**2) - x**3

    options = {"rtol": 1e-6, "atol": 1e-9, "max_step": np.inf}
    states = sv.propagate(sv.ODE(field(ours), **options), [2], times).states
    expected = solve_ivp(field(theirs), (0, 7), [2], "DOP853", times, **options).y
    assert_allclose(states.ravel(), expected.ravel(), rtol=1e-9)
    assert abs(len(ours) - len(theirs)) <= 3  # The checks at the start, and the last interpolation.


def test_time_divides_by_zero_as_an_array_does():
    fading = sv.ODE(lambda t, x: -x * np.exp(-1 / (1 - t) ** 2))
    expected = np.exp(-quad(lambda t: np.exp(-1 / (1 - t) ** 2), 0, 1)[0])
    assert sv.propagate(fading, [1], [1]).states.item() == pytest.approx(expected)
