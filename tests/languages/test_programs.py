import pickle
import subprocess
import sys
from fractions import Fraction

import pytest

from fplab import InputError, SimulationError, analyze
from fplab.languages.programs import load


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1", "0.1"),
        ("−1e-400", "-1e-400"),
        ("-1/3", "-1/3"),
        ("1+2^-3", "1.125"),
        ("(1/3)^2", "1/9"),
        ("sqrt(4)", "2"),
        ("max(1,2)", "2"),
        ("1,2,3", ["1", "2", "3"]),
        ("(1, 2)", ["1", "2"]),
        ("[5]", ["5"]),
        ("5,", ["5"]),
        ("[[1,2],[3,4]]", [["1", "2"], ["3", "4"]]),
        ("[1,2],[3,4]", [["1", "2"], ["3", "4"]]),
        ("[[1,2]]", [["1", "2"]]),
    ],
)
def test_values_stay_exact(text, value):
    assert load("x").bind([f"x={text}"]) == ([value], {})


def test_a_long_constant_is_exact():
    assert Fraction(load("x").bind(["x=1+2^-1074"])[0][0]) == 1 + Fraction(1, 2**1074)


@pytest.mark.parametrize(
    ("spec", "words", "message"),
    [
        ("a + b", ["a=1"], "no value for b; add b="),
        ("alpha", ["alpah=1"], "did you mean 'alpha'"),
        ("Pi*r", ["r=1"], "did you mean 'pi'"),
        ("a + b + ab", ["a=1", "b=2"], r"write a\*b"),
        ("e*x", ["e=1", "x=1"], "e is a constant"),
        ("1 + 2", ["x=1"], "no variable"),
        ("x", ["x", "=", "1"], "not NAME=VALUE"),
        ("x", ["x=1", "x=2"], "twice"),
        ("x", ["x=abc"], "value of x, 'abc' is not a number"),
        ("x", ["x=pi/4"], "no short exact value"),
        ("x", ["x=9^9^9"], "no short exact value"),
        ("x", ["x=9^9^9^9"], "value of x"),
        ("x", ["x=1/0"], "no real value"),
        ("x", ["x=1,000"], "write 1000"),
        ("x", ["x=1,,2"], "missing"),
        ("x", ["x=[]"], "missing"),
        ("x", ["x=[[1,2],[3]]"], "differ in length"),
        ("x", ["x=[1,2"], "brackets"),
        ("x", ["x=" + "[" * 2000 + "1" + "]" * 2000], "nested"),
    ],
)
def test_bad_assignments(spec, words, message):
    with pytest.raises(InputError, match=message):
        load(spec).bind(words)


@pytest.mark.parametrize(
    "spec", ["sum.py:f", "sum.py", "sum.fpcore", "sum.fpcor", "sum.pt:f", "sum:f", "a-b/sum2.txt"]
)
def test_a_mistyped_file_is_a_missing_file(spec, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="there is no file"):
        load(spec)


@pytest.mark.parametrize("spec", ["x + 1.e5", "2*np.pi", "0x1.fp3", "a/b"])
def test_expressions_that_resemble_files(spec):
    assert load(spec).text("<expression>") == [spec]


@pytest.fixture
def python(tmp_path):
    def read(text, name="f", encoding="utf-8"):
        (tmp_path / "mine.py").write_bytes(text.encode(encoding))
        return load(f"{tmp_path / 'mine.py'}:{name}")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_data_and_parameters(python, encoding):
    text = (
        "# é\r\ndef f(x, y, n=2, *, scale, how='a', on=False):\r\n    return x[n] * y * scale\r\n"
    )
    source = pickle.loads(pickle.dumps(python(text, encoding=encoding)))
    args, parameters = source.bind(["y=0.1", "x=1,2,3", "n=1", "scale=1/2", "how=sum", "on=true"])
    assert (source.title, source.names) == ("mine.py:f", ("x", "y"))
    assert repr(parameters) == "{'n': 1, 'scale': 0.5, 'how': 'sum', 'on': True}"
    a = analyze(source.function, *args, format="IF(10,3)", **parameters)
    assert (a.value, set(a.steps.line)) == (Fraction(1, 10), {3})
    assert source.text(str(source.function.path))[0] == "# é"
    with pytest.raises(InputError, match="no value for y, scale"):
        source.bind(["x=1"])


def test_siblings_are_imported_and_nothing_is_left_behind(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    path = list(sys.path)
    for k in (2, 3):
        (folder := tmp_path / str(k)).mkdir()
        (folder / "early.py").write_text(f"K = {k}")
        (folder / "late.py").write_text(f"def g(x): return x + {k}")
        (folder / "a.py").write_text(
            "from early import K\nprint('hello')\ndef f(x):\n import late\n return K * late.g(x)\n"
            "if __name__ == '__main__': raise SystemExit"
        )
        assert analyze(load(f"{folder}/a.py").function, 1, format="half").value == k * (1 + k)
        assert sorted(p.name for p in folder.iterdir()) == ["a.py", "early.py", "late.py"]
    assert (sys.path, sys.dont_write_bytecode, capsys.readouterr().out) == (path, False, "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\ndef f(x)\n    return x", r"mine.py, line 2, 'def f\(x\)': SyntaxError: expected ':'"),
        ("\nimport nowhere", "mine.py, line 2.*No module named 'nowhere'"),
        ("import sys\nsys.exit(0)", "mine.py, line 2.*__main__"),
        ("def f(x):\n    return x + y", "mine.py, line 2.*NameError"),
        ("def f(x):\n    return f(x)", "mine.py, line 2.*RecursionError"),
        ("def f(x):\n    raise ValueError('a\\x1b\\nb')", r"line 2.*ValueError: 'a\\x1b'$"),
        ("def ff(x): return x", "did you mean 'ff'"),
        ("f = 3", "not a function"),
    ],
)
def test_faults_in_the_file(python, text, message):
    with pytest.raises(InputError, match=message):
        analyze(python(text).function, 1, format="binary32")


def test_leaving_the_simulation_names_the_line(python):
    source = python("import struct\ndef f(x):\n    return struct.pack('d', x)")
    with pytest.raises(SimulationError, match=r"^mine.py, line 3.*into a float"):
        analyze(source.function, 2, format="binary32")


def test_an_expression_loads_nothing_heavy():
    script = (
        "import sys, fplab; from fplab.languages.programs import load; s = load('sqrt(x) - pi');"
        "fplab.analyze(s.function, *s.bind(['x=2^3'])[0], format='half').digits;"
        "print({'numba', 'matplotlib', 'pandas', 'scipy'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
