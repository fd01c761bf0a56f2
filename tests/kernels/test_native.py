"""The cache of compiled code, tried on a copy of the package."""

import io
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from numba.core import caching

import fplab
from fplab.kernels import native, waiting

PROBE = """
from fplab.kernels.lanes import rank
from fplab.kernels.native import entry

@entry
def ranked(code):
    return rank(code)
"""
SCRIPT = "from fplab.kernels.probe import ranked as f; print(f(5), len(f.stats.cache_hits))"


def test_the_cache_follows_inlined_helpers_and_may_be_missing(tmp_path):
    kernels = tmp_path / "fplab" / "kernels"
    source = Path(fplab.__file__).parent
    shutil.copytree(source, kernels.parent, ignore=shutil.ignore_patterns("__pycache__"))
    (kernels / "probe.py").write_text(PROBE)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA")}

    def run():
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(), run()] == [["5", "0"], ["5", "1"]]
    lanes = kernels / "lanes.py"
    lanes.write_text(lanes.read_text("utf-8").replace("< 0 else code", "< 0 else 6"), "utf-8")
    assert run() == ["6", "0"]

    # Not even root can make a folder where a file is.
    shutil.rmtree(kernels / "__pycache__")
    (kernels / "__pycache__").touch()
    environment["XDG_CACHE_HOME"] = environment["HOME"] = str(kernels / "probe.py")
    assert run() == ["6", "0"]


@pytest.mark.parametrize(
    ("access", "error"), [("save", OSError(28, "No space left on device")), ("load", EOFError())]
)
def test_a_failing_cache_is_done_without(monkeypatch, access, error):
    def fail(*_):
        raise error

    def twice(x):
        return 2 * x

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", lambda *_: None)
    monkeypatch.setattr(caching.IndexDataCacheFile, access, fail)
    assert native.entry(twice)(21) == 42


class Terminal(io.StringIO):
    def isatty(self):
        return True


Notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


@pytest.mark.parametrize(("screen", "times"), [(Terminal, 1), (Notebook, 1), (io.StringIO, 0)])
def test_a_person_is_told_once_of_compiling_and_never_of_loading(
    monkeypatch, tmp_path, screen, times
):
    def notices():
        def twice(x):
            return 2 * x

        monkeypatch.setattr(waiting, "untold", threading.Lock())
        monkeypatch.setattr(sys, "stderr", screen())
        compiled = native.entry(twice)
        assert (compiled(21), compiled(0.25)) == (42, 0.5)
        return sys.stderr.getvalue().count(waiting.NOTICE)

    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    assert [notices(), notices()] == [times, 0]
