"""The limits of a job are respected, and the process is left as it was found."""

import os
import sys
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import simvalid as sv
from simvalid._support.runtime import _limits, _memory, _threads
from support import run_python

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")

JOBS = {
    "version 2, below the root": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0",
        "cgroup/slurm/job_7/memory.max": "3000000000",
        "cgroup/slurm/job_7/memory.current": "2500000000",
        "cgroup/slurm/job_7/memory.stat": "anon 9\ninactive_file 400000000\nactive_file 100000000",
        "cgroup/slurm/job_7/step_0/memory.max": "max",
        "cgroup/slurm/job_7/step_0/cpu.max": "max 100000",
        "cgroup/slurm/cpu.max": "250000 100000",
    },
    "version 1": {
        "proc/self/cgroup": "4:memory:/job\n3:cpu,cpuacct:/job\n1:name=systemd:/other",
        "cgroup/memory/job/memory.limit_in_bytes": "1000000000",
        "cgroup/cpu/cpu.cfs_quota_us": "-1",
        "cgroup/cpu/cpu.cfs_period_us": "100000",
        "cgroup/cpu/job/cpu.cfs_quota_us": "300000",
        "cgroup/cpu/job/cpu.cfs_period_us": "100000",
    },
}


@linux_only
@pytest.mark.parametrize("name", JOBS)
def test_a_control_group_limits_the_memory_and_the_threads(name, tmp_path, monkeypatch):
    for path, text in JOBS[name].items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text + "\n")
    monkeypatch.setattr(_limits, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(_limits, "_CGROUP", tmp_path / "cgroup")
    monkeypatch.setattr(_limits, "_processor_quota", _limits._processor_quota.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert (_memory.available_memory(), _threads.threads()) == (1e9, 3)


def test_windows_is_asked_for_its_memory(monkeypatch):
    class Windows:
        kernel32 = property(lambda self: self)

        def GlobalMemoryStatusEx(self, status):
            status[1:7] = 9000, 700, 9000, 800, 9000, 900
            return status[0] == 64

    monkeypatch.setattr(_limits.ctypes, "windll", Windows(), raising=False)
    assert _limits._windows_memory() == 700


@linux_only
def test_a_limit_on_the_address_space_is_respected():
    code = """
import resource, numpy as np, simvalid as sv
from simvalid._support.runtime._limits import _PROC, _entry
ridge = sv.KernelRidge(sv.Matern(), 1.0)
limit = 1024 * _entry(_PROC / "self/status", "VmSize:") + 10**9
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
x = np.linspace(0, 1, 200_000)
print(round(ridge.fit(x, x).predict([0.5])[0], 3))
sv.Matern()(x[:15_000])
"""
    outcome = run_python("-c", code)
    assert outcome.stdout == "0.5\n"
    assert "needs 1.8 GB of memory, but 0." in outcome.stderr


def test_a_low_rank_fit_reserves_little_more_than_it_uses(rng):
    x = rng.random(50_000)
    tracemalloc.start()
    sv.KernelRidge(sv.Matern(), 1.0).fit(x, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e8


def test_progress_bars_leave_no_trace_and_need_no_standard_error():
    code = """
import multiprocessing, sys, threading, simvalid as sv
for stream in sys.stderr, None:
    sys.stderr = stream
    for progress in False, None, True:
        sv.power_study(lambda rng: 0.5, 3, progress=progress)
        sv.wasserstein([[0, 1], [1, 1]], [[2, 0]], progress=progress)
multiprocessing.set_start_method("spawn")
print(threading.active_count())
"""
    assert run_python("-c", code).stdout == "1\n"


def test_the_warning_filters_are_never_touched(rng):
    x, y = rng.random((2, 60, 2))
    sv.wasserstein(x, y, check=True)  # Importing POT is not our doing.
    before, barrier = list(warnings.filters), threading.Barrier(2)

    def work(_):
        barrier.wait()
        return [(sv.wasserstein(x, y, check=True), sv.ks_test(x[:, 0], y[:, 0])) for _ in range(20)]

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, range(2)))
    assert warnings.filters == before
    assert [
        sv.ks_test(np.arange(n), np.arange(n) + 0.5).pvalue for n in range(1, 99)
    ] == pytest.approx([1] * 98)


@pytest.mark.parametrize(
    "call", ["sv.kernels.kernel_sum(sv.Matern(), x, x, x[:, 0])", "sv.Matern()(x[:200])"]
)
def test_python_may_exit_while_a_daemon_thread_is_in_the_core(call):
    code = f"""
import threading, time, numpy as np, simvalid as sv
x, _ = np.random.default_rng(0).random((200_000, 3)), sv.Matern
class SlowExit:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)
def work():
    sv.Matern()(x[:9])
    loaded.set()
    while True:
        {call}
loaded = threading.Event()
threading.Thread(target=work, daemon=True).start()
loaded.wait()
time.slow_exit = SlowExit()
time.sleep(0.2)
"""
    outcome = run_python("-c", code)
    assert (outcome.returncode, outcome.stderr) == (0, "")
