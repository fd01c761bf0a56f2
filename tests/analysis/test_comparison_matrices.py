import json
import re
from decimal import Context, Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import fplab
from fplab.algorithms import regression
from fplab.cli import main
from fplab.errors import InputError


def run(capsys, tmp_path, family, text, *options):
    (file := tmp_path / "data.csv").write_text(text)
    status = main(["compare", family, str(file), *options])
    return status, *capsys.readouterr()


def by_name(comparison):
    return {r.algorithm.partition(".")[2]: r for r in comparison.results}


def test_four_digits_need_a_pivot(capsys, tmp_path):
    text = "0.003,59.14,59.17\n5.291,-6.130,46.78\n"
    found = json.loads(run(capsys, tmp_path, "solve", text, "--format", "IF(10,4)", "--json")[1])
    none, partial, _, cholesky, *_ = found["results"]
    assert found["exact"] == ["10", "1"]
    assert (none["value"], partial["value"]) == (["-10.0", "1.001"], ["10.0", "1.0"])
    assert none["relative_error"] == pytest.approx(np.hypot(20, 0.001) / np.hypot(10, 1))
    assert (cholesky["value"], cholesky["failure"]) == (None, "A is not symmetric")


@pytest.mark.parametrize(
    ("A", "name", "why"),
    [
        ([[0, 1], [1, 1]], "no_pivoting", "there is a zero pivot in column 1"),
        ([[1, 2], [2, 1]], "cholesky", "A is not positive definite"),
        ([[3, 1], [1, "0.334"]], "cholesky", "rounding left a pivot that is not positive"),
        ([[3, 1], [1, "0.334"]], "partial_pivoting", "rounding left a zero pivot"),
    ],
)
def test_a_breakdown_gets_a_row_that_says_why(A, name, why):
    c = fplab.compare("solve", A, [1, 1], format="IF(10,2)")
    assert by_name(c)[name].failure.startswith(why)
    assert c.recommended != f"solve.{name}"
    assert why in " ".join(str(c).split())


def test_powers_are_exact_for_the_truth_and_rounded_for_the_algorithms():
    x, y = ["0.1", "0.7", "1.3", "2.9", "3.1"], ["1", "-2", "0.5", "4", "3"]
    c = fplab.compare("regression", x, y, degree=3, format="binary32")
    with mpmath.workdps(60):
        X = mpmath.matrix([[mpmath.mpf(v) ** k for k in range(4)] for v in x])
        true = mpmath.qr_solve(X, mpmath.matrix(y))[0]
        assert all(
            abs(t * B.denominator / B.numerator - 1) < 1e-45
            for t, B in zip(true, c.exact, strict=True)
        )
    F = fplab.Format.parse("binary32")
    v = np.array(x, np.float32)
    X = F.array(np.column_stack([v**0, v, v * v, v * v * v]))
    assert (
        by_name(c)["householder"].value.tolist() == regression.householder(X, F.array(y)).tolist()
    )


def test_the_first_column_is_y_and_there_is_an_intercept(capsys, tmp_path):
    text, columns = "a,y,b\n0,1,0\n1,3,0\n0,4,1\n2,11,2\n", ["y", "b", "a"]
    options = [word for name in columns for word in ("--column", name)]
    assert json.loads(run(capsys, tmp_path, "regression", text, *options, "--json")[1])[
        "exact"
    ] == ["1", "3", "2"]


def test_a_zero_solution_and_a_matrix_that_rounds_to_a_singular_one():
    c = fplab.compare("solve", [[2, 1], [1, 3]], [0, 0], format="binary16")
    assert (c.exact, c.recommended) == ((Fraction(0),) * 2, "solve.partial_pivoting")
    c = fplab.compare("solve", [[1, 1], [1, "1.0001"]], [1, 2], format="binary16")
    assert c.recommended is None
    assert c.advice.startswith("After rounding the data into binary16, the matrix is singular")


@pytest.mark.parametrize(
    ("family", "text", "options", "message"),
    [
        ("solve", "1 2\n3 4\n", [], "not square"),
        ("solve", "1,2,3\n2,4,5\n", [], "singular"),
        ("solve", "1,2,3\n2,5,5\n", ["--degree", "2"], "solve has no degree"),
        ("solve", ("1," * 101 + "1\n") * 101, [], "past the limit"),
        ("regression", "y,x\n1,2\n3,4\n", ["--degree", "2"], "2 rows cannot determine 3"),
        ("regression", "y,x\n1,2\n3,4\n", ["--degree", "0"], "degree must be"),
        ("regression", "y\n1\n3\n", [], "at least one for x"),
        ("regression", "y,a,b\n" + "1,2,3\n" * 9, ["--degree", "2"], "one column of x"),
    ],
    ids=range(8),
)
def test_bad_input(capsys, tmp_path, family, text, options, message):
    status, _, error = run(capsys, tmp_path, family, text, *options)
    assert status == 2
    assert message in error


def test_every_certified_digit_of_longley(capsys, vectors):
    file = vectors / "nist" / "Longley.dat"
    lines = map(str.split, file.read_text().splitlines())
    certified = [Decimal(w[1]) for w in lines if len(w) == 3 and re.fullmatch(r"B\d", w[0])]
    assert main(["compare", "regression", str(file), "--json"]) == 0
    exact = json.loads(capsys.readouterr().out)["exact"]
    assert [Context(15).create_decimal(B) for B in exact] == certified


def test_shapes_must_match():
    with pytest.raises(InputError, match="one value for each of its rows"):
        fplab.compare("solve", np.eye(2), [1, 2, 3], format="binary32")
