"""The same bytes from one process, from several, and from a cluster that loses a worker."""

import importlib
import os
import shutil
import signal
import socket
import sys
import threading
import tomllib
from pathlib import Path

import pytest

import fplab
from fplab.sweeps import executors, plan
from fplab.sweeps.checkpoint import Checkpoint

STUDY = """
algorithms = ["variance.welford", "mine.py:spread"]
formats = ["IF(2,7..8)", "IF(10,3)"]
rounding = ["nearest-even", "stochastic"]
trials = 12
seed = 5
[data]
distribution = "normal"
n = [4, 9]
cv = 0.1
"""
MINE = """
def spread(x):
    import beside
    return (max(x) - min(x)) / beside.PARTS
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "MOST_TRIALS", 1)
    home = tmp_path / "home"
    home.mkdir()
    (home / "mine.py").write_text(MINE)
    (home / "beside.py").write_text("PARTS = 3\n")
    (home / "study.toml").write_text(STUDY)
    return home / "study.toml"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        protocol="tcp://",
        processes=True,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as running:
        yield running


def written(out, *study, **keys):
    fplab.sweep(*study, out=out, **keys)
    return (out / "results.csv").read_bytes()


def test_any_number_of_workers_writes_the_same_bytes(study, tmp_path):
    files = {written(tmp_path / str(count), study, workers=count) for count in (1, 2, 3)}
    assert len(files) == 1 and files.pop().count(b",stochastic,") == 2 * 3 * 2 * 12


def test_a_cluster_survives_a_killed_worker_and_needs_no_files(
    study, tmp_path, cluster, monkeypatch
):
    expected = written(tmp_path / "here", study)
    save, left = Checkpoint.save, []
    with cluster.get_client() as client:
        victim = min(client.run(os.getpid).values())

        def save_and_kill(store, task, pieces):
            save(store, task, pieces)
            left.append(store.left())
            if len(left) == 3:
                os.kill(victim, signal.SIGKILL)

        def pack_and_hide(*arguments, pack=executors.packed, **keys):
            content = pack(*arguments, **keys)
            shutil.rmtree(study.parent)
            return content

        monkeypatch.setattr(Checkpoint, "save", save_and_kill)
        monkeypatch.setattr(executors, "packed", pack_and_hide)
        assert written(tmp_path / "there", study, scheduler=cluster.scheduler_address) == expected
        assert left[2] > 0 and victim not in client.run(os.getpid, on_error="ignore").values()


def test_lambdas_and_a_module_that_only_this_process_has(tmp_path, cluster, monkeypatch):
    (tmp_path / "only_here.py").write_text("def third(x):\n    return sum(x) / 3\n")
    monkeypatch.syspath_prepend(tmp_path)
    module, k = importlib.import_module("only_here"), 7
    (tmp_path / "only_here.py").write_text("raise ImportError('not for workers')\n")
    keys = {"algorithms": [module.third, lambda x: module.third(x) * k], "trials": 3}
    keys |= {"formats": "IF(2,5)[stochastic]", "data": ["0.1", "0.7"]}
    try:
        expected = fplab.sweep(**keys)
        with cluster.get_client() as client:
            assert fplab.sweep(**keys, scheduler=client).equals(expected)
            assert client.status == "running"
        assert fplab.sweep(**keys, workers=2).equals(expected)
    finally:
        del sys.modules["only_here"]


def test_a_function_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(fplab.InputError, match="cannot be sent to workers"):
        fplab.sweep(algorithms=lambda x: x[int(lock.locked())], formats="half", data=[1], workers=2)


def test_an_address_without_a_scheduler_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(fplab.InputError, match="no Dask scheduler answers"):
            fplab.sweep(algorithms=sum, formats="half", data=[1], scheduler=address)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    [needed] = project["project"]["optional-dependencies"]["cluster"]
    with pytest.raises(fplab.InputError, match=f'pip install "{needed}"'):
        fplab.sweep(algorithms=sum, formats="half", data=[1], scheduler=object())
