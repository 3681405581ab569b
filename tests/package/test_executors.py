"""Work on a Dask cluster is fresh each time, and large shared data travel seldom."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from numpy.polynomial.polynomial import polyval

import simvalid as sv
from simvalid._support.runtime._tasks import run_tasks


@pytest.fixture(scope="module")
def client():
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with Client(n_workers=1, processes=False, scheduler_kwargs=options, **local) as client:
        yield client


def read_number(path, *_):
    return float(Path(path).read_text())


def read_sample(path, rng):
    return [read_number(path)]


@pytest.mark.filterwarnings("ignore:initial returned the same samples")
def test_the_same_call_twice_runs_twice(client, tmp_path):
    path, executor, still = tmp_path / "setting", client.get_executor(), sv.Map(np.positive)
    for value in 0.25, 0.75:
        path.write_text(str(value))
        study = sv.power_study(partial(read_number, path), 9, rng=0, executor=executor)
        assert set(study.pvalues) == {value}
        initial = partial(read_sample, path)
        found = sv.certify(still, [[0.0]], [1], initial, 1, n_densities=3, rng=0, executor=executor)
        assert set(found.distances[:, 0]) == {value}


def test_a_large_task_is_sent_to_dask_once(client):
    table = np.arange(2e6)  # Dask warns of a graph that holds so much, and warnings are errors.
    assert run_tasks(partial(np.take, table), range(99), client, False, "") == list(range(99))


def test_selection_sends_no_matrix_of_all_the_points(rng):
    sent = []

    class Counting(ThreadPoolExecutor):
        def submit(self, *arguments):
            sent.append(len(pickle.dumps(arguments)))
            return super().submit(*arguments)

    x, rivals = rng.random(400), {"line": sv.Simulator(polyval, [(-9, 9)] * 2)}
    y = rng.normal(x, 0.1)
    with Counting(1) as pool:
        score = sv.select_simulator(x, y, rivals, executor=pool).candidates["line"].score
    assert score == sv.select_simulator(x, y, rivals).candidates["line"].score
    assert max(sent) < 8 * 400**2
    assert sum(sent) < 4 * 8 * 400**2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_study_of_simulators_and_ensembles_is_the_same_on_dask(client, rng, capsys):
    x = np.linspace(0, 1, 20)
    runs = [{"x": x, "y": 2 * x + rng.normal(0, 0.1, 20)} for _ in range(3)]
    design = rng.random((2, 25)) * [[1], [3]]
    rivals = {
        "function": sv.Simulator(lambda x, theta: theta[0] * x, [(0, 5)]),
        "runs": sv.Simulator.from_runs(*design, design.prod(axis=0)),
        "ensemble": sv.Ensemble([{"x": x, "y": gain * x} for gain in rng.normal(2, 0.1, 9)]),
    }
    here = sv.validate(runs, rivals, "x", rng=0, progress=True)
    assert "Calibrating" in capsys.readouterr().err
    there = sv.validate(runs, rivals, "x", rng=0, executor=client)
    assert there.to_dict() == here.to_dict()
    assert there.calibrations["function"].predict([1.0]) == here.calibrations["function"].theta
