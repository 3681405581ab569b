"""What the benchmarks share: timing, peak memory, checks and Markdown tables."""

import multiprocessing
import os
import platform
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

DATA = Path(os.environ.get("SIMVALID_DATA", Path(__file__).parents[2] / "shared" / "data"))


def timed(function: Callable[[], T], seconds: float = 3.0) -> tuple[float, T]:
    """The best time among the runs that fit in `seconds` (at least one), and the answer."""
    time.sleep(0.3)  # Lets the previous contender's BLAS threads stop spinning.
    best, deadline = float("inf"), time.perf_counter() + seconds
    while True:
        start = time.perf_counter()
        answer = function()
        end = time.perf_counter()
        best = min(best, end - start)
        if end > deadline:
            return best, answer
        del answer


def in_turns(*functions: Callable[[], Any], seconds: float = 0.4) -> list[float]:
    """The best time of each. They take turns, so that a drift in speed reaches all alike."""
    turns = [[timed(function, seconds)[0] for function in functions] for _ in range(6)]
    return list(map(min, zip(*turns, strict=True)))


def peak_flops() -> float:
    """The arithmetic rate of a large matrix product, on the same cores."""
    first, second = np.random.default_rng(0).random((2, 2000, 2000))
    return 2 * len(first) ** 3 / timed(lambda: first @ second)[0]


def in_fresh_process(function: Callable[..., T], *args: Any) -> tuple[T, float]:
    """function(*args), and the peak resident memory in bytes of a new process that runs it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *args).result()


def _with_peak(function: Callable[..., T], *args: Any) -> tuple[T, float]:
    answer = function(*args)
    with suppress(OSError):  # Linux carries ru_maxrss over from the parent, but not this.
        kilobytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
        return answer, 1024 * int(kilobytes)
    return answer, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def check(holds: Any, claim: str) -> None:
    if not holds:
        sys.exit(f"wrong answer: expected that {claim}")


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def heading(title: str, columns: Iterable[str]) -> None:
    """Start a Markdown table."""
    names = list(columns)
    print(f"\n### {title}\n")
    row(*names)
    row(*["---"] * len(names))


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def race_heading(title: str, peer: str) -> None:
    heading(title, ["Case", peer, "simvalid", "Ratio"])


def race_row(case: str, theirs: float, ours: float) -> None:
    row(case, duration(theirs), duration(ours), f"{theirs / ours:,.1f}×")


def processor() -> str:
    with suppress(OSError, IndexError):
        return Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0].strip("\t :")
    return platform.processor()


def shares_of(trial: Callable[[np.random.Generator], Any], name: str, count: int) -> np.ndarray:
    """The mean of a trial's outcomes, on every core. The streams depend on the name alone."""
    seeds = np.random.SeedSequence(list(name.encode())).spawn(count)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("fork")) as pool:
        return np.mean(list(pool.map(partial(_quietly, trial), seeds, chunksize=10)), axis=0)


def _quietly(trial: Callable[[np.random.Generator], Any], seed: np.random.SeedSequence) -> Any:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return trial(np.random.default_rng(seed))
