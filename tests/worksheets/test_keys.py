"""Work each problem as a student would, from its printed text alone, and mark the key."""

import re
from decimal import ROUND_DOWN, ROUND_HALF_UP, Context, Decimal, localcontext
from fractions import Fraction

import gmpy2
import pytest

from fplab import Format
from fplab.render.document import Equation, Table
from fplab.worksheets import compare, condition, evaluate, represent
from fplab.worksheets.problem import CHOPPING, ROUNDING, Sampler

EXACT, CALCULATOR = Context(60), Context(10, ROUND_HALF_UP)
NUMBER = r"(-?[\d.]+(?:\\ldots)?(?: \\times 10\^\{-?\d+\})?)"


def drawn(template, seeds):
    for seed in range(seeds):
        F = Format(10, 3 + seed % 4, rounding=(ROUNDING, CHOPPING)[seed // 4 % 2])
        draw = Sampler(seed)
        yield next(p for p in (template(draw, F) for _ in range(300)) if p)


def text(blocks):
    return " ".join(b for b in blocks if isinstance(b, str))


def of_type(kind, blocks):
    return [b for b in blocks if isinstance(b, kind)]


def read(numeral):
    return Decimal(
        re.sub(r" \\times 10\^\{(.*)\}", r"e\1", numeral.strip("$").replace(r"\ldots", ""))
    )


def shows(numeral, true):
    """Whether a numeral is the true value, cut where it has an ellipsis and else rounded."""
    shown, true = read(numeral), Fraction(true)
    if r"\ldots" in numeral:
        return 0 < (true - Fraction(shown)) * (1 if true > 0 else -1) < last_place(shown)
    if not shown:
        return not true
    place = max(last_place(shown), Fraction(10) ** (shown.adjusted() - 2) * (abs(shown) >= 1000))
    return 2 * abs(true - Fraction(shown)) <= place


def last_place(x):
    return Fraction(10) ** x.as_tuple().exponent


def after(words, blocks):
    return re.search(re.escape(words) + r"\$?" + NUMBER, text(blocks))[1]


def through_mpfr(name):
    def function(x):
        with gmpy2.context(precision=300):
            return +Decimal(format(getattr(gmpy2, name)(gmpy2.mpfr(str(x))), ".80f"))

    return function


# decimal's own sqrt, exp and ln ignore the rounding mode.
FUNCTIONS = {name: through_mpfr(name) for name in ("sin", "cos", "tan", "exp")}
FUNCTIONS |= {"sqrt": lambda x: +x.sqrt(EXACT), "ln": through_mpfr("log"), "D": Decimal}


def value(math, names, context):
    python = re.sub(r"_\{(\d+)\}", r"\1", math).replace("}{", "}/{").replace(r"\frac", "")
    python = python.translate(str.maketrans("{}", "()")).replace(r"\cdot", "*").replace("\\", "")
    python = re.sub(r"(?<![\w.])[\d.]+", r"D('\g<0>')", python).replace("^", "**")
    with localcontext(context):
        return eval(python, FUNCTIONS, names)


def data(problem):
    found = re.findall(rf"\$(\w) = {NUMBER}\$", problem.question[0])
    return {name: read(numeral) for name, numeral in found}


def displayed(display, names, context):
    names = dict(names)
    for part in reversed(display.text.split(r", \quad ")):
        name, math = part.split(" = ")
        names[name] = result = value(math, names, context)
    return result


def arithmetic(problem):
    k, mode = re.search(r"(\d)-digit (\w+)", text(problem.question)).groups()
    context = Context(int(k), {"chopping": ROUND_DOWN, "rounding": ROUND_HALF_UP}[mode])
    return context, Decimal(10) ** (1 - int(k)) / (2 if mode == "rounding" else 1)


def check_steps(problem, asked, rows, context):
    """Mark the rows of one formula, and return its computed value."""
    names = data(problem)
    assert all(context.plus(x) == x for x in names.values())
    assert asked == [row[0] for row in rows]
    for step, before, kept in (row for row in rows if row[0]):
        name, math = step.strip("$").split(" = ")
        exact = value(math, names, EXACT)
        result = context.plus(exact)
        assert shows(before, exact) and (r"\ldots" in before or read(before) == exact)
        assert read(kept) == result == context.plus(value(math, names, CALCULATOR))
        names[re.sub(r"\W|_", "", name)] = result
    return result


@pytest.mark.parametrize("template", evaluate.TEMPLATES)
def test_evaluations_agree_with_decimal(template):
    for p in drawn(template, 24):
        (context, u), (table,), (y,) = arithmetic(p), of_type(Table, p.answer), p.question[1:2]
        asked = [row[0] for row in p.form.rows]
        computed = check_steps(p, asked, [row[:3] for row in table.rows], context)
        assert read(after("computed value is ", p.answer)) == computed
        true = displayed(y, data(p), EXACT)
        error = abs(computed - true)
        assert shows(after("true value is ", p.answer), true)
        assert shows(after("absolute error ", p.answer), error)
        assert shows(after("the relative error ", p.answer), error / abs(true))
        assert error >= 10 * u * abs(true)
        assert abs(displayed(y, data(p), CALCULATOR) - true) <= error / 1000
        shares = [abs(float(row[4].strip("%×").replace("−", "-"))) for row in table.rows]
        assert f"made at $t_{{{shares.index(max(shares)) + 1}}}$" in text(p.answer)


@pytest.mark.parametrize("template", compare.TEMPLATES)
def test_comparisons_agree_with_decimal(template):
    winners = set()
    for p in drawn(template, 16):
        (context, u), (table,) = arithmetic(p), of_type(Table, p.answer)
        true, same = (displayed(d, data(p), EXACT) for d in of_type(Equation, p.question))
        assert abs(true - same) < abs(true) / 10**45
        true = Context(40).plus(true)
        assert shows(after("true value is ", p.answer), true)
        errors = {}
        for k, name in enumerate("AB"):
            rows = [row[3 * k : 3 * k + 3] for row in table.rows]
            computed = check_steps(p, [row[2 * k] for row in p.form.rows], rows, context)
            assert read(after(f"${name} = ", p.answer)) == computed
            errors[name] = abs(computed / true - 1)
            assert shows(after(f"of ${name}$ is ", p.answer), errors[name])
        better, worse = sorted(errors, key=errors.get)
        assert f"${better}$ is better" in text(p.answer)
        assert errors[worse] >= 10 * max(errors[better], u)
        winners.add(better)
    assert winners == {"A", "B"}


@pytest.mark.parametrize("template", [*evaluate.TEMPLATES, *compare.TEMPLATES])
def test_the_displayed_formula_gives_what_its_steps_give(template):
    for p in drawn(template, 8):
        for display in of_type(Equation, p.question):
            computed = displayed(display, data(p), arithmetic(p)[0])
            name = display.text[0]
            words = "computed value is " if name == "y" else f"${name} = "
            assert read(after(words, p.answer)) == computed


def test_ties_go_away_from_zero():
    draw, ties = Sampler("ties"), 0
    for p in filter(
        None, (evaluate.cubic(draw, Format(10, 3, rounding=ROUNDING)) for _ in range(150))
    ):
        for _, before, kept, *_ in of_type(Table, p.answer)[0].rows:
            if r"\ldots" not in before:
                away, even = (
                    Context(3, ROUND_HALF_UP).plus(read(before)),
                    Context(3).plus(read(before)),
                )
                assert read(kept) == away
                ties += away != even
    assert ties >= 3


@pytest.mark.parametrize("template", condition.TEMPLATES)
def test_condition_numbers_agree_with_differences(template):
    for p in drawn(template, 30):
        (f,), (derivative,) = of_type(Equation, p.question), of_type(Equation, p.answer)
        x, h = data(p)["x"], Decimal("1e-20")
        with localcontext(EXACT):
            here, near, there = (
                displayed(f, {"x": t}, EXACT) for t in (x, x + h, x * Decimal("1.0001"))
            )
            slope = displayed(derivative, {"x": x}, EXACT)
            assert abs((near - here) / h / slope - 1) < 1e-15
            kappa, observed = abs(x * slope / here), abs(there / here - 1) * 10000
        # The κ of exp(ax) is a short decimal, and can be a tie that noise must not break.
        kappa = Context(40).plus(kappa)
        assert shows(after("Here $f(x) = ", p.answer), here)
        assert shows(after("$f'(x) = ", p.answer), slope)
        assert shows(after("f(x)| = ", p.answer), kappa)
        assert shows(after("That is ", p.answer), observed)
        assert abs(observed / kappa - 1) <= 0.05
        if "(c) No." in text(p.answer):
            assert kappa >= 20 and shows(after(r"\kappa = ", p.answer), kappa.log10())
        else:
            assert kappa <= 2


def system(problem):
    return map(int, re.search(r"IF\}\((.*?)\)", text(problem.question))[1].split(","))


def members(problem, beta, m):
    """Return the numbers that the key writes out in base beta, each with its stated value."""
    pattern = r"(-?)\(\\mathrm\{0\.(\w+)\}\)_\{(\d+)\} \\times \3\^\{(-?\d+)\} = (.*?)\$"
    found = []
    for sign, digits, base, e, stated in re.findall(pattern, text(problem.answer)):
        assert (int(base), len(digits)) == (beta, m) and digits[0] != "0"
        found.append(int(sign + digits, beta) * Fraction(beta) ** (int(e) - m))
        assert found[-1] == Fraction(stated if "/" in stated else read(stated))
    return found


@pytest.mark.parametrize("template", represent.TEMPLATES[:-1])
def test_representations_agree_with_fractions(template):
    for p in drawn(template, 60):
        beta, m, L, U = system(p)
        x = Fraction(re.search(r"x = (.*?)\$", p.question[0])[1])
        (e,) = (e for e in range(L, U + 1) if 1 <= abs(x) * Fraction(beta) ** (1 - e) < beta)
        ulp = Fraction(beta) ** (e - m) * (1 if x > 0 else -1)
        n, rest = divmod(x / ulp, 1)
        assert rest >= Fraction(1, 2)
        assert members(p, beta, m) == [n * ulp, (n + 1) * ulp]
        assert ("tie" in text(p.answer)) == (rest == Fraction(1, 2))
        assert template is not represent.tie or (2 * rest, n % 2) == (1, 0)
        digits, errors = of_type(Table, p.answer)
        worked = [int(row[1].strip("$").split("= ")[1]) for row in digits.rows]
        assert worked == [n // beta**i % beta for i in reversed(range(m))]
        for k, (_, absolute, relative, u) in enumerate(errors.rows):
            error = abs((n + k) * ulp - x)
            assert shows(absolute, error) and shows(relative, error / abs(x))
            assert shows(u, Fraction(beta) ** (1 - m) / (k + 1))


def test_extremes_agree_with_enumeration():
    for p in drawn(represent.extremes, 20):
        beta, m, L, U = system(p)
        units = [Fraction(beta) ** (e - m) for e in range(L, U + 1)]
        positive = [n * unit for unit in units for n in range(beta ** (m - 1), beta**m)]
        assert members(p, beta, m) == [positive[0], positive[-1]]
        assert int(after("+ 1 = ", p.answer)) == 2 * len(positive) + 1
        x, y = (Fraction(read(after(f"${name} = ", p.question))) for name in "xy")
        assert x > beta**U and 0 < 2 * y < positive[0]
