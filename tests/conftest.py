import json
import os
import zlib
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import settings
from matplotlib import pyplot
from threadpoolctl import threadpool_limits

from simvalid.cli import main

# The runs at the other instruction sets check the same code paths again, so need fewer.
EXAMPLES = 15 if "SIMVALID_SIMD" in os.environ else 50

matplotlib.use("agg")
settings.register_profile(
    "simvalid", derandomize=True, deadline=None, database=None, max_examples=EXAMPLES
)
settings.load_profile("simvalid")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The tests' matrices are small, and idle BLAS threads spin on cores that others need."""
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be limited.

    with threadpool_limits(1):
        yield


@pytest.fixture
def rng(request):
    """Seeded by the test's name, so that no seed is ever chosen."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("SIMVALID_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the real data sets are not in {folder}; set SIMVALID_DATA")
    return folder


@pytest.fixture
def cli(capsys):
    """Runs a command and returns its status, output and error output."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def run_study_file(cli, tmp_path):
    """The study's result, or else its error."""

    def study(text, *flags):
        (tmp_path / "study.toml").write_text(f"format = 1\nseed = 0\n{text}", "utf-8")
        status, printed, error = cli("validate", tmp_path / "study.toml", "--json", *flags)
        return json.loads(printed) if status == 0 else " ".join(error.split())

    return study


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")
