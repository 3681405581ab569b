import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import expm
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import simvalid as sv
from support import assert_portable, assert_rate_at_least, texts_in

DAMPED = np.array([[0, 1], [-2, -0.5]])
START = stats.multivariate_normal([1, -1], [[1, 0.3], [0.3, 0.5]])
STILL = sv.Map(lambda x: x)


def oscillator(force):
    return sv.ODE(lambda t, x: np.column_stack([-x[:, 1], force(x[:, 0])]))


def pushed(matrix):
    return stats.multivariate_normal(matrix @ START.mean, matrix @ START.cov @ matrix.T)


@pytest.mark.parametrize(
    ("force", "expected"),
    [
        (lambda x: x, [0.62, 1.14, 2.77, 6.32]),
        (lambda x: x - x**3 / 6 + x**5 / 120, [0.09, 0.52, 1.93, 4.87]),
    ],
    ids=["linear", "quintic"],
)
def test_the_papers_example(force, expected, rng):
    samples, times = 4 * qmc.Sobol(2, rng=rng).random(2048) - 1, [1, 2, 3, 5]
    model, truth = (sv.propagate(oscillator(f), samples, times) for f in (force, np.sin))
    assert_allclose(sv.wasserstein_trajectory(model, truth).distances, expected, rtol=0.03)


@pytest.mark.parametrize("options", [{}, {"divergence": lambda t, x: -0.5}, {"stiff": True}])
def test_a_damped_linear_system(options, rng):
    samples, times = START.rvs(50, rng), [0, 0.3, 0.3, 4]
    ensemble = sv.propagate(
        sv.ODE(lambda t, x: x @ DAMPED.T, **options), samples, times, log_density=START.logpdf
    )
    for t, states, log_density in zip(times, ensemble.states, ensemble.log_density, strict=True):
        assert_allclose(states, samples @ expm(DAMPED * t).T, atol=1e-6)
        assert_allclose(log_density, pushed(expm(DAMPED * t)).logpdf(states), atol=1e-5)


@pytest.mark.parametrize("unit", [1, 1e-12, 1e9])
def test_a_nonlinear_density_in_any_units(unit, rng):
    start = rng.uniform(0.5, 2, 40)
    ensemble = sv.propagate(sv.ODE(lambda t, x: -(x**2) / unit), unit * start, [3], log_density=0)
    assert_allclose(ensemble.states[0, :, 0], unit * start / (1 + 3 * start), rtol=1e-8)
    assert_allclose(ensemble.log_density[0], 2 * np.log1p(3 * start), atol=1e-6)


def test_a_brief_forcing_is_not_stepped_over():
    ensemble = sv.propagate(sv.ODE(lambda t, x: 0 * x + (5 < t < 5.5)), [1, 2], [10])
    assert_allclose(ensemble.states[0, :, 0], [1.5, 2.5], rtol=1e-6)


def test_the_origin_does_not_matter():
    system = sv.ODE(lambda t, x: (x[:, ::-1] - 1e9) * [-1, 1])
    assert_allclose(
        sv.propagate(system, 1e9 + np.eye(2), [4 * np.pi]).states[0] - 1e9, np.eye(2), atol=1e-5
    )


def test_densities_of_states_that_span_many_magnitudes():
    start = np.array([0.5, 0.9])
    ensemble = sv.propagate(sv.Map(lambda x: x**3), start, [4], log_density=0)
    assert_allclose(ensemble.log_density[0], -np.log(81 * start**80), rtol=1e-6)


def test_one_fast_trajectory_among_many_slow_ones_is_as_accurate_as_alone():
    """The frequency is an uncertain parameter, and so an extra state."""
    samples = np.tile([1, 0, 0.01], (10_000, 1))
    samples[0, 2] = 20
    system = sv.ODE(
        lambda t, x: x[:, [1, 0, 2]] * [1, -1, 0] * x[:, 2:], lambda x: x[:, 0], rtol=1e-6
    )
    together, alone = (
        abs(sv.propagate(system, s, [5]).outputs[0, 0, 0] - np.cos(100))
        for s in (samples, samples[:1])
    )
    assert together < 2 * alone < 1e-4


@pytest.mark.parametrize("jacobian", [None, lambda x: DAMPED])
def test_a_linear_map(jacobian, rng):
    ensemble = sv.propagate(
        sv.Map(lambda x: x @ DAMPED.T, jacobian=jacobian),
        START.rvs(50, rng),
        [0, 3],
        log_density=START.logpdf,
    )
    expected = pushed(np.linalg.matrix_power(DAMPED, 3)).logpdf(ensemble.states[1])
    assert_allclose(ensemble.log_density[1], expected, atol=1e-8)


def assert_moments(sample, mean, variance):
    error = 4.5 / np.sqrt(len(sample))
    assert abs(sample.mean() - mean) < error * np.sqrt(variance)
    assert abs(sample.var() - variance) < error * np.std((sample - mean) ** 2)


@pytest.mark.parametrize("rate", [0.7, 40])
def test_ornstein_uhlenbeck(rate, rng):
    ensemble = sv.propagate(
        sv.SDE(lambda t, x: -rate * x, lambda t, x: 0.5), np.full(20_000, 2), [0.1, 1], rng=rng
    )
    for t, states in zip(ensemble.times, ensemble.states, strict=True):
        assert_moments(states, 2 * np.exp(-rate * t), -0.25 * np.expm1(-2 * rate * t) / (2 * rate))


def test_multiplicative_noise_is_itos_and_a_matrix_mixes_noises(rng):
    growth = sv.propagate(
        sv.SDE(lambda t, x: 0 * x, lambda t, x: 0.5 * x), np.ones(20_000), [1], rng=rng
    )
    assert_moments(growth.states[0], 1, np.expm1(0.25))
    shared = sv.propagate(
        sv.SDE(lambda t, x: 0, [[1], [-2]], dt=0.1), np.zeros((5000, 2)), [1], rng=rng
    ).states[0]
    assert_allclose(shared[:, 1], -2 * shared[:, 0])
    assert_moments(shared[:, 0], 0, 1)


def test_a_stochastic_map(rng):
    system = sv.StochasticMap(lambda x, rng: 0.5 * x + rng.normal(size=x.shape))
    ensemble = sv.propagate(system, np.full(20_000, 8), [3], rng=rng)
    assert_moments(ensemble.states[0], 1, 1 + 1 / 4 + 1 / 16)
    assert ensemble.log_density is None
    assert_portable(sv.propagate(system, [1, 2], [3]))


def test_the_trajectory_of_a_shifted_and_stretched_cloud(rng):
    x = rng.normal(size=(300, 2))
    x -= x.mean(axis=0)
    result = sv.wasserstein_trajectory([x, x, x], [x, x + np.array([3, 4]), 2 * x], times=[0, 1, 5])
    assert_allclose(result.distances, [0, 5, np.sqrt(np.mean(np.sum(x**2, axis=1)))])
    assert_allclose(result.mean_gaps, [[0, 0], [3, 4], [0, 0]], atol=1e-12)
    assert result.covariance_gaps[2] == pytest.approx(3 * np.linalg.eigvalsh(x.T @ x / 300)[-1])
    assert result.normalized_distances[2] == pytest.approx(
        result.distances[2] / pdist(np.r_[x, 2 * x]).max()
    )
    assert_portable(result)
    assert "sampling floor" in texts_in(result.plot())


def test_small_steps_reuse_the_plan_and_give_the_same_distances(rng):
    x, y = (
        sv.propagate(oscillator(np.sin), rng.normal(size=(200, 2)), np.arange(6) / 100)
        for _ in range(2)
    )
    expected = [sv.wasserstein(a, b).distance for a, b in zip(x.outputs, y.outputs, strict=True)]
    assert_allclose(sv.wasserstein_trajectory(x, y).distances, expected, rtol=1e-12)


@pytest.mark.parametrize("dims", [1, 2])
def test_weighted_samples_and_histograms(dims, rng):
    predicted, points = rng.normal(size=(50, dims)), rng.integers(4, size=(200, dims))
    edges = np.arange(5) - 0.5
    histogram = np.histogram(points, edges) if dims == 1 else np.histogram2d(*points.T, edges)
    forms = [
        points,
        np.unique(points, axis=0, return_counts=True),
        histogram,
        np.histogramdd(points, [edges] * dims),
    ]
    assert_allclose(
        sv.wasserstein_trajectory([predicted] * 4, forms).distances,
        sv.wasserstein(predicted, points).distance,
    )


@pytest.mark.parametrize("dims", [1, 2, 5])
def test_the_floor_is_what_a_right_model_shows(dims, rng):
    result = sv.wasserstein_trajectory(
        rng.normal(size=(30, 300, dims)), rng.normal(size=(30, 150, dims))
    )
    assert result.floors.mean() == pytest.approx(result.distances.mean(), rel=0.2)


def test_a_density_histogram_counts_by_the_width_of_its_bins(rng):
    points, edges = rng.random(99), [0, 0.1, 1]
    forms = [np.histogram(points, edges, density=density) for density in (False, True)]
    assert_allclose(*sv.wasserstein_trajectory([[0]] * 2, forms).distances)


def test_the_chernoff_bound():
    assert sv.chernoff_sample_size(0.05, 0.05) == 738


def test_a_certificate_is_within_epsilon_of_a_known_probability(rng):
    """The distance is |u| 2^-t for u uniform on (-1, 1), so below 0.15 with chance 0.15 · 2^t."""
    arguments = (
        sv.Map(lambda x: x / 2),
        [[0.0], [0.0]],
        [1, 2],
        lambda rng: [rng.uniform(-1, 1)],
        0.15,
    )
    certificates = [
        sv.certify(*arguments, epsilon=0.15, delta=0.1, simultaneous=True, rng=rng)
        for _ in range(50)
    ]
    truth = np.array([0.3, 0.6])
    assert certificates[0].n_densities == sv.chernoff_sample_size(0.15, 0.05)
    assert_rate_at_least([np.abs(c.probability - truth).max() < 0.15 for c in certificates], 0.9)
    assert_rate_at_least(
        [((c.interval[:, 0] < truth) & (truth < c.interval[:, 1])).all() for c in certificates], 0.9
    )
    first = certificates[0]
    exact = stats.binomtest(
        int((first.distances[:, 0] <= 0.15).sum()), first.n_densities
    ).proportion_ci(0.95)
    assert_allclose(first.interval[0], exact)
    assert first.joint_probability == first.probability[0]


@pytest.mark.parametrize("simultaneous", [False, True])
def test_a_given_number_of_densities_gets_the_chernoff_accuracy(simultaneous, rng):
    """Each state is near the measurement at one time only: the first if it is positive."""
    certificate = sv.certify(
        sv.Map(np.negative),
        [[-1.0], [-1.0]],
        [1, 2],
        lambda rng: [rng.choice([-1.0, 1.0])],
        0.5,
        n_densities=50,
        simultaneous=simultaneous,
        rng=rng,
    )
    epsilon, shares = certificate.epsilon, certificate.probability
    assert 2 * np.exp(-2 * 50 * epsilon**2) == pytest.approx(0.025 if simultaneous else 0.05)
    expected = np.column_stack([shares - epsilon, shares + epsilon]).clip(0, 1)
    assert_allclose(certificate.chernoff_interval, expected)
    assert (shares.min() > 0, certificate.joint_probability) == (True, 0)


def noisy_certificate(**options):
    model = sv.SDE(lambda t, x: -x, 0.3, dt=0.25)
    return sv.certify(
        model,
        model,
        [0.5, 1],
        lambda rng: rng.normal(rng.random(), 1, (40, 2)),
        [0.05, 0.1],
        n_densities=20,
        normalized=True,
        rng=7,
        **options,
    )


def test_certificates_report_and_plot(capsys):
    certificate = noisy_certificate(progress=True)
    assert "Densities" in capsys.readouterr().err
    assert ((certificate.distances > 0) & (certificate.distances < 1)).all()
    assert "below the sampling floor" in " ".join(str(certificate).split())
    assert_portable(certificate)
    assert {"tolerance", "sampling floor"} <= texts_in(certificate.plot())


def test_measurements_may_follow_the_initial_samples():
    certificate = sv.certify(
        STILL, lambda x: [x + 1], [1], lambda rng: rng.random(9), 1.5, n_densities=3
    )
    assert_allclose(certificate.distances, 1)


def test_threads_give_exactly_the_serial_result():
    with ThreadPoolExecutor(3) as pool:
        assert noisy_certificate(executor=pool).to_dict() == noisy_certificate().to_dict()


def test_a_dask_cluster_gives_exactly_the_serial_result():
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        assert len(set(client.run(os.getpid).values())) == 2
        remote = noisy_certificate(executor=client.get_executor())
    assert_array_equal(remote.distances, noisy_certificate().distances)


def test_a_failure_names_the_time_and_keeps_its_cause():
    with pytest.raises(ValueError, match=r"blows up.* at t = 0\.5; row 1"):
        sv.propagate(sv.ODE(lambda t, x: x**2), [1, 2], [3])
    with pytest.raises(ValueError, match=r"step raised ZeroDivisionError.* at t = 1") as caught:
        sv.propagate(sv.Map(lambda x: 1 / 0), [1], [1])
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sv.propagate(STILL, [1], [2, 1]), "times must increase"),
        (lambda: sv.propagate(STILL, [1], [0.5]), "whole numbers"),
        (
            lambda: sv.propagate(sv.Map(lambda x: x**9), [1, 1e9], [5]),
            "not finite at t = 2, in row 1",
        ),
        (
            lambda: sv.propagate(sv.Map(lambda x: x**2), [1, -1], [1], log_density=0),
            "not invertible",
        ),
        (
            lambda: sv.propagate(sv.Map(lambda x: x.T), np.ones((3, 2)), [1]),
            r"must return shape \(3, 2\)",
        ),
        (lambda: sv.propagate(sv.ODE(lambda t, x: -1e9 * x, max_steps=99), [1], [1]), "stiff=True"),
        (
            lambda: sv.propagate(sv.ODE(lambda t, x: np.sqrt(x)), [1, -1], [1]),
            "f is not finite at t = 0, in row 1",
        ),
        (lambda: sv.propagate(sv.SDE(lambda t, x: x**3, 0.01), [2], [1], rng=0), r"t = 0\.12"),
        (
            lambda: sv.propagate(sv.SDE(lambda t, x: x, 1), [1], [1], log_density=0),
            "no log_density",
        ),
        (lambda: sv.propagate(sv.ODE(lambda t, x: -x[0]), [1, 2], [1]), "one row for each sample"),
        (
            lambda: sv.certify(STILL, sv.propagate(STILL, [1], [2]), [1], lambda rng: [1], 1),
            "is at the times",
        ),
        (lambda: sv.wasserstein_trajectory([[1]], [[1], [2]]), "2 entries for 1 times"),
        (lambda: sv.wasserstein_trajectory([[1]], [[[1, 2]]]), r"measured\[0\] has 2 output"),
        (
            lambda: sv.certify(STILL, [[1]], [1], lambda rng: [1], [1, 2]),
            "tolerance must have shape",
        ),
        (lambda: sv.certify(STILL, [[1]], [1], lambda rng: [1], 1, epsilon=1e-8), "GB of memory"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
