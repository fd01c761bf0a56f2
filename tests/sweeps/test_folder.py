"""Nothing lost: resuming after any stop, and leaving other people's folders alone."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import fplab
from fplab.sweeps import plan
from fplab.sweeps.checkpoint import Checkpoint
from fplab.sweeps.folder import CHECKPOINT
from fplab.sweeps.functions import fingerprint
from fplab.sweeps.measure import Runner

VERSION_1 = Path(__file__).parent / "version1"

COMMAND = """
import os, resource, signal, sys
from fplab.cli import main
from fplab.sweeps import plan
from fplab.sweeps.checkpoint import Checkpoint

plan.MOST_TRIALS, save, saved = 1, Checkpoint.save, []

def save_and_stop(*arguments):
    save(*arguments)
    saved.append(1)
    if len(saved) == 2:
        {stop}

Checkpoint.save = save_and_stop
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture
def home(tmp_path):
    return Path(shutil.copytree(VERSION_1, tmp_path / "home"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def resumed(home, out, monkeypatch):
    """Finish a sweep, check its file, and return the share of the results that were computed."""
    run, sizes = Runner.run, []
    monkeypatch.setattr(
        Runner, "run", lambda self, task: sizes.append(task.size) or run(self, task)
    )
    results = fplab.sweep(home / "study.toml", out=out)
    assert (out / "results.csv").read_bytes() == (VERSION_1 / "finished/results.csv").read_bytes()
    assert sorted(contents(out)) == ["results.csv", "sweep.json"]
    return sum(sizes) / len(results)


def refused(out, message, *study, **keys):
    before = contents(out)
    with pytest.raises(fplab.InputError, match=message):
        fplab.sweep(*study, out=out, **keys)
    assert contents(out) == before


@pytest.mark.parametrize(("folder", "share"), [("finished", 0), ("half", 0.5), ("new", 1)])
def test_version_1_opens(home, folder, share, monkeypatch):
    assert resumed(home, home / folder, monkeypatch) == share


@pytest.mark.skipif(os.name != "posix", reason="needs signals and limits on the size of files")
@pytest.mark.parametrize(
    ("stop", "workers", "status", "message"),
    [
        ("os.killpg(0, signal.SIGINT); signal.pause()", 2, 130, "the same command resumes"),
        ("os.kill(os.getpid(), signal.SIGKILL)", 2, -9, ""),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))", 1, 2, "make room on the disk"),
    ],
    ids=["ctrl-c", "kill-9", "full-disk"],
)
def test_a_stopped_command_resumes(home, monkeypatch, stop, workers, status, message):
    arguments = ["sweep", home / "study.toml", "--out", home / "out", "--workers", str(workers)]
    process = subprocess.Popen(
        [sys.executable, "-c", COMMAND.format(stop=stop), *arguments],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        errors = process.communicate(timeout=120)[1]
        deadline = time.monotonic() + 20
        while survivors(process.pid) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert not survivors(process.pid)
    finally:
        for pid in survivors(process.pid):
            os.kill(pid, signal.SIGKILL)
    assert process.returncode == status and message in errors
    assert status == -9 or "Traceback" not in errors
    assert not (home / "out/results.csv").exists()
    assert 0 < resumed(home, home / "out", monkeypatch) < 1


def survivors(session):
    """Return the living processes of a session that this test started."""
    found = []
    for process in psutil.process_iter():
        try:
            if os.getsid(process.pid) == session and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process.pid)
        except (OSError, psutil.Error):
            continue
    return found


@pytest.mark.parametrize(("failing", "share"), [(0, 1), (1, 0), (2, 0)])
def test_a_disk_that_fills_at_any_other_file(home, monkeypatch, failing, share):
    calls = iter(range(10))

    def fsync(_):
        if next(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space left.*resumes"):
        patch.setattr(os, "fsync", fsync)
        fplab.sweep(home / "study.toml", out=home / "out")
    assert resumed(home, home / "out", monkeypatch) == share


def test_a_stop_after_the_last_write_is_tidied_up(home, monkeypatch):
    shutil.copy(home / "half" / CHECKPOINT, home / "finished")
    assert resumed(home, home / "finished", monkeypatch) == 0


@pytest.mark.parametrize("folder", ["finished", "half"])
@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.toml", "seed = 1", "seed = 2", "another study, which differs in seed"),
        ("study.toml", "trials = 4", "trials = 5", "differs in trials"),
        ("study.toml", "7..8", "7..9", "differs in formats"),
        ("study.toml", "ddof = 0", "ddof = 1", "differs in parameters"),
        ("mine.py", "/ 2", "/ 3", "the function mine.py:midrange changed"),
        ("masses.csv", "10.3", "10.4", "the data changed"),
    ],
)
def test_a_changed_study_is_refused(home, folder, file, old, new, message):
    (home / file).write_text((home / file).read_text().replace(old, new))
    refused(home / folder, message, home / "study.toml")


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("new/results.csv", "mine", "this sweep did not write it"),
        ("half/results.csv", "mine", "this sweep did not write it"),
        ("new/sweep.json", "[1]", "this sweep did not write it"),
        ("finished/results.csv", "edited", "was changed after the sweep"),
        ("half/sweep.json", '{"kind": "fplab sweep", "version": 2}', "upgrade fplab"),
        (f"half/{CHECKPOINT}", "no database " * 100, "remove that file"),
    ],
)
def test_other_files_are_left_alone(home, file, content, message):
    (home / file).parent.mkdir(exist_ok=True)
    (home / file).write_text(content)
    refused((home / file).parent, message, home / "study.toml")


def test_a_checkpoint_without_its_record_is_not_taken_over(home):
    (home / "half/sweep.json").unlink()
    refused(home / "half", "this sweep did not write it", home / "study.toml", seed=3)


def test_a_folder_in_use_is_refused(home, monkeypatch):
    monkeypatch.setattr(plan, "MOST_TRIALS", 2)
    save, others = Checkpoint.save, []
    command = [sys.executable, "-m", "fplab", "sweep", home / "study.toml", "--out", home / "out"]

    def save_and_compete(*arguments):
        save(*arguments)
        if not others:
            others.append(subprocess.run(command, capture_output=True, text=True, timeout=120))

    monkeypatch.setattr(Checkpoint, "save", save_and_compete)
    assert resumed(home, home / "out", monkeypatch) == 1
    assert others[0].returncode == 2 and "another sweep is running" in others[0].stderr


def test_the_record_holds_the_study_and_the_versions(home):
    fplab.sweep(home / "study.toml", out=home / "out")
    record = json.loads((home / "out/sweep.json").read_text())
    assert (record["version"], record["study"]["seed"], record["study"]["trials"]) == (1, 1, 4)
    assert record["versions"]["fplab"] == fplab.__version__
    assert record["versions"]["numpy"] == np.__version__


def test_a_value_that_a_function_reads_from_elsewhere_counts(tmp_path):
    file = tmp_path / "factor"
    keys = {"algorithms": lambda x: x[0] * int(file.read_text()), "formats": "half", "data": [1]}
    file.write_text("2")
    assert fplab.sweep(**keys, out=tmp_path / "out").equals(
        fplab.sweep(**keys, out=tmp_path / "out")
    )
    file.write_text("3")
    refused(tmp_path / "out", "the function lambda changed", **keys)


WEIGHTED = """
import pathlib, runpy
from lib.near import near

here = pathlib.Path(__file__).parent
far = runpy.run_path(str(here / "far.txt"))["far"]

def f(x):
    weights = map(int, (here / "weights").read_text().split())
    return sum(far(near(v), w) for v, w in zip(x, weights))
"""


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("lib/deep.py", "x * 9", "x * 8", "the function"),
        ("far.txt", "*", "/", "the steps of"),
        ("weights", "5", "6", "the steps of"),
        ("weights", "2 3", "3 2", "the steps of"),
    ],
)
def test_a_change_in_anything_that_a_function_draws_on_counts(tmp_path, file, old, new, message):
    (tmp_path / "lib").mkdir()
    texts = {
        "f.py": WEIGHTED,
        "lib/near.py": "from .deep import near",
        "lib/deep.py": "def near(x): return x if x < 100 else x * 9",
        "far.txt": "def far(x, w): return x * w",
        "weights": "2 3 4 5",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    data = {"distribution": "normal", "n": [2, 4]}
    keys = {"algorithms": f"{tmp_path}/f.py:f", "formats": "half", "data": data}
    for _ in range(2):
        fplab.sweep(**keys, out=tmp_path / "out")
    (tmp_path / file).write_text(texts[file].replace(old, new))
    refused(tmp_path / "out", message, **keys)


def test_a_function_that_draws_its_own_random_numbers_is_refused():
    rng, keys = np.random.default_rng(0), {"formats": "half", "data": np.arange(20.0)}
    with pytest.raises(fplab.InputError, match="other steps when called again"):
        fplab.sweep(algorithms=lambda x: sum(x[rng.permutation(20)]), **keys)
    seeded = fplab.sweep(
        algorithms=lambda x: sum(x[np.random.default_rng(0).permutation(20)]), **keys
    )
    assert seeded["value"].tolist() == [190]


def test_a_notebook_function_is_known_by_its_code_and_all_it_refers_to():
    def defined(cell, **others):
        namespace = {"__name__": "__main__", "np": np, **others}
        exec(cell, namespace)
        return fingerprint(namespace["f"])

    cell = "K = {1, 'a'}\ndef g(x): return x + 1 if K else f(x)\ndef f(x, d=0): return g(x) * w"
    w = pd.Series(np.arange(1000.0))
    first = defined(cell, w=w)
    assert defined("# A comment.\n\n" + cell, w=w.copy(), unrelated=1) == first
    edits = [("+ 1", "+ 2"), ("+ 1", "- 1"), ("'a'", "'b'"), ("d=0", "d=1")]
    changed = {defined(cell.replace(*edit), w=w) for edit in edits}
    assert len({first, *changed, defined(cell, w=w.replace(500.0, 0.0))}) == 6
