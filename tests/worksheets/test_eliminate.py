"""Eliminate in `decimal`, from the printed equations alone, and mark every line of the key."""

import re
from decimal import Decimal, localcontext

import numpy as np
import pytest

from fplab import Format
from fplab.algorithms import solve
from fplab.render.document import Equation, Table
from fplab.worksheets import eliminate

from .test_keys import CALCULATOR, NUMBER, after, arithmetic, drawn, of_type, read, shows, text


def system(problem):
    rows = (re.sub(r"x_\{\d\}|=", ",", e.text) for e in of_type(Equation, problem.question))
    return [[Decimal(v) for v in row.replace(" ", "").split(",") if v] for row in rows]


def vector(words, blocks):
    return [read(v) for v in re.search(words + r" \$x = \((.*?)\)\$", text(blocks))[1].split(", ")]


def follow(lines, rows, context, pivoting):
    """Do what each line says, compare the numbers that it prints, and return the solution."""
    n, cells = len(rows), {}
    for i, row in enumerate(rows, 1):
        cells |= {f"a{i}{j}": v for j, v in enumerate(row[:-1], 1)} | {f"b{i}": row[-1]}
    for step, working, kept in lines:
        if step.startswith("exchange"):
            swap = str.maketrans(step[14] + step[-1], step[-1] + step[14])
            cells = {k[0] + k[1].translate(swap) + k[2:]: v for k, v in cells.items()}
            continue
        target, *operands = ("".join(name) for name in re.findall(r"(\w)_\{(\d+)\}", step))
        p, q, *r = (cells[name] for name in operands)
        if r:
            assert context.multiply(q, *r) == context.plus(CALCULATOR.multiply(q, *r))
            q = context.multiply(q, *r)
        operation = "subtract" if r else "divide"
        cells[target] = getattr(context, operation)(p, q)
        assert cells[target] == context.plus(getattr(CALCULATOR, operation)(p, q))
        assert [read(v) for v in re.findall(NUMBER, working)] == [p, q]
        assert read(kept) == cells[target]
        assert not (pivoting and target[0] == "m" and abs(cells[target]) > 1)
    return [cells[f"x{i + 1}"] for i in range(n)], cells


@pytest.mark.parametrize("template", eliminate.TEMPLATES)
def test_eliminations_agree_with_decimal_and_with_the_library(template):
    for p in drawn(template, 16):
        (context, u), rows, true = arithmetic(p), system(p), vector("solution", p.question)
        exact = np.array(rows)
        assert all(context.plus(v) == v for v in exact.flat)
        assert list(exact[:, :-1] @ true) == list(exact[:, -1])
        mode = "nearest-away" if "HALF" in context.rounding else "toward-zero"
        F = Format(10, context.prec, rounding=mode)
        A, b = F.array(exact[:, :-1]), F.array(exact[:, -1])
        plain, pivoted = of_type(Table, p.answer)
        asked = [row[0] for row in p.form.rows]
        errors = []
        for table, words, method in [
            (pivoted, "partial pivoting,", solve.partial_pivoting),
            (plain, "Without pivoting,", solve.no_pivoting),
        ]:
            assert asked == [row[0] for row in table.rows if "exchange" not in row[0]]
            x, cells = follow(table.rows, rows, context, table is pivoted)
            assert x == vector(words, p.answer) == method(A, b).tolist()
            with localcontext(prec=40):
                errors.append(max(abs(np.subtract(x, true))) / max(map(abs, true)))
        assert shows(after("without pivoting and ", p.answer), errors[0])
        assert shows(after("relative error is ", p.answer), errors[1])
        blamed = re.findall(rf"\$([am])_\{{(\d+)\}} = {NUMBER}", p.answer[-1])
        assert len(blamed) == 2 and all(cells[a + ij] == read(v) for a, ij, v in blamed)
        kappa = read(after(r"\kappa = ", p.answer))
        assert shows(str(kappa), np.linalg.cond(exact[:, :-1].astype(float), np.inf))
        assert errors[1] >= max(10 * errors[0], 2 * kappa * u)
