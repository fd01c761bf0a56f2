import re
import shlex

import pytest

from fplab.cli import main
from fplab.cli.commands import app

COMMANDS = {command.name: command.callback for command in app.registered_commands}


def help_of(capsys, *command):
    assert main([*command, "--help"]) == 0
    return capsys.readouterr().out


def examples_of(capsys, name):
    return [shlex.split(x) for x in help_of(capsys, name).split("Examples:\n")[1].splitlines()]


@pytest.mark.parametrize("columns", ["50", "80"])
def test_every_summary_is_listed_in_full(capsys, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", columns)
    listed = " ".join(help_of(capsys).split())
    summaries = (f"{name} {f.__doc__.splitlines()[0]}" for name, f in COMMANDS.items())
    assert [summary for summary in summaries if summary not in listed] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_and_no_python_types(capsys, name):
    assert not re.findall(r"<\w+.*>|x[<>]=|[{}]|\[\[", help_of(capsys, name))
    assert {tuple(words[:2]) for words in examples_of(capsys, name)} == {("fplab", name)}


@pytest.mark.parametrize(
    "name", ["format", "explain", "compare", "precision", "worst", "correlate"]
)
def test_the_examples_run(capsys, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"{160 + 3 * k},{60 + k + k * k % 7}.5\n" for k in range(10))
    (tmp_path / "data.csv").write_text(f"height,weight\n{rows}")
    for words in examples_of(capsys, name):
        assert main(words[1:]) == 0, capsys.readouterr().err
