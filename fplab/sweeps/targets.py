"""The truth about each trial, as the cells `exact` and `condition` of results.csv."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from fplab.analysis.analysis import Analysis, Runs
from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.program.call import Call
from fplab.program.program import Program
from fplab.sweeps.failures import raise_unless_result
from fplab.sweeps.rows import Target, exact_text, ratio_text
from fplab.truth.answers import Answer, Columns, replayed, true_values
from fplab.truth.enclosures import Enclosure, binary

_BALL_DIGITS = 44
_GUARD_BITS = 50


def targets(program: Program, columns: Columns, digits: int) -> list[Target]:
    """Return the target for each row of data, written to so many digits."""
    wide = _wide(digits)
    enough = partial(_decides, digits) if digits <= _BALL_DIGITS else None
    answers = true_values(program, columns, wide, wide.m + _GUARD_BITS, enough)
    return [
        replace(_value(a, digits), condition=_condition(program.call, a), statistic=a.statistic)
        for a in answers
    ]


def close_error(call: Call, inputs: list[Any], digits: int, computed: Number) -> str:
    """Return the relative error of a value so near the truth that its target cannot tell."""
    answer = replayed(call, inputs, _wide(digits), computed)
    if answer.refusal:
        raise_unless_result(answer.refusal)
    if answer.replay is None or answer.values[0].n <= 0:
        return ""
    error, true = binary(answer.replay[2].outcomes[0].error), binary(answer.values[0])
    shift = error.q - true.q
    return ratio_text(error.n * true.d << max(shift, 0), error.d * true.n << max(-shift, 0))


def _wide(digits: int) -> Format:
    return Format(2, math.ceil(digits * math.log2(10)))


def _decides(digits: int, enclosure: Enclosure) -> bool:
    """Say whether both ends of the value, and both of the condition, are written alike."""
    low, high = Target(enclosure.value, radius=enclosure.radius).ends
    least, most = map(_condition_text, enclosure.condition)
    return least == most and exact_text(low, digits) == exact_text(high, digits)


def _value(answer: Answer, digits: int) -> Target:
    if answer.refusal:
        raise_unless_result(answer.refusal)
    if not answer.values:
        return Target(None)
    text = exact_text(x := answer.values[0], digits)
    if x.n < 0:
        return Target(None, text.replace("nan", ""))
    x = binary(x)
    if bits := answer.bits:
        return Target(x._replace(n=x.n << bits, q=x.q - bits), text, radius=2 * x.n)
    return Target(x, text, radius=answer.enclosure.radius if answer.enclosure else 0)


def _condition(call: Call, answer: Answer) -> str:
    if answer.statistic:
        return "" if answer.statistic.reason else f"{answer.statistic.condition:.12g}"
    if answer.enclosure:
        return _condition_text(answer.enclosure.condition[0])
    if answer.replay:
        return _condition_text(float(Analysis(Runs(call, *answer.replay), 0).condition))
    return ""


def _condition_text(condition: float) -> str:
    return "" if math.isnan(condition) else f"{condition:.4g}"
