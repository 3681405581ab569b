"""Instruction sets, threads, forks, interrupts and imports."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import simvalid as sv
from simvalid import _core
from support import run_python

posix_only = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and POSIX timers")


@pytest.mark.parametrize(
    "level", [level for level in _core.simd_levels if level != _core.simd_level]
)
def test_the_other_simd_levels(level):
    shown = run_python("-c", "import simvalid; simvalid.show_config()", SIMVALID_SIMD=level)
    assert f"SIMD      {level} (" in shown.stdout
    folder = str(Path(__file__).parent)
    tests = run_python(
        "-m", "pytest", "-q", "-m", "simd", "-p", "no:cacheprovider", folder, SIMVALID_SIMD=level
    )
    assert tests.returncode == 0, tests.stdout


def test_the_simd_setting_is_only_a_cap():
    code = "from simvalid import _core; print(_core.simd_level)"
    assert run_python("-c", code, SIMVALID_SIMD="avx512").stdout.strip() == _core.simd_levels[-1]
    assert "must be baseline, avx2 or avx512" in run_python("-c", code, SIMVALID_SIMD="mmx").stderr


def test_importing_loads_no_extra():
    extras = "{'matplotlib', 'ot', 'sklearn', 'pandas', 'simvalid.cli', 'simvalid.plotting'}"
    loaded = run_python("-c", f"import sys, simvalid; print({extras} & set(sys.modules))")
    assert loaded.stdout.strip() == "set()"


def threaded_work(_=None):
    rng = np.random.default_rng(0)
    x, y = rng.random(6000), rng.normal(size=6000)
    return (
        sv.fmmt(x, y, 0, rng=0, workers=3).pvalue,
        sv.KernelRidge(sv.Matern(), 0.1, workers=3).fit(x, y).dof_,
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
    child = run_python(
        "-c", code, PYTHONPATH=os.pathsep.join([str(Path(__file__).parent), *sys.path])
    )
    assert child.returncode == 0, child.stderr


LONG_CALLS = {
    "kernel sum": lambda x: sv.Matern()._compile(3).sum(x, x, x[:, 0], 2),
    "MMD": lambda x: sv.mmd_squared(x[: 10**6], x[10**6 :], sv.Matern(0.5, 1e-4)),
    "permutations": lambda x: sv.mmd_test(
        np.tile(x[:200_000], 2), np.tile(x[-200_000:], 2), sv.Gaussian()
    ),
    "transport": lambda x: sv.wasserstein(np.tile(x[:300_000], 3), np.tile(x[-300_000:], 3)),
}


@posix_only
@pytest.mark.parametrize("name", LONG_CALLS)
def test_ctrl_c_stops_a_call_that_would_take_minutes(name, rng):
    points = rng.random((3_000_000, 3))
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.5)
    try:
        with pytest.raises(KeyboardInterrupt):
            LONG_CALLS[name](points)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
