"""Requests past a size limit, or past the memory, are refused before any work starts."""

import numpy as np
import pytest
from scipy import stats

import simvalid as sv
from simvalid._support.runtime import _memory

FEW, MANY = np.linspace(0, 1, 20), np.linspace(0, 1, 1_000_000)
STILL, CONSTANT = sv.Map(lambda x: x), sv.Simulator(lambda x, t: t[0], (0, 1))


def line(n):
    return np.linspace(0, 1, n)


BEYOND_MEMORY = {
    "kernel": lambda: sv.Matern()(MANY),
    "KernelRidge": lambda: sv.KernelRidge(sv.Matern(), tolerance=0).fit(MANY, MANY),
    "fmmt": lambda: sv.fmmt(MANY, MANY, 0),
    "fmmt's resamples": lambda: sv.fmmt(line(99), line(99), 0, n_resamples=10**12),
    "curve_equality_test": lambda: sv.curve_equality_test(FEW, FEW, FEW, FEW, n_resamples=10**12),
    "power_study": lambda: sv.power_study(lambda rng: 1, 10**12),
    "mmd_test": lambda: sv.mmd_test(FEW, FEW, n_resamples=10**12),
    "compare_distributions": lambda: sv.compare_distributions(FEW, FEW, n_resamples=10**12),
    "wasserstein": lambda: sv.wasserstein(*MANY.reshape(2, -1, 2)),
    "sorting": lambda: sv.wasserstein(line(4_000_000), line(4_000_000)),
    "the plan on a line": lambda: sv.wasserstein(MANY, MANY).plan,
    "the check by POT": lambda: sv.wasserstein(line(5000), line(5000), check=True),
    "transport": lambda: sv.transport(MANY[:, None]),
    "propagate": lambda: sv.propagate(STILL, MANY, np.arange(1000)),
    "certify": lambda: sv.certify(STILL, STILL, [1], lambda rng: FEW, 1, epsilon=1e-6),
    "GaussianProcess": lambda: sv.GaussianProcess().fit(line(5000), line(5000)),
    "covariance": lambda: sv.GaussianProcess().fit(FEW, FEW).covariance(MANY),
    "diagnose_emulator": lambda: sv.diagnose_emulator(line(2500), 0, np.eye(2500)),
    "calibrate": lambda: sv.calibrate(MANY, MANY, CONSTANT),
}


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(_memory, "available_memory", lambda: 1e8)


@pytest.mark.parametrize("name", BEYOND_MEMORY)
@pytest.mark.usefixtures("little_memory")
def test_a_request_beyond_memory_states_its_size(name):
    with pytest.raises(MemoryError, match=r"needs [\d,.]+ GB of memory, but 0.1 GB is") as caught:
        BEYOND_MEMORY[name]()
    assert isinstance(caught.value, ValueError)


@pytest.mark.usefixtures("little_memory")
def test_a_file_beyond_memory_is_not_read(tmp_path):
    (tmp_path / "large.csv").write_bytes(b"1,2\n" * 5_000_000)
    with pytest.raises(MemoryError, match=r"large.csv needs 0.2 GB"):
        sv.read_table(tmp_path / "large.csv")


def test_the_real_memory_is_found():
    with pytest.raises(MemoryError, match=r"needs 8,000.0 GB"):
        sv.Matern()(MANY)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sv.fmmt(np.eye(11), line(11), 0), "at most 10 columns"),
        (lambda: sv.fmmt(np.eye(6), line(6), 0, subdomains=9), "the limit is 100,000"),
        (lambda: sv.curve_equality_test(MANY, MANY, FEW, FEW), "may have 5,000 points"),
        (lambda: sv.hellinger(stats.geom(1e-9), stats.geom(0.5)), "more than 10,000,000 values"),
        (lambda: sv.propagate(STILL, FEW, [1e12]), "past max_steps=10,000,000"),
        (lambda: sv.propagate(sv.SDE(lambda t, x: x, 1, dt=1e-9), FEW, [1]), "past max_steps"),
        (lambda: sv.propagate(sv.ODE(lambda t, x: x, max_step=1e-9), FEW, [1]), "past max_steps"),
        (lambda: sv.BinaryGP(separable=True).fit(MANY, MANY > 0.5), "20,000 distinct rows"),
        (lambda: sv.GaussianProcess(n_starts=10**9), "n_starts must be at most 1,000"),
        (lambda: sv.calibrate(FEW, FEW, CONSTANT, n_starts=10**9), "at most 10,000"),
        (lambda: sv.mmd_test(FEW, FEW, n_resamples=10**400), "n_resamples must be at most"),
    ],
)
def test_a_size_limit_is_stated(call, message):
    with pytest.raises(ValueError, match=message):
        call()
