"""NIST's constructed sets: the certified values, and the digits that each algorithm keeps."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

import fplab
from fplab.algorithms import family
from fplab.experiments.claims import Claim, show, statement
from fplab.experiments.parts import Part, Result, assemble, fraction, load
from fplab.render.document import Paragraph, Table
from fplab.render.numerals import scientific

FORMATS = ("binary32", "binary64", "decimal64")
STATISTICS = {"mean": "mean", "std": "standard deviation", "autocorrelation": "autocorrelation"}


def construct(rule: Mapping[str, Any]) -> list[str]:
    """Return a set's values as decimal text."""
    return rule["first"] + rule["pair"] * rule["repeats"]


def certify(name: str, x: list[str], certified: Mapping[str, str]) -> list[Claim]:
    """NIST marks these values exact, so each must be equal, not merely round to the print."""
    values = {key: family(key).exact(x).value for key in certified}
    return [
        statement(
            f"{name} {STATISTICS[key]}",
            printed,
            values[key] == Fraction(printed),
            show(values[key], 20),
        )
        for key, printed in certified.items()
    ]


def polynomial(coefficients: Sequence[str]) -> tuple[list[list[int]], list[Any]]:
    """Return the powers of x = 0, …, 20, and the polynomial's exact values there."""
    X = [[x**k for k in range(len(coefficients))] for x in range(21)]
    return X, [sum(Fraction(B) * p for B, p in zip(coefficients, row, strict=True)) for row in X]


def certify_fit(name: str, X: Any, y: Any, certified: Sequence[str]) -> list[Claim]:
    """The data lie on the polynomial, so each coefficient must be equal to the certified one."""
    fitted = family("regression").exact(X, y).value
    return [
        statement(f"{name} B{k}", printed, value == Fraction(printed), show(value, 20))
        for k, (printed, value) in enumerate(zip(certified, fitted, strict=True))
    ]


def run(progress: Callable[[str], None]) -> Result:
    """Check the certified values, and compute them in every way."""
    nist = load("nist.toml")
    parts = [_univariate(nist["sets"], progress), _regression(nist["polynomials"], progress)]
    return assemble("NIST's tests of numerical accuracy", nist["source"], parts)


def _univariate(rules: Mapping[str, Any], progress: Callable[[str], None]) -> Part:
    sets = {name: construct(rule) for name, rule in rules.items()}
    claims = [c for name, x in sets.items() for c in certify(name, x, rules[name]["certified"])]
    runs = {}
    for F in FORMATS:
        progress(F)
        runs[F] = {name: fplab.compare("std", x, format=F) for name, x in sets.items()}
    agreed = sum(claim.verdict == "matches" for claim in claims)
    binary, decimal = runs["binary64"]["NumAcc4"], runs["decimal64"]["NumAcc4"]
    findings = [
        f"Exact arithmetic on the decimal data gives {agreed} of the {len(claims)} certified "
        "values of NumAcc1 to NumAcc4.",
        f"Rounding NumAcc4 into binary64 leaves {_digits(binary.input_error)} correct digits of "
        f"its standard deviation before any algorithm runs. Two passes keep "
        f"{_kept(binary, 'two_pass')}, and the textbook formula {_kept(binary, 'textbook')}.",
        f"In decimal64 the same data keep {_digits(decimal.input_error)} digits when they are "
        f"stored. Two passes then keep {_kept(decimal, 'two_pass')}, and the textbook formula "
        f"{_kept(decimal, 'textbook')}.",
    ]
    introduction = Paragraph(
        "NumAcc1 is three 8-digit integers. Each of the others is a centre c followed by 500 pairs "
        "c − 0.1, c + 0.1, so the standard deviation stays 0.1 while κ grows with c."
    )
    tables = [_table(F, comparisons) for F, comparisons in runs.items()]
    return Part("The standard deviation", [introduction, *tables], claims, findings)


def _regression(certified: Mapping[str, list[str]], progress: Callable[[str], None]) -> Part:
    progress("regression")
    sets = {name: polynomial(B) for name, B in certified.items()}
    claims = [c for name in sets for c in certify_fit(name, *sets[name], certified[name])]
    kept = {
        method: {
            (name, F): _fit(algorithm.function, F, *sets[name], certified[name])
            for name in sets
            for F in FORMATS
        }
        for method, algorithm in family("regression").algorithms.items()
    }
    agreed, case = sum(claim.verdict == "matches" for claim in claims), ("Wampler1", "binary64")
    finding = (
        f"Exact least squares gives {agreed} of the {len(claims)} certified coefficients of "
        f"Wampler1 and Wampler2. In binary64, the correct digits in the worst coefficient of "
        f"Wampler1 are {kept['householder'][case]} by Householder QR and "
        f"{kept['normal_equations'][case]} by the normal equations."
    )
    introduction = Paragraph(
        "Wampler1 and Wampler2 are polynomials of degree 5 at x = 0, …, 20, with no noise. The "
        "coefficient of xᵏ is 1 in the first and 10⁻ᵏ in the second."
    )
    table = Table(
        "Correct digits of the worst coefficient",
        ["", *(f"{name}, {F}" for name in sets for F in FORMATS)],
        [[method, *row.values()] for method, row in kept.items()],
    )
    return Part("Polynomial regression", [introduction, table], claims, [finding])


def _fit(method: Callable[..., Any], name: str, X: Any, y: Any, certified: Sequence[str]) -> str:
    """Return the correct digits of the worst coefficient, fitted in the named format."""
    F = fplab.Format.parse(name)
    try:
        fitted = method(F.array(X), F.array(y))
    except np.linalg.LinAlgError:
        return "breaks down"
    pairs = zip(fitted, certified, strict=True)
    return _digits(max(abs(fraction(value) / Fraction(B) - 1) for value, B in pairs))


def _digits(error: Any) -> str:
    return f"{max(0, -math.log10(error)):.1f}" if error else "all"


def _kept(c: Any, name: str) -> str:
    return next(_digits(r.relative_error) for r in c.results if r.algorithm == f"std.{name}")


def _table(F: str, runs: Mapping[str, Any]) -> Table:
    names = [r.algorithm.removeprefix("std.") for r in next(iter(runs.values())).results]
    return Table(
        f"Correct digits of the standard deviation in {F}",
        ["", *runs],
        [
            ["κ", *(scientific(c.condition) for c in runs.values())],
            ["rounding the data alone", *(_digits(c.input_error) for c in runs.values())],
            *([name, *(_kept(c, name) for c in runs.values())] for name in names),
        ],
        "An algorithm beats the row for the data alone only when its errors happen to cancel "
        "theirs.",
    )
