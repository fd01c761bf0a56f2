import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

from fplab import IF, Format, InputError, LimitError, analyze, read_fpcore, trace
from fplab.languages.programs import load
from fplab.program.tape import StepLimitError


@pytest.fixture
def core(tmp_path):
    def read(text, name=None):
        (tmp_path / "a.fpcore").write_text(text, encoding="utf-8")
        return pickle.loads(pickle.dumps(load(str(tmp_path / "a.fpcore"), name)))

    return read


@pytest.mark.parametrize(
    ("body", "value"),
    [
        ("(+ (digits 3 -1 2) (+ 0x1.8p1 -3/4))", 3.75),
        ("(let ([a 1]) (let ([a 2] [b a]) b))", 1),
        ("(let ([a 1]) (let* ([a 2] [b a]) b))", 2),
        ("(while (< a 9) ([a 1 b] [b 1 (+ a b)]) b)", 21),
        ("(while* (< a 9) ([a 1 b] [b 1 (+ a b)]) b)", 32),
        ("(while go ([go TRUE FALSE] [a 1 2]) a)", 2),
        ("(if (!= 1 2 1) 1 0)", 0),
        ("(if (and (isnan NAN) (isinf (/ -1 0)) (isfinite 1) (signbit -0)) 1 0)", 1),
        ("(if (or (isnan 1) (isinf NAN) (isfinite NAN) (isfinite INFINITY) (signbit 0)) 1 0)", 0),
        ("(+ (fmax NAN 1) (fmin 2 NAN))", 3),
        ("(+ (round 2.5) (round 0.49999999999999994))", 3),
        ("(+ (nearbyint 2.5) (! :round toPositive (nearbyint 0.1)))", 3),
        ("(! :precision integer (/ 7 2))", 4),
        ("(! :precision integer :round toZero (/ 7 2))", 3),
        ("(! :precision integer (- (+ 9007199254740992 1) 9007199254740992))", 1),
        ("(let ([a 0.1]) (! :precision binary16 a))", 0.1),
        ("(let ([a 0.1]) (! :precision (float 5 16) (cast a)))", float(np.float16(0.1))),
    ],
)
def test_meaning(core, body, value):
    assert core(f"(FPCore () {body})").function() == value


def test_the_working_format_replaces_only_the_top_level_precision(core):
    source = core(
        "(FPCore (x) :precision binary32 :round toZero\n"
        " (array (/ x 3)\n (! :precision binary16 (/ x 3))))"
    )
    assert source.format == Format.parse("binary32[toward-zero]")
    program = trace(source.function, 5)
    assert program.run(5, format=IF(10, 3)) == (Fraction("1.67"), Fraction(1707, 1024))
    assert program.run(5, format="IF(10,3)[chop]") == (Fraction("1.66"), Fraction(1706, 1024))
    first, second = analyze(source.function, 5, format=IF(10, 3))
    assert float(first.exact) == float(second.exact) == 5 / 3
    assert set(second.steps.line) >= {3}


def test_an_annotated_argument_is_rounded(core):
    assert core("(FPCore ((! :precision integer n)) (/ n 2))").function("2.6") == 1.5


@pytest.mark.parametrize(
    "loop",
    [
        "(while TRUE () x)",
        "(while (not FALSE) ([y x y]) y)",
        "(while (< x 2) ([y x y]) y)",
        "(while (< x 2) ([y x (+ y 1)]) y)",
    ],
)
def test_endless_loops_stop(core, loop):
    with pytest.raises(StepLimitError, match=r"a\.fpcore, line 2"):
        analyze(core(f"(FPCore (x)\n{loop})").function, 1, format="binary32", max_steps=5000)


def test_choosing_a_core(core):
    text = '(FPCore f () :name "First one" 1) (FPCore () (erf 2)) (FPCore third () 3)'
    assert [core(text, name).function() for name in ("f", "first ONE", "third", "3")] == [
        1,
        1,
        3,
        3,
    ]
    with pytest.raises(InputError, match=r"3 cores.*'First one', 2, 'third'"):
        core(text)
    with pytest.raises(InputError, match="did you mean 'third'"):
        core(text, "thrid")
    with pytest.raises(InputError, match="1 or 2"):
        core("(FPCore f () 1) (FPCore f () 2)", "f")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("code", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_files_as_people_save_them(tmp_path, code, newline):
    lines = ["; é", "(FPCore (x)", ' :name "Bézier; (1)"', " (* x 0.1))"]
    (path := tmp_path / "a.fpcore").write_bytes(newline.join(lines).encode(code))
    source = load(str(path), "Bézier; (1)")
    assert source.text(str(path)) == lines
    a = analyze(read_fpcore(path), 3, format="binary64")
    assert (a.value, set(a.steps.line)) == (3 * 0.1, {4})


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("(sqr x))", "did you mean 'sqrt'"),
        ("(* x pi))", "did you mean 'PI'"),
        ("(+ x 1 2))", "takes 2 operands, not 3"),
        ("(+ x 1.2.3))", "not a number"),
        ("(+ x (< x 1)))", "found a condition"),
        ("(if x 1 2))", "expected a condition"),
        ("(let (y 1) y))", "[name value]"),
        ("(isnormal x))", "does not have"),
        ("(! :precision posit16 x))", "unknown precision"),
        (":round up x)", "unknown rounding"),
        ("(+ x 1", "never closed"),
        ("(+ x 1])", "closes the '('"),
        (':name "a x)', "never closed"),
        ("x x)", "write (FPCore"),
    ],
)
def test_faults_name_their_line(core, rest, words):
    with pytest.raises(InputError, match=r"a\.fpcore, line 2") as caught:
        core(f"(FPCore (x)\n{rest}")
    assert words in str(caught.value)


def test_nesting(core):
    assert core("(FPCore (x) " + "(+ 1 " * 2900 + "x" + ")" * 2901).function(0) == 2900
    with pytest.raises(LimitError, match="nested"):
        core("(" * 100_000)


def test_a_precondition_gives_a_box_and_is_tested_in_real_arithmetic(core):
    source = core(
        "(FPCore (x y z w) :pre (let ([k 3]) (and (< 0.1 x y k) (>= PI z) (== w 1/4)"
        " (or (< x 1) (> x 2)) (<= (+ x y) 4))) x)"
    )
    ranges = source.ranges
    assert ranges["x"] == ranges["y"] == (Fraction(1, 10), 3)
    assert ranges["w"] == (0.25, 0.25)
    assert ranges["z"][0] == -math.inf and math.pi < ranges["z"][1] < math.nextafter(math.pi, 4)
    # The float 0.1 lies just above one tenth.
    assert source.admits(0.1, 1, 0, 0.25) and not source.admits("0.1", 1, 0, 0.25)
    points = source.sample(np.random.default_rng(0), 50)
    assert len(set(points)) == 50
    assert all(0.1 < x < y < 3 and x < 1 and z < math.pi and w == 0.25 for x, y, z, w in points)


def test_a_name_that_let_hides_is_not_bounded(core):
    source = core("(FPCore (x) :pre (let ([x (/ x 10)]) (< 0 x 1)) x)")
    assert source.ranges == {"x": (-math.inf, math.inf)} and source.admits(5)


def test_missing_values_come_from_the_example_and_the_precondition(core):
    source = core("(FPCore (x y z) :example ([x (/ 1 3)]) :pre (and (< 0 y 9) (< y z (+ y 1))) x)")
    (x, y, z), parameters = source.bind(["y=7"])
    assert (x, y, parameters) == ("1/3", "7", {}) and 7 < float(z) < 8
    assert source.bind(["y=7"])[0][2] == z
    assert source.chosen(["y=7"]) == {"x": ":example", "z": ":pre"}
    assert not any("breaks" in note for note in source.notes(["y=7"]))
    assert source.bind(["y=70"])[0][1] == "70" and "breaks" in source.notes(["y=70"])[-1]


@pytest.mark.parametrize("pre", ["(< 2 x 1)", "(< (* x x) 0)"])
def test_a_precondition_that_cannot_be_met(core, pre):
    source = core(f"(FPCore (x) :pre {pre} x)")
    with pytest.raises(InputError, match="give the values yourself"):
        source.bind([])
    assert source.bind(["x=1"]) == (["1"], {})
