import os
import subprocess
import sys

import pytest

import fplab
from fplab import experiments
from fplab.cli import main
from fplab.experiments.claims import number
from fplab.experiments.parts import Result
from fplab.render.document import Paragraph

COMMAND = [sys.executable, "-m", "fplab"]


@pytest.fixture
def ran(monkeypatch):
    """Put a tiny experiment in place of each real one, and list those that run."""
    names = []

    def run(name, progress, full):
        names.append(name)
        progress("adding")
        return Result(name, "a book", ["It holds."], [number("sum", "3", 1 + 2)], [Paragraph("p")])

    monkeypatch.setattr(experiments, "run", run)
    return names


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["format", "binray16"], "did you mean 'binary16'"),
        (["format", "IF(1,4)"], "base must be 2"),
        (["format", "IF(2,99999999999)"], "limit"),
        (["format", "IF(10,4)", "--members"], "members"),
        (["format", "half", "--rounding", "nearest-evn"], "did you mean 'nearest-even'"),
        (["format", "half", "--jsn"], "did you mean '--json'"),
        (["format", "half", "[bold]\x1b[2J"], r"'[bold]\x1b[2J' is not a number"),
        (["format"], "Missing argument"),
        (["reproduce", "balmuta"], "did you mean 'balamuta'"),
    ],
)
def test_bad_input_gets_status_2_and_a_message(capsys, arguments, message):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert (out, message in err) == ("", True), err


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"fplab {fplab.__version__}\n"


def test_reproduce_writes_to_reports_and_may_do_so_again(ran, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce"]) == 0
    assert main(["reproduce", "balamuta", "Balamuta"]) == 0
    assert ran == [*experiments.MODULES, "balamuta"]
    assert sorted(os.listdir("reports")) == ["README.md", "claims.csv", "figures", "index.html"]
    ledger = (tmp_path / "reports" / "claims.csv").read_text()
    assert ledger.splitlines()[1:] == ["balamuta,sum,3,3,matches,,"]
    out, err = capsys.readouterr()
    assert "[1/1] balamuta: adding" in err
    assert "It holds." in out and "adding" not in out


@pytest.mark.parametrize("name", ["README.md", "index.html", "claims.csv"])
def test_a_users_file_stops_the_run_before_any_work(ran, tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert main(["reproduce", "--out", str(tmp_path)]) == 2
    assert name in capsys.readouterr().err
    assert (ran, os.listdir(tmp_path), (tmp_path / name).read_text()) == ([], [name], "mine")


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_narrow_console_gets_the_mathematics_spelled_out(encoding):
    environment = {**os.environ, "PYTHONIOENCODING": encoding}
    done = subprocess.run([*COMMAND, "format", "half"], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"-13 <= e <= 16" in done.stdout


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "format", "half"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_small_job_loads_no_heavy_library():
    script = "import sys, fplab.cli; fplab.cli.main(['format', 'half', '0.1']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script]).split()
    assert b"fplab.cli.format" in loaded
    assert not {b"numba", b"matplotlib", b"pandas", b"scipy"} & set(loaded)


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("compare data.csv variance", "the family comes first, as in: fplab compare variance FILE"),
        ("format 0.1 binary16", "the format comes first"),
        ("format -1e-5 binary16", "the format comes first"),
        ("format IF 10 4", 'as one word: fplab format "IF(10,4)"'),
        ("explain x+1 x=1 format=half", "write --format in place of format="),
        ("worst x+1 x=1:2", "is not a range; write x=1..2"),
        ("explain x+1 x=1 rounding=chop", "write --rounding in place of rounding="),
    ],
)
def test_misplaced_arguments_are_told_their_place(typed, advice, capsys):
    assert main(typed.split()) == 2
    assert advice in capsys.readouterr().err


def test_a_variable_may_have_the_name_of_an_option(capsys):
    assert main(["explain", "rounding+1", "rounding=41"]) == 0
    assert "42" in capsys.readouterr().out
