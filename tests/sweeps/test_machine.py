"""When the machine or fplab fails, a sweep says so and stores no result."""

import errno
import hashlib
import json
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

import fplab
from fplab.arrays import engine
from fplab.program import reference
from fplab.sweeps import folder, functions, measure
from fplab.sweeps.checkpoint import Checkpoint
from fplab.truth import answers

VERSION_1 = Path(__file__).parent / "version1"
RIGHT = (VERSION_1 / "finished/results.csv").read_text()
SMALL = {"formats": "half", "data": [1, 2, 4]}


@pytest.fixture
def home(tmp_path):
    return Path(shutil.copytree(VERSION_1, tmp_path / "home"))


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def finish(home, name):
    fplab.sweep(home / "study.toml", out=home / name)
    return (home / name / "results.csv").read_text()


@pytest.mark.parametrize("numba", [None, SimpleNamespace(config=SimpleNamespace(DISABLE_JIT=1))])
def test_without_numba_the_reference_gives_the_same_file(home, monkeypatch, numba):
    monkeypatch.setitem(sys.modules, "numba", numba)
    monkeypatch.setattr(engine, "can_compile", engine.can_compile.__wrapped__)
    with engine.engine(compiled=True):
        assert not engine.worth_compiling(10**9)
        assert finish(home, "out") == RIGHT


@pytest.mark.parametrize("error", [RuntimeError("broken"), OSError(errno.EIO, "broken")])
@pytest.mark.parametrize("place", [(reference, "replay"), (answers, "ground_truth")])
def test_our_own_failure_is_not_stored(home, monkeypatch, place, error):
    with monkeypatch.context() as patch, engine.engine(compiled=False):
        patch.setattr(*place, failing(error))
        with pytest.raises(fplab.InputError, match=r"not the algorithm.*broken"):
            finish(home, "out")
    assert finish(home, "out") == RIGHT


def spoilt(line):
    cells = line.split(",")
    return ",".join([*cells[:-7], "", cells[-6], "", "", *cells[-3:-1], "error\n"])


def test_stored_errors_are_computed_again_once(home, monkeypatch):
    lines = RIGHT.splitlines(keepends=True)
    text = "".join(spoilt(x) if k % 29 == 5 else x for k, x in enumerate(lines)).encode()
    (home / "finished/results.csv").write_bytes(text)
    record = json.loads((home / "finished/sweep.json").read_text())
    record["results"] = hashlib.sha256(text).hexdigest()
    (home / "finished/sweep.json").write_text(json.dumps(record))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "redo_errors", failing(KeyboardInterrupt))
        finish(home, "finished")
    run, sizes = measure.Runner.run, []
    monkeypatch.setattr(measure.Runner, "run", lambda r, t: sizes.append(t.size) or run(r, t))
    assert finish(home, "finished") == finish(home, "finished") == RIGHT
    assert sizes == [4] * text.count(b",error\n")


def test_errors_in_a_checkpoint_are_computed_again(home):
    db = sqlite3.connect(home / "half" / folder.CHECKPOINT)
    with db:
        changed = db.execute("UPDATE done SET text = replace(text, ',ok', ',error') WHERE n = 0")
    assert changed.rowcount
    db.close()
    assert finish(home, "half") == RIGHT


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_is_named(home, monkeypatch, number):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "lockf", failing(OSError(number, "no")))
    with pytest.raises(fplab.InputError, match="has no file locks"):
        finish(home, "out")


def test_a_library_elsewhere_is_not_sent_and_older_folders_open(tmp_path, monkeypatch):
    (tmp_path / "far-1.dist-info").mkdir()
    (tmp_path / "far-1.dist-info/RECORD").write_text("far.py,,\n")
    (tmp_path / "far.py").write_text("def total(x): return sum(x, 0) * len('inner text')")
    far = ModuleType("far")
    far.__file__ = str(tmp_path / "far.py")
    exec(Path(far.__file__).read_text(), vars(far))
    monkeypatch.setitem(sys.modules, "far", far)
    keys = {"algorithms": lambda x: far.total(x), **SMALL}
    assert b"inner text" not in functions.packed(fplab.sweeps.studies.checked(keys), True)
    with monkeypatch.context() as patch:
        patch.setattr(folder.record_of, "__defaults__", (functions.outside_environment,))
        first = fplab.sweep(**keys, out=tmp_path / "out")
    assert fplab.sweep(**keys, out=tmp_path / "out").equals(first)


def test_a_worker_ends_with_its_lifeline_though_its_parent_stays_the_same():
    script = """
import time
from fplab.sweeps.executors import Pipe, _start_worker
lifeline, held = Pipe(duplex=False)
_start_worker(lifeline, b"", None)
held.close()
time.sleep(20)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (1, b"")


def test_another_version_of_dask_is_named(monkeypatch):
    distributed = pytest.importorskip("distributed")

    class Client:
        def get_versions(self):
            return {"scheduler": {"packages": {"distributed": "2001.1"}}}

    monkeypatch.setattr(distributed, "Client", Client)
    with pytest.raises(fplab.InputError, match=r"has Dask 2001\.1.*same version"):
        fplab.sweep(algorithms="mean.pairwise", scheduler=Client(), **SMALL)


def test_a_long_function_is_refused_with_advice_that_works(monkeypatch):
    monkeypatch.setattr(measure, "_LONG", 100)
    monkeypatch.setattr(measure, "_LONG_FOR_FEW", 50)
    keys = {"algorithms": lambda x: sum([x[0]] * 200), "formats": "half", "data": np.ones(150)}
    with pytest.raises(fplab.LimitError, match="end, or set the study's step_limit above 100"):
        fplab.sweep(**keys)
    assert fplab.sweep(**keys, step_limit=300)["value"].tolist() == [200]
    assert fplab.sweep(**keys | {"algorithms": lambda x: sum(x)})["value"].tolist() == [150]
