"""An oracle in fractions, written from the manual. It shares no code with the arithmetic."""

import math
from fractions import Fraction

import pytest

from fplab import flags


class Oracle:
    """Outcomes are (value, flags); a value is a Fraction, or the text of a zero, inf or NaN."""

    @staticmethod
    def plain(F, value):
        negative, n, q = value
        if n > 0:
            return (-n if negative else n) * Fraction(F.beta) ** q
        return "nan" if n == -2 else "+-"[negative] + ("inf" if n else "0")

    def observe(self, operation, F, *operands):
        with flags() as raised:
            value = operation(F, *operands)
        return self.plain(F, value), raised

    @staticmethod
    def goes_up(mode, negative, below, part, draw):
        if mode == "stochastic":
            return part > Fraction(2 * draw + 1, 2**33)
        if mode.startswith("nearest") and part != Fraction(1, 2):
            return part > Fraction(1, 2)
        return {
            "nearest-even": below % 2 == 1,
            "nearest-away": True,
            "nearest-toward-zero": False,
            "toward-zero": False,
            "away-from-zero": True,
            "toward-positive": not negative,
            "toward-negative": negative,
            "to-odd": below % 2 == 0,
        }[mode]

    def round(self, F, x, draw=None):
        """Return the outcome of rounding a Fraction other than zero."""
        negative, x, beta = x < 0, abs(x), Fraction(F.beta)
        sign, unit = ("-", -1) if negative else ("+", 1)
        e = int(math.log(x.numerator, F.beta) - math.log(x.denominator, F.beta)) - 2
        while x >= beta**e:
            e += 1
        step, raised = beta ** (e - F.m), {"inexact"}
        if F.L is not None and e < F.L:
            raised.add("underflow")
            if F.underflow == "flush":
                return sign + "0", raised
            step = beta ** (F.L - F.m if F.underflow == "gradual" else F.L - 1)
        below, part = divmod(x / step, 1)
        y = step * (below + bool(part and self.goes_up(F.rounding, negative, below, part, draw)))
        if F.U is not None and y > (largest := beta**F.U - (1 + F.reserved) * beta ** (F.U - F.m)):
            inward = ["toward-zero", "to-odd", "toward-positive" if negative else "toward-negative"]
            if F.overflow == "saturate" or F.rounding in inward:
                return unit * largest, {"overflow", "inexact"}
            return sign + "inf" if F.infinities else "nan", {"overflow", "inexact"}
        return unit * y or sign + "0", raised if part else set()

    @staticmethod
    def modes(F):
        """Return F in every mode with a draw; the stochastic ones fall beside 0, 1/2 and 1."""
        fixed = ["nearest-even", "nearest-away", "nearest-toward-zero", "to-odd", "toward-zero"]
        fixed += ["away-from-zero", "toward-positive", "toward-negative"]
        lottery = F.replace(rounding="stochastic")
        return [(F.replace(rounding=mode), None) for mode in fixed] + [
            (lottery, draw) for draw in (0, 2**31 - 1, 2**31, 2**32 - 1)
        ]


@pytest.fixture(scope="session")
def oracle():
    return Oracle()
