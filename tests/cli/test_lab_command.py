import socket
import sys
import tomllib
from pathlib import Path

import pytest

from fplab import lessons
from fplab.cli import lab, main


@pytest.mark.parametrize("wanted", ["3", "digits", "Digits", "lesson3_digits"])
def test_a_lesson_is_found_by_number_or_name(wanted):
    assert lessons.find(wanted)[1].title == "Where did my digits go?"


def test_copies_never_replace_a_file(tmp_path, capsys):
    (tmp_path / "lesson1_numbers.py").write_text("mine")
    (tmp_path / "lesson2_tenths.py").symlink_to(tmp_path / "nowhere")
    assert main(["lab", "--copy", str(tmp_path)]) == 0
    assert capsys.readouterr().out.count("Kept") == 2
    assert (tmp_path / "lesson1_numbers.py").read_text() == "mine"
    assert not (tmp_path / "nowhere").exists()
    copies = lessons.find(str(tmp_path))[0]
    assert [x.path.read_bytes() for x in copies] == [
        x.path.read_bytes() for x in lessons.in_folder()[2:]
    ]


def test_one_lesson_can_be_copied(tmp_path):
    assert main(["lab", "4", "--copy", str(tmp_path / "new" / "course")]) == 0
    assert [path.name for path in tmp_path.rglob("*.py")] == ["lesson4_sums.py"]


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["digts"], "did you mean 'digits'?"),
        (["99"], "unknown lesson '99'"),
        (["missing.py"], "there is no file or folder"),
        (["plain.py"], "is not a marimo notebook"),
        (["broken.py"], "is not valid Python"),
        (["."], "holds no lessons"),
        (["--copy", "plain.py"], "is not a folder"),
    ],
)
def test_bad_input_gets_a_short_message(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("plain.py").write_text("x = 1")
    Path("broken.py").write_text("x = (")
    assert main(["lab", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_a_busy_port_is_named(capsys):
    pytest.importorskip("marimo", reason="the lab extra is not installed")
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        assert main(["lab", "--port", str(port), "--no-browser"]) == 2
    assert f"port {port} is in use" in capsys.readouterr().err


def test_without_the_extra_it_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "marimo", None)
    assert main(["lab"]) == 2
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert project["project"]["optional-dependencies"]["lab"] == [lab.EXTRA]
    assert f'-m pip install "{lab.EXTRA}"' in capsys.readouterr().err
