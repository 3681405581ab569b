"""Instruction sets, threads, forks, interrupts and imports."""

import itertools
import os
import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import simvalid as sv
from simvalid import _core
from simvalid.kernels import compile_kernel, kernel_sum
from support import run_python

posix_only = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and POSIX timers")


@pytest.mark.parametrize(
    "level", [level for level in _core.simd_levels if level != _core.simd_level]
)
def test_the_other_simd_levels(level):
    shown = run_python("-c", "import simvalid; simvalid.show_config()", SIMVALID_SIMD=level)
    assert f"SIMD      {level} (" in shown.stdout
    modules = Path(__file__).parents[1].glob("*/test_*.py")
    files = [str(path) for path in modules if re.search(r"mark\.simd", path.read_text("utf-8"))]
    tests = run_python(
        "-m", "pytest", "-q", "-m", "simd", "-p", "no:cacheprovider", *files, SIMVALID_SIMD=level
    )
    assert tests.returncode == 0, tests.stdout


def test_the_simd_setting_is_only_a_cap():
    code = "from simvalid import _core; print(_core.simd_level)"
    assert run_python("-c", code, SIMVALID_SIMD="avx512").stdout.strip() == _core.simd_levels[-1]
    assert "must be baseline, avx2 or avx512" in run_python("-c", code, SIMVALID_SIMD="mmx").stderr


def test_importing_loads_no_extra():
    extras = (
        "{'matplotlib', 'ot', 'sklearn', 'pandas', 'simvalid.cli', 'simvalid._support.plotting'}"
    )
    loaded = run_python(
        "-c", f"import sys; from simvalid import *; print({extras} & set(sys.modules))"
    )
    assert loaded.stdout.strip() == "set()"


def threaded_work(_=None):
    rng = np.random.default_rng(0)
    x, y, (a, b) = rng.random(6000), rng.normal(size=6000), rng.random((2, 1000, 4))
    return (
        sv.fmmt(x, y, 0, rng=0, workers=3).pvalue,
        sv.KernelRidge(sv.Matern(), 0.1, workers=3).fit(x, y).dof_,
        sv.wasserstein(a, b, workers=3).distance,
        sv.mmd_test(a, b, n_resamples=99, rng=0, workers=3).statistic,
    )


@pytest.mark.threads
def test_calls_from_several_threads_agree():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(threaded_work, range(8))) == [pytest.approx(threaded_work())] * 8


@posix_only
def test_a_forked_child_gives_the_same_answers():
    code = """
import os
from test_runtime import threaded_work
before = threaded_work()
if os.fork() == 0:
    os._exit(threaded_work() != before)
raise SystemExit(os.wait()[1] != 0)
"""
    child = run_python("-c", code, PYTHONPATH=os.pathsep.join(sys.path))
    assert child.returncode == 0, child.stderr


def in_one_cell(x, n_flips):
    signs = np.zeros((n_flips // 8, len(x)), np.uint8)
    return x[:, 0], np.zeros(len(x), np.int64), signs


# Each would run for far longer than the timer, in C++ alone.
LONG_CALLS = {
    "kernel sum": lambda x: kernel_sum(sv.Matern(), x, x, x[:, 0]),
    "density": lambda x: _core.reflected_density(x, x[:9999], x[:9999, 0], np.full(3, 0.1), 2),
    "factor": lambda x: _core.greedy_factor(
        compile_kernel(sv.Matern(0.5), 3), x[:20_000], 1e-9, 5000
    ),
    "flips": lambda x: _core.FourierGrid(2, 512, 0).flipped_maxima(
        *in_one_cell(x[:9], 10**6), np.ones(1), 2
    ),
    "median": lambda x: _core.median_distance(np.tile(x[:30_000], 100), False, 2),
    "MMD": lambda x: sv.mmd_squared(x[: 10**6], x[10**6 :], sv.Matern(0.5, 1e-4)),
    "permutations": lambda x: sv.mmd_test(*x[:800_000].reshape(2, -1, 6), sv.Gaussian()),
    "pricing": lambda x: sv.wasserstein(*x[:1_800_000].reshape(2, -1, 9)),
    "pivots": lambda x: sv.wasserstein(*x[:, :2].reshape(2, -1, 2), *x[:, 2].reshape(2, -1)),
}


@posix_only
@pytest.mark.parametrize("name", LONG_CALLS)
def test_ctrl_c_stops_a_long_call(name, rng):
    points = rng.random((3_000_000, 3))
    calls = itertools.count(1)

    def interrupt(*_):
        """Signals that wait merge into one, so a call that never looks for them is not stopped."""
        if next(calls) == 3:
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.5, 0.05)
    try:
        with pytest.raises(KeyboardInterrupt):
            LONG_CALLS[name](points)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
