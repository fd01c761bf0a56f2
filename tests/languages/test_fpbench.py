"""FPCore against a second evaluator, which shares no code with fplab and computes with MPFR."""

import math
import operator
import os
import random
import re
from fractions import Fraction
from itertools import combinations, pairwise
from pathlib import Path

import gmpy2
import pytest
from gmpy2 import mpfr, mpq

import fplab
from fplab.languages.programs import load
from fplab.program.tape import StepLimitError

FOLDER = Path(os.environ.get("FPLAB_VECTORS", "nowhere")) / "fpbench"
needs_suite = pytest.mark.skipif(not FOLDER.is_dir(), reason="FPLAB_VECTORS has no fpbench folder")

SIZES = {"binary16": (5, 11), "binary32": (8, 24), "binary64": (11, 53), "binary80": (15, 64)}
MODES = {
    "nearestEven": gmpy2.RoundToNearest,
    "toZero": gmpy2.RoundToZero,
    "toPositive": gmpy2.RoundUp,
    "toNegative": gmpy2.RoundDown,
}
TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
TESTS |= {"==": operator.eq, "!=": operator.ne}
MAPS = {"+": gmpy2.add, "-": gmpy2.sub, "*": gmpy2.mul, "/": gmpy2.div, "pow": operator.pow}
MAPS |= {"fabs": abs, "fmax": gmpy2.maxnum, "fmin": gmpy2.minnum, "cast": operator.pos}
MAPS |= {"copysign": gmpy2.copy_sign, "round": gmpy2.rint_round, "nearbyint": gmpy2.rint}
MAPS |= {name: getattr(gmpy2, f"rint_{name}") for name in ["floor", "ceil", "trunc"]}
MAPS |= {"fdim": lambda x, y: mpfr(0) if x <= y else x - y}
CONSTANTS = {
    "PI": gmpy2.const_pi,
    "E": lambda: gmpy2.exp(1),
    "PI_2": lambda: gmpy2.const_pi() / 2,
    "PI_4": lambda: gmpy2.const_pi() / 4,
    "M_1_PI": lambda: 1 / gmpy2.const_pi(),
    "M_2_PI": lambda: 2 / gmpy2.const_pi(),
    "M_2_SQRTPI": lambda: 2 / gmpy2.sqrt(gmpy2.const_pi()),
    "LN2": gmpy2.const_log2,
    "LN10": lambda: gmpy2.log(10),
    "LOG2E": lambda: gmpy2.log2(gmpy2.exp(1)),
    "LOG10E": lambda: gmpy2.log10(gmpy2.exp(1)),
    "SQRT2": lambda: gmpy2.sqrt(2),
    "SQRT1_2": lambda: gmpy2.rec_sqrt(2),
}


def parse(text):
    stack = [[]]
    for token in re.findall(r'"[^"]*"|;.*|[][()]|[^][()\s]+', text):
        if token in "([":
            stack.append([])
        elif token in ")]":
            stack[-2].append(stack.pop())
        elif token[0] != ";":
            stack[-1].append(token)
    return stack[0]


def pairs(items):
    return dict(zip(items[::2], items[1::2], strict=True))


def context(properties):
    precision, mode = properties[":precision"], MODES[properties.get(":round", "nearestEven")]
    if precision == "integer":
        return gmpy2.context(precision=500)
    if isinstance(precision, list):
        e, p = int(precision[1]), int(precision[2]) - int(precision[1])
    else:
        e, p = SIZES[precision]
    top = 2 ** (e - 1)
    return gmpy2.context(precision=p, emax=top, emin=4 - top - p, subnormalize=True, round=mode)


def real(function, operands, bits):
    """Stay with rationals while they are short, so that a tie in a loop's test is a tie."""
    with gmpy2.context(precision=bits):
        x = function(*operands)
        short = isinstance(x, mpq) and (x.numerator * x.denominator).bit_length() < bits
        return x if short else mpfr(x)


def rounded(function, operands, properties):
    """Round to odd with bits to spare, and then into the context, which is one rounding."""
    if "real" in properties:
        return real(function, operands, properties["real"])
    with gmpy2.context(precision=400, round=gmpy2.RoundToZero) as wide:
        x = mpfr(function(*operands))
        if wide.inexact and x and gmpy2.is_finite(x):
            x = mpfr(x, wide.precision + 2)
            x = gmpy2.next_above(x) if x > 0 else gmpy2.next_below(x)
    with context(properties) as narrow:
        if not x and function in (gmpy2.add, gmpy2.sub) and narrow.round == gmpy2.RoundDown:
            return function(*operands)
        if properties[":precision"] == "integer":
            return gmpy2.rint(x)
        return mpfr(mpq(x)) if x and gmpy2.is_finite(x) else x


def evaluate(e, env, properties):
    if isinstance(e, str):
        if e in env or e == "TRUE":
            return env.get(e, True)
        return rounded(CONSTANTS.get(e) or (lambda: mpq(Fraction(e))), [], properties)
    head, *rest = e
    if head == "!":
        return evaluate(rest[-1], env, properties | pairs(rest[:-1]))
    if head == "if":
        return evaluate(rest[1 if evaluate(rest[0], env, properties) else 2], env, properties)
    if head in ("let", "let*", "while", "while*"):

        def bound(env, column):
            new = dict(env)
            for binding in rest[-2]:
                new[binding[0]] = evaluate(binding[column], new if "*" in head else env, properties)
            return new

        env = bound(env, 1)
        while "while" in head and evaluate(rest[0], env, properties):
            env = bound(env, 2)
        return evaluate(rest[-1], env, properties)
    values = [evaluate(part, env, properties) for part in rest]
    if head in TESTS:
        chain = combinations(values, 2) if head == "!=" else pairwise(values)
        return all(TESTS[head](a, b) for a, b in chain)
    if head in ("and", "or", "array"):
        return {"and": all, "or": any, "array": tuple}[head](values)
    negation = head == "-" and len(values) == 1
    function = operator.neg if negation else MAPS.get(head) or getattr(gmpy2, head)
    return rounded(function, values, properties)


def reference(core, args, part=None, **changes):
    """Return the outputs of a parsed core, or the value of one of its properties."""
    properties = {":precision": "binary64"} | pairs(core[2:-1]) | changes
    names = [name if isinstance(name, str) else name[-1] for name in core[1]]
    env = {name: evaluate(str(x), {}, properties) for name, x in zip(names, args, strict=True)}
    result = evaluate(properties[part] if part else core[-1], env, properties)
    return result if part or isinstance(result, tuple) else (result,)


def signature(x):
    """Tell apart all values of any format, zeros by their sign."""
    if x != x or x in (0, math.inf, -math.inf):
        return repr(float(x))
    return tuple(map(int, x.as_integer_ratio()))


def check(source, core, args, name, truth=True):
    F = fplab.Format.parse(name)
    if source.format:
        F = F.replace(rounding=source.format.rounding)
    if truth:
        result = fplab.analyze(source.function, *args, format=F)
        analyses = [result] if isinstance(result, fplab.Analysis) else list(result)
        computed = [a.value for a in analyses]
    else:
        result = fplab.trace(source.function, *args, format=F).run(*args, format=F)
        computed = result if isinstance(result, tuple) else [result]
    expected = reference(core, args, **{":precision": name})
    assert list(map(signature, computed)) == list(map(signature, expected)), (core, args)
    if truth:
        for a, x in zip(analyses, reference(core, args, real=1500), strict=True):
            if not gmpy2.is_finite(x):
                assert math.isnan(a.exact), (core, args)
                continue
            negative, n, q, _ = a.exact._mpf_
            # The analysis promises 48 digits, and the reference carries 450.
            difference = (-1) ** negative * mpq(n) * mpq(2) ** q - mpq(x)
            assert abs(difference) <= abs(mpq(x)) / 10**47 + mpq(1, 10**400), (core, args)


SUITE = [
    pytest.param(path, number, core, id=f"{path.stem}-{number}")
    for path in sorted(FOLDER.glob("*.fpcore"))
    for number, core in enumerate(parse(path.read_text(encoding="utf-8")), start=1)
]
ENDLESS = {"Euler Oscillator", "Filter", "Circle"}
LONG = {
    "Eigenvalue Computation",
    "Iterative Gram-Schmidt Method",
    "Jacobi's Method",
    "Odometry",
    "Pendulum",
    "Rocket Trajectory",
}
"""These take from 30,000 to 100 million steps, so the test follows them for 30 turns."""


def shortened(e):
    if isinstance(e, str):
        return e
    if e[:1] in (["while"], ["while*"]):
        counter = ["turn", "0", ["+", "turn", "1"]]
        return [e[0], ["and", e[1], ["<", "turn", "30"]], [*e[2], counter], e[3]]
    return list(map(shortened, e))


def written(e):
    return e if isinstance(e, str) else f"({' '.join(map(written, e))})"


@needs_suite
def test_the_suite_is_whole():
    assert len(SUITE) == 136


@needs_suite
@pytest.mark.parametrize(("path", "number", "core"), SUITE)
def test_every_program_agrees_with_mpfr(path, number, core, tmp_path):
    source = load(str(path), str(number))
    properties = pairs(core[2:-1])
    own = properties.get(":precision", "binary64")
    assert source.format == (fplab.Format.parse(own) if ":precision" in properties else None)
    args, _ = source.bind([])
    if not source.admits(*args):
        assert not reference(core, args, ":pre", real=1500)
        assert set(source.chosen([]).values()) == {":example"}
        args = [Fraction(x) for x in source.sample(random.Random(0), 1)[0]]
    points = [args]
    if "while" not in str(core[-1]):
        points += [list(map(Fraction, x)) for x in source.sample(random.Random(number), 3)]
    if source.title in ENDLESS | LONG:
        with pytest.raises(StepLimitError, match="never" if source.title in ENDLESS else "999"):
            fplab.analyze(source.function, *args, format=own, max_steps=999)
        core = shortened(core)
        (tmp_path / "short.fpcore").write_text(written(core), encoding="utf-8")
        source = load(str(tmp_path / "short.fpcore"))
    for k, point in enumerate(points):
        assert ":pre" not in properties or reference(core, point, ":pre", real=1500)
        check(source, core, point, "binary16" if k == 3 else own, truth=k < 2)


def random_form(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "x", "y", "0.1", "-5/2", "3", "1e-6", "PI"])
    a, b, c = (random_form(rng, rng.randrange(depth)) for _ in range(3))
    unary = "- fabs sqrt cbrt exp expm1 log log1p sin tan atan tanh floor ceil trunc round cast"
    precision = rng.choice([*SIZES, "(float 4 9)"])
    return rng.choice(
        [
            f"({rng.choice(['+', '-', '*', '/'])} {a} {b})",
            f"({rng.choice(['hypot', 'atan2', 'fmax', 'fmin', 'fdim', 'fmod', 'pow'])} {a} {b})",
            f"({rng.choice(unary.split())} {a})",
            f"(fma {a} {b} {c})",
            f"(! :precision {precision} (+ {a} {b}))",
            f"(! :round {rng.choice(list(MODES))} (/ {a} {b}))",
            f"(if ({rng.choice(list(TESTS))} {a} {b} x) {c} y)",
            f"({rng.choice(['let', 'let*'])} ([x {a}] [y {b}]) {c})",
        ]
    )


def test_random_programs_in_mixed_precision_agree_with_mpfr(tmp_path):
    rng, path = random.Random(1), tmp_path / "random.fpcore"
    for _ in range(250):
        text = f"(FPCore (x y) :round {rng.choice(list(MODES))} {random_form(rng, 5)})"
        path.write_text(text)
        args = [f"{rng.uniform(-9, 9):.3f}" for _ in "xy"]
        check(load(str(path)), parse(text)[0], args, rng.choice(list(SIZES)), truth=False)


@pytest.mark.parametrize("mode", MODES)
def test_constants_are_correctly_rounded_and_have_true_values(tmp_path, mode):
    text = f"(FPCore () :round {mode} (array {' '.join(CONSTANTS)}))"
    (path := tmp_path / "constants.fpcore").write_text(text)
    for name in SIZES:
        check(load(str(path)), parse(text)[0], [], name)
