"""Commands on a machine that runs out of memory or disk, or that is not Linux."""

import errno
import io
import mimetypes
import os
import sys
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from fplab.analysis import comparison
from fplab.cli import main


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("error", [MemoryError(), ImportError("x.so: failed to map segment")])
def test_running_out_of_memory(tmp_path, monkeypatch, capsys, error):
    (tmp_path / "data.csv").write_text("1\n2\n")
    monkeypatch.setattr(comparison, "compare", failing(error))
    assert main(["compare", "variance", str(tmp_path / "data.csv")]) == 2
    message = capsys.readouterr().err
    assert "out of memory" in message and "data.csv" in message


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_names_the_file(tmp_path, monkeypatch, capsys, number):
    monkeypatch.setattr(os, "fsync", failing(OSError(number, os.strerror(number))))
    assert main(["explain", "x+1", "x=1", "--out", str(tmp_path / "a.md")]) == 2
    assert f"a.md': {os.strerror(number)}; make room" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("number", "status"), [(errno.EINVAL, 0), (errno.ENOSPC, 2)])
def test_a_closed_pipe_on_windows_is_no_error(monkeypatch, capsys, number, status):
    class Closed(io.StringIO):
        write = failing(OSError(number, os.strerror(number)))

    monkeypatch.setattr(sys, "stdout", Closed())
    assert main(["format", "half"]) == status
    assert ("standard output" in capsys.readouterr().err) == bool(status)


def test_scripts_are_served_as_scripts_whatever_the_registry_says():
    pytest.importorskip("marimo")
    from fplab import lessons
    from fplab.cli import lab_server

    mimetypes.add_type("text/plain", ".js")
    lab_server._Server([lessons.find("1")[1]])
    assert mimetypes.guess_type("a.js")[0].endswith("/javascript")


@pytest.mark.parametrize("system", ["darwin x86_64", "darwin arm64", "linux x86_64", "win32 AMD64"])
def test_each_machine_has_one_pin_of_each_package(system):
    machine = dict(zip(("sys_platform", "platform_machine"), system.split(), strict=True))
    lines = (Path(__file__).parents[2] / "constraints.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    held = [pin for pin in pins if pin.marker.evaluate({**machine, "python_version": "3.12"})]
    assert sorted(pin.name for pin in held) == sorted({pin.name for pin in pins})
    numba = next(pin for pin in held if pin.name == "numba")
    assert ("0.62.1" in numba.specifier) == (system == "darwin x86_64")


@pytest.mark.parametrize("words", [["precision", "x=1", "--digits", "3"], ["worst", "x=1..2"]])
def test_a_search_does_not_take_want_of_memory_for_a_result(tmp_path, capsys, words):
    source = "def f(x):\n    if x > 1.5 or x + .1 == x:\n        raise MemoryError\n    return x"
    (tmp_path / "mine.py").write_text(source)
    assert main([words[0], f"{tmp_path}/mine.py:f", *words[1:]]) == 2
    assert "out of memory" in capsys.readouterr().err
