"""The paper's equations and its appendix's steps, evaluated as printed in exact arithmetic."""

import math
from fractions import Fraction

from scipy import stats

from fplab.experiments.claims import agrees, show, statement
from fplab.experiments.ikpotokin_edokpa.paper import PRINTED, SAYS, N, X, Y, share_band
from fplab.experiments.parts import Part, verdicts
from fplab.inference import ResamplingTest

_COPY = "Our copy of the paper is machine-extracted, and may be at fault here."


def part(long_run: ResamplingTest) -> Part:
    """Ask of each formula whether it gives what Table 2 prints."""
    r, r_s = (PRINTED["table2"][method]["coefficient"] for method in ("pearson", "spearman"))
    x, y = X.tolist(), Y.tolist()
    x_mean, y_mean = Fraction(sum(x), N), Fraction(sum(y), N)
    dx, dy = [a - x_mean for a in x], [b - y_mean for b in y]
    columns = [(x, y), (x, x), (y, y)]
    products = [_dot(u, v) for u, v in columns]
    centred = [_dot(dx, dy), _dot(dx, dx), _dot(dy, dy)]
    one_pass = [_dot(u, v) - Fraction(sum(u) * sum(v), N) for u, v in columns]

    def step45(a: Fraction, b: Fraction) -> float:
        Sxy, Sxx, Syy = (t - N * m for t, m in zip(products, (a * b, a * a, b * b), strict=True))
        return Sxy / math.sqrt(Sxx * Syy) if Sxx * Syy > 0 else math.nan

    Sdd = Fraction(float(((stats.rankdata(X) - stats.rankdata(Y)) ** 2).sum()))
    equation6, step32 = 1 - Sdd / (N * (N - 1)), 1 - 6 * Sdd / (N * (N * N - 1))
    plain, step37 = step45(x_mean, y_mean), step45(x_mean, y_mean + x[-1])
    p = float(PRINTED["table2"]["pearson"]["bootstrap"])
    lower, upper = share_band(long_run.p_lower), share_band(long_run.p_upper)
    claims = [
        statement(
            "equation (5) equals equation (1)",
            SAYS["equation5"],
            one_pass == centred,
            f"Sxy, Sxx, Syy = {', '.join(show(S) for S in one_pass)}",
            note="In exact arithmetic, on the paper's data.",
        ),
        statement(
            "equation (6) gives Spearman's coefficient",
            SAYS["equation6"],
            agrees(r_s, equation6),
            show(equation6),
            note=f"Equation (2) has a factor 6 and the divisor n(n² − 1). {_COPY}",
        ),
        statement(
            "equation (8) gives the bootstrap p-value",
            SAYS["equation8"],
            lower[0] <= p <= lower[1],
            f"{long_run.p_lower:.4f} with ≤, and {long_run.p_upper:.4f} with ≥",
            readings={"≥ in place of ≤": upper[0] <= p <= upper[1]},
            note="The text allows the reverse count for a right-tailed test.",
        ),
        statement(
            "step 32 gives Spearman's coefficient",
            SAYS["step32"],
            agrees(r_s, step32),
            f"{show(step32)}, from Σd² = {show(Sdd)}",
        ),
        statement(
            "step 37 leads to Pearson's coefficient",
            SAYS["step37"],
            agrees(r, step37),
            "the root of a negative number" if math.isnan(step37) else show(step37),
            note=f"The mean of y needs no x(I), which we take at I = N. {_COPY}",
        ),
        statement(
            "step 45 gives Pearson's coefficient",
            SAYS["step45"],
            agrees(r, plain),
            show(plain),
            note="With the plain means.",
        ),
    ]
    caption = "The formulas as printed, on the paper's data"
    table = verdicts(caption, ["claim", "printed", "computed"], claims, _COPY)
    return Part("The formulas", [table], claims)


def _dot(u: list[Fraction], v: list[Fraction]) -> Fraction:
    return Fraction(sum(a * b for a, b in zip(u, v, strict=True)))
