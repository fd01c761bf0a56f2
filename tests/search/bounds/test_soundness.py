"""Random programs in tiny formats, with every input tried against fractions.

The computed run is the library's scalar arithmetic, and the exact run is Fractions, with mpmath
at 400 bits for irrational functions. Neither shares anything with the prover's intervals.
Run this file for a longer campaign: `python test_soundness.py FIRST_SEED LAST_SEED`.
"""

import itertools
import math
import random
import reprlib
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import fplab
from fplab.arithmetic.modes import MODES
from fplab.program.call import make_call
from fplab.search.bounds import boxes
from fplab.search.bounds.boxes import Model
from fplab.search.bounds.enclosed import constant
from fplab.search.bounds.intervals import ZERO, Interval
from fplab.search.bounds.paths import every_path
from fplab.search.bounds.prover import Prover
from fplab.search.bounds.rounding import rounding

MP = mpmath.mp.clone()
MP.prec = 400
FUNCTIONS = str.split(
    "sqrt exp expm1 exp2 log log2 log10 log1p sin cos tan asin acos atan sinh cosh tanh asinh "
    "acosh atanh cbrt erf erfc gamma lgamma"
)
CONSTANTS = str.split("0 1 2 3 10 16 -1 0.5 0.25 0.1 0.3 -0.7 1.7 0.001")
RELATIONS = ["<", "<=", ">", ">=", "==", "!="]
TEMPLATES = [
    *["{} + {}", "{} - {}", "{} * {}"] * 5,
    *["{} / {}", "{0} * {0}", "{} / (1 + abs({}))", "f.fma({}, {}, {})"] * 2,
    *["-{}", "abs({})", "{} ** 2", "{} ** 3", "{} ** -1", "f.sqrt(abs({}))", "f.round({}, 1)"],
    *[f"f.{name}({{}})" for name in ("floor", "ceil", "trunc", "rint", "sign")],
    *[f"f.{name}({{}}, {{}})" for name in ("minimum", "maximum", "copysign", "hypot", "arctan2")],
    *["{} % (1 + abs({}))", "{} // (1 + abs({}))", "f.fmod({}, 1 + abs({}))", "f.pow(abs({}), {})"],
    *["f.there_and_back({})", "f.product_in_other({}, {})", "f.total([{}, {}, {}])"] * 2,
    *["f.dot([{}, {}], [{}, {}])", "f.FUNCTION({})", "f.FUNCTION(abs({}))"] * 2,
    *["f.FUNCTION({})", "{} if {} RELATION {} else {}", "{0} * {1} if {0} RELATION 0 else {2}"] * 3,
    *["{2} if {0} * {1} RELATION {2} else {0} * {1}", "{2} if {0} + {1} RELATION {0} else {3}"] * 2,
    *["{1} if {0} RELATION 0.3 else {0}", "{0} - {1} if {0} RELATION {1} else {1} - {0}"] * 2,
]


class Simulated:
    """The operations that a program names, on Numbers and on traced values."""

    def __init__(self, F, G):
        self.F, self.G, self.round = F, G, round

    def __getattr__(self, name):
        if name == "pow":
            return lambda x, y: x**y
        return getattr(fplab, name, None) or getattr(np, name)

    def number(self, text):
        return self.F(text)

    def there_and_back(self, x):
        return fplab.cast(fplab.cast(x, self.G), self.F)

    def product_in_other(self, x, y):
        return fplab.cast(fplab.cast(x, self.G) * fplab.cast(y, self.G), self.F)

    def total(self, xs):
        return np.sum(np.stack(xs))

    def dot(self, xs, ys):
        return np.stack(xs) @ np.stack(ys)


def irrational(function):
    def on_fractions(*xs):
        y = function(*(MP.mpf(x.numerator) / x.denominator for x in map(Fraction, xs)))
        if not isinstance(y, MP.mpf) or not MP.isfinite(y) or MP.mag(y) > 5000:
            raise ArithmeticError
        if y and MP.mag(y) < -5000:
            return int(MP.sign(y)) * Fraction(1, 2**5000)
        found = int(MP.sign(y)) * int(abs(y.man)) * Fraction(2) ** int(y.exp)
        # A root or a logarithm may be a short fraction, and a branch may turn on that.
        short = found.limit_denominator(10**12)
        return short if abs(short - found) <= abs(found) / 2**390 else found

    return on_fractions


class Exactly:
    """The same operations without rounding."""

    number, minimum, maximum, total, round = Fraction, min, max, sum, round

    def __getattr__(self, name):
        if name in ("floor", "ceil", "trunc", "rint"):
            return lambda x: Fraction(getattr(math, name, round)(x))
        known = {
            "fma": lambda x, y, z: x * y + z,
            "sign": lambda x: Fraction((x > 0) - (x < 0)),
            "copysign": lambda x, y: abs(x) if y >= 0 else -abs(x),
            "fmod": lambda x, y: x - y * math.trunc(x / y),
            "there_and_back": lambda x: x,
            "product_in_other": lambda x, y: x * y,
            "dot": lambda xs, ys: xs[0] * ys[0] + xs[1] * ys[1],
        }
        other = {
            "exp2": lambda x: 2**x,
            "log2": lambda x: MP.log(x, 2),
            "cbrt": lambda x: MP.sign(x) * MP.cbrt(abs(x)),
            "lgamma": lambda x: MP.log(abs(MP.gamma(x))),
            "arctan2": MP.atan2,
            "pow": MP.power,
        }
        return known.get(name) or irrational(other.get(name) or getattr(MP, name))


def random_format(rng):
    beta, m = rng.choice(
        [(2, 1), (2, 3), (2, 4), (2, 5), (3, 2), (3, 3), (10, 1), (10, 2), (16, 1)]
    )
    reach = math.ceil(rng.choice([4, 8, 12]) / math.log2(beta))
    rules = {"rounding": rng.choice([*MODES, "nearest-even"]), "seed": rng.randrange(99)}
    if (kind := rng.random()) < 0.1:
        return fplab.Format(beta, m, **rules)
    rules |= {"overflow": rng.choice(["ieee", "saturate"]), "negative_zero": rng.random() < 0.7}
    if kind < 0.2:
        return fplab.Format(beta, m + reach, reach, reach, underflow="quiet", **rules)
    if kind < 0.3:
        rules |= {"infinities": False, "reserved": int(m > 1)}
    underflow = rng.choice(["abrupt", "gradual", "flush"])
    return fplab.Format(
        beta, m, -rng.randrange(reach // 2 + 1), reach, underflow=underflow, **rules
    )


def random_source(rng, names):
    lines, known = [f"def program(f, {', '.join(names)}):"], list(names)
    for k in range(rng.randint(0, 2)):
        lines.append(f"    c{k} = f.number('{rng.choice(CONSTANTS)}')")
        known.append(f"c{k}")
    last = rng.choice(names)
    for k in range(rng.randint(1, 4)):
        operands = [rng.choice(known) for _ in range(4)]
        template = rng.choice(TEMPLATES)
        if rng.random() < 0.85:
            operands[rng.randrange(min(template.count("{"), 2))] = last
        step = template.format(*operands).replace("FUNCTION", rng.choice(FUNCTIONS))
        step = step.replace("RELATION", rng.choice(RELATIONS))
        if k and rng.random() < 0.12:
            lines += ["    for _ in range(2):", f"        {last} = f.same({step})"]
        else:
            lines.append(f"    {(last := f't{k}')} = f.same({step})")
            known.append(last)
    test = f"{last} {rng.choice(RELATIONS)} limit"
    other = rng.choice([*known, f"{last} * {last}", f"-{last}"])
    return "\n".join([*lines, f"    return {last} if limit is None or {test} else {other}"])


Simulated.same, Exactly.same = staticmethod(lambda x: x), Fraction


def as_fraction(x):
    return Fraction(*x.as_integer_ratio())


def random_inputs(rng, F, most, members):
    """Return a run of neighbouring members; as real inputs, also numbers between them."""
    listed = F if F.L is not None else F.replace(L=-2, U=3)
    limit = Fraction(rng.choice([1, 2, 8, 40]))
    every = sorted({x for x in map(as_fraction, members_of(listed)) if abs(x) <= limit})
    first = rng.randrange(len(every))
    run = every[first : first + rng.randint(1, most if members else most // 2)]
    if F.L is None:
        run = [x for x in run if x * run[0] > 0] or run[:1]
    shares = () if members else (Fraction(1, 2), Fraction(rng.randint(1, 999), 1000))
    return sorted(run + [a + (b - a) * t for a, b in itertools.pairwise(run) for t in shares])


def members_of(F):
    if F.L != F.U:
        return F.members()
    gap = Fraction(F.beta) ** (F.L - F.m)
    return [k * gap for k in range(-min(300, F.top - 1), min(300, F.top - 1) + 1)]


def trial(seed):
    """Return "unsound", "no bound", "exact" or "bounded", and what was tried."""
    rng = random.Random(seed)
    F, G, members = random_format(rng), random_format(rng), rng.random() < 0.7
    names = ["x", "y", "z"][: rng.choice([1, 1, 2, 2, 3])]
    source, scope = random_source(rng, names), {"limit": None}
    exec(source, scope)
    program, ours = scope["program"], Simulated(F, G)
    inputs = [random_inputs(rng, F, (40, 10, 4)[len(names) - 1], members) for _ in names]
    if rng.random() < 0.3:
        # A limit that the result really meets makes it likely that rounding flips the last test.
        with suppress(ArithmeticError, ValueError):
            scope["limit"] = program(Exactly(), *map(rng.choice, inputs))
    model = Model(members, rng.choice([None, None, None, 0.75, 2]))
    ranges = [Interval.around(xs[0]).hull(Interval.around(xs[-1])) for xs in inputs]
    box = np.array([[[x.lo] for x in ranges], [[x.hi] for x in ranges]])
    story = f"seed {seed}: {F}, other {G}, {model}, {box[:, :, 0].T.tolist()}\n{source}\n"
    story += f"limit = {scope['limit'] and reprlib.repr(scope['limit'])}\n"

    def traced(*xs):
        f = Simulated(F, G)
        f.number = lambda text: xs[0].backend.scalar(xs[0].backend.node(Fraction(text)))
        return program(f, *xs)

    with np.errstate(all="ignore"):
        paths = every_path(make_call(traced, [()] * len(names), {}, 10**4), F, ranges, model)
        prover = Prover(paths, model)
        budget = rng.choice([0, 1e4, 3e4])
        absolute, relative = (prover.prove(box, kind, budget).bound for kind in (False, True))
        points = list(itertools.product(*inputs))
        ends = [[Interval.around(x) for x in point] for point in points]
        # The bound for a single point is the sharpest, so a missing term shows there first.
        tiny = np.array([[(x.lo, x.hi) for x in point] for point in ends]).transpose(2, 1, 0)
        local = prover.bounds(tiny, False)

    erred = False
    for point, near in zip(points, local, strict=True):
        if (bound := min(absolute, near)) == math.inf:
            continue
        with fplab.flags() as raised:
            computed = program(ours, *map(F, point))
        if raised & {"invalid", "divide-by-zero"} or not math.isfinite(computed):
            return "unsound", f"{story}{raised} at {point}"
        try:
            true = program(Exactly(), *point)
        except (ArithmeticError, ValueError):
            return "unsound", f"{story}no exact value at {point}"
        error = abs(as_fraction(computed) - true) - Fraction(1, 2**350)
        erred |= error > 0
        if error > bound or (relative < math.inf and error > Fraction(relative) * abs(true)):
            return "unsound", f"{story}{float(error)} > {absolute, near, relative} at {point}"
    return "no bound" if absolute == math.inf else "bounded" if erred else "exact", story


def test_no_error_exceeds_its_bound():
    outcomes = [trial(seed) for seed in range(120)]
    assert [story for outcome, story in outcomes if outcome == "unsound"] == []
    counts = Counter(outcome for outcome, _ in outcomes)
    assert counts["no bound"] < 24
    assert counts["bounded"] > 60


def without_flips(patch):
    patch.setattr(Prover, "_flips", lambda *_: ())


def with_closer_ties(patch):
    doubt = boxes.BoxRun.doubt
    patch.setattr(boxes.BoxRun, "doubt", lambda run, guard: doubt(run, guard) / 8)


def without_inherited_errors(patch):
    terms = boxes.BoxRun.terms
    patch.setattr(
        boxes.BoxRun, "terms", lambda run, k: {j: x for j, x in terms(run, k).items() if j == k}
    )


def without_jumps(patch):
    patch.setattr(boxes, "_may_jump", lambda *_: np.False_)


def without_the_errors_of_constants(patch):
    patch.setattr(boxes, "constant", lambda *given: replace(constant(*given), error=ZERO))


def rounding_as_if(**rules):
    def change(patch):
        patch.setattr(boxes, "rounding", lambda F, *more: rounding(F.replace(**rules), *more))

    return change


def without_saturation(patch):
    patch.setattr("fplab.search.bounds.rounding._largest", lambda F: Interval(np.float64(1e300)))


REMOVALS = {
    "flips": (without_flips, 15),
    "the reach of a tie": (with_closer_ties, 67),
    "inherited errors": (without_inherited_errors, 0),
    "jumps": (without_jumps, 0),
    "constants": (without_the_errors_of_constants, 14),
    "underflow": (rounding_as_if(L=None, U=None, underflow="abrupt", reserved=0), 0),
    "flushing": (rounding_as_if(underflow="gradual"), 13),
    "directed rounding": (rounding_as_if(rounding="nearest-even"), 0),
    "the largest number": (without_saturation, 0),
}
"""Each way to spoil the bound, and a seed at which the search for a victim starts, to save time."""


@pytest.mark.parametrize("term", REMOVALS)
def test_a_bound_without_one_of_its_terms_is_caught(term, monkeypatch):
    remove, first = REMOVALS[term]
    remove(monkeypatch)
    victim = next(k for k in range(first, first + 2000) if trial(k)[0] == "unsound")
    monkeypatch.undo()
    assert trial(victim)[0] != "unsound"


if __name__ == "__main__":
    outcomes = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        try:
            outcome, story = trial(seed)
        except Exception as error:
            outcome, story = "failed", f"seed {seed}: {error!r}"
        outcomes[outcome] += 1
        if outcome in ("unsound", "failed"):
            print(story, flush=True)
    print(outcomes)
