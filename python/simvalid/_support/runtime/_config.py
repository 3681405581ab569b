"""A description of this installation, for bug reports and benchmarks."""

import platform

import numpy as np
import scipy

from simvalid import __version__, _core
from simvalid._support.reporting import format_table
from simvalid._support.runtime._threads import threads


def show_config() -> None:
    """Print the versions, the instruction set in use and the default number of threads.

    Give its output with a bug report or a benchmark.

    Examples
    --------
    >>> import simvalid as sv
    >>> sv.show_config()  # doctest: +ELLIPSIS
    simvalid ...
    Python ...
    NumPy ...
    SciPy ...
    SIMD ...
    Workers ...
    """
    blas = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
    rows = {
        "simvalid": __version__,
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "NumPy": np.__version__,
        "SciPy": f"{scipy.__version__} (BLAS: {blas['name']})",
        "SIMD": f"{_core.simd_level} ({_core.simd_instructions})",
        "Workers": str(threads()),
    }
    print(format_table(rows.items(), "<<"))
