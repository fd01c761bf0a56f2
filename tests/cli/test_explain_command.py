import json
import subprocess
import sys
from fractions import Fraction

import pytest

from fplab.cli import main


@pytest.fixture
def run(capsys):
    def run(*words, status=0):
        assert main(["explain", *words]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in words else out

    return run


def test_json(run):
    found = run("b^2-4*a*c", "a=1.22", "b=3.34", "c=2.28", "--format", "IF(10,3)", "--json")
    assert (found["value"], Fraction(found["exact"])) == ("0.1", Fraction("0.0292"))
    assert found["relative_error"] == pytest.approx(708 / 292)
    assert [step["rounded"] for step in found["steps"]] == ["11.2", "4.88", "11.1", "0.1"]
    assert (found["findings"][0]["step"], found["findings"][0]["origin"]) == ("t4", "t1")


def test_what_is_undefined_is_null(run):
    found = run("1/x", "x=0", "--json")
    assert (found["value"], found["exact"], found["relative_error"]) == ("inf", None, None)


@pytest.mark.parametrize("text", ["-x+1", "-(x-1)", "-1*x+1", "-sqrt(x*x)+1", "--1-x"])
def test_an_expression_may_begin_with_a_minus_sign(run, text):
    assert run(text, "x=3", "--json")["value"] == "-2.0"


def test_rounding_and_seed(run):
    words = ["2/3", "--format", "IF(10,2)", "--json", "--rounding"]
    assert run(*words, "chop")["value"] == "0.66"
    values = {run(*words, "stochastic", "--seed", str(seed))["value"] for seed in range(12)}
    assert values == {"0.66", "0.67"}


def test_an_fpcore_has_its_own_precision(run, tmp_path):
    path = tmp_path / "c.fpcore"
    path.write_text("(FPCore (x) :precision binary32 (/ x 3))")
    assert run(str(path), "x=1", "--json")["format"] == "binary32"
    assert run(str(path), "x=1", "--json", "--format", "half")["format"] == "binary16"


def test_long_programs_and_several_outputs(run, tmp_path):
    path = tmp_path / "p.py"
    path.write_text(
        "def f(x):\n    print('noise')\n    s = x\n    for _ in range(99):\n"
        "        s = s + x\n    return x, s\n"
    )
    words = [f"{path}:f", "x=0.1", "--json"]
    found = run(*words)
    assert (found["output"], found["step_count"], found["lines"][1]["line"]) == ("1", 99, 5)
    assert len(found["steps"]) < 10 and len(run(*words, "--all-steps")["steps"]) == 99
    assert run(*words, "--output", "0")["value"] == "0.1"
    assert "--max-steps" in run(*words, "--max-steps", "50", status=2)


def test_out(run, tmp_path):
    assert "Verdict: accurate" in run("0.1+0.05", "--out", str(tmp_path / "e.md"))
    assert "0.15000000000000002" in (tmp_path / "e.md").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["1", "--fromat", "half"], "did you mean '--format'"),
        (["1", "--output", "e.html"], "use --out"),
        (["1", "--output", "mean"], "unknown output"),
        (["1", "--out", "e.docx"], ".html, .md, .tex or .csv"),
        (["x+1"], "no value for x"),
    ],
)
def test_bad_input(run, words, message):
    assert message in run(*words, status=2)


def test_colour_only_on_a_terminal(run, monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("TERM", "xterm")
    assert "\x1b" not in run("0.1+0.05")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "0.1500000000000000\x1b[31m\x1b[1m2\x1b[0m" in run("0.1+0.05")


def test_one_line_loads_nothing_heavy():
    script = (
        "import sys; from fplab.cli import main; main(['explain', 'sqrt(x+1)-sqrt(x)', 'x=1e15']);"
        "sys.exit(sorted({'numba', 'matplotlib', 'pandas', 'scipy'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")


def test_our_algorithms_can_be_explained_by_name(capsys):
    words = ["variance.textbook", "x=10000,10001,10002", "ddof=1", "--format", "single", "--json"]
    assert main(["explain", *words]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert (float(shown["value"]), float(shown["exact"]), shown["verdict"]) == (0, 1, "unstable")
