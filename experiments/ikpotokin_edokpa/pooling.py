"""How often the pooled test rejects, on data whose truth is known."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from fplab.algorithms.correlation import two_pass
from fplab.experiments.claims import STANDARD_ERRORS, Claim, statement
from fplab.experiments.ikpotokin_edokpa.paper import SAYS, SEED, B, N, X, Y, share_band
from fplab.experiments.parts import Part
from fplab.inference import correlation_test, permutation_test, pooled_bootstrap
from fplab.render.document import Block, Paragraph, Table

Floats: TypeAlias = NDArray[np.float64]

DATA_SETS, POWER_SETS = 10_000, 500
RESAMPLES = 199
"""With 199, a true test rejects at 5% and at 1% with just those probabilities."""

SAME, APART, SKEWED = "one normal distribution", "normal, 100 apart", "skewed (χ²₁), 100 apart"


def p_values(x: Floats, y: Floats, resamples: int, pooled: bool = True) -> Floats:
    """Return the upper p-value of each column's data set, testing many side by side.

    The first is that of `pooled_bootstrap` or `permutation_test`, and the rest draw on from there.
    """
    step = max(1, 4096 // resamples)  # Few enough data sets at a time to stay in the cache.
    draws = (_pooled if pooled else _shuffled)(step * resamples)
    values, r = np.concatenate([x, y]).T.ravel(), two_pass(x, y)
    counts = []
    for first in range(0, len(r), step):
        sets = np.repeat(np.arange(first, min(first + step, len(r))), resamples)
        i, j = np.split(next(draws)[:, : len(sets)], 2)
        beyond = two_pass(values[i + 2 * N * sets], values[j + 2 * N * sets]) >= r[sets]
        counts.append(beyond.reshape(-1, resamples).sum(axis=1))
    extra = 0 if pooled else 1
    return (np.concatenate(counts) + extra) / (resamples + extra)


def _pooled(count: int) -> Iterator[NDArray[np.intp]]:
    """Yield `count` columns at a time of 2N places, drawn with replacement from 16-bit digits."""
    words, share, needed = np.random.PCG64(SEED), (2**16 - 1) // (2 * N), 2 * N * count
    places = np.empty(0, "<u2")
    while True:
        while len(places) < needed:
            fresh = words.random_raw(needed // 4).astype("<u8").view("<u2") // share
            places = np.concatenate([places, fresh[fresh < 2 * N]])
        yield places[:needed].reshape(count, 2 * N).T.astype(np.intp, order="C")
        places = places[needed:]


def _shuffled(count: int) -> Iterator[NDArray[np.intp]]:
    """Yield `count` columns at a time of the places of x in order, then those of y shuffled."""
    words, ordered = np.random.PCG64(SEED), np.tile(np.arange(N)[:, None], count)
    while True:
        yield np.vstack([ordered, N + np.argsort(words.random_raw((count, N)), kind="stable").T])


def rejected(r: Floats, test: str, alpha: float = 0.05) -> NDArray[np.bool_]:
    """Say where a classical test rejects. Its p-value falls as r rises, so bisection serves."""
    ordered = np.sort(r).tolist()
    kept = bisect_left(ordered, True, key=lambda v: correlation_test(v, N, test).p_upper <= alpha)
    return r >= [*ordered, np.inf][kept]


def part() -> Part:
    """Test the paper's statements on size and power, and show where pooling misleads."""
    # Unlike a Generator, RandomState gives the same normal values in every version of NumPy.
    u, v = np.random.RandomState(SEED).standard_normal((2, N, DATA_SETS))
    kinds = {SAME: (u, v), APART: (u, v + 100), SKEWED: (u * u, v * v + 100)}
    p = {(kind, "pooled"): p_values(x, y, RESAMPLES) for kind, (x, y) in kinds.items()}
    p[SKEWED, "permutation"] = p_values(*kinds[SKEWED], RESAMPLES, pooled=False)

    def rate(kind: str, test: str, alpha: float = 0.05) -> float:
        return float(np.mean(p[kind, test] <= alpha))

    def size(name: str, key: str, share: float) -> Claim:
        return statement(
            name,
            SAYS[key],
            0.04 <= share <= 0.06,
            f"rejects {share:.1%} at α = 5%",
            note=f"{DATA_SETS:,} independent normal data sets; we ask for 4% to 6%.",
        )

    r, r_s = two_pass(u, v), two_pass(*stats.rankdata([u, v], axis=1))
    claims = [
        size("the bootstrap's type I error is about α", "size", rate(SAME, "pooled")),
        size("t follows Student's distribution", "t", rejected(r, "t").mean()),
        size("Fisher's z is about normal", "fisher", rejected(r, "fisher").mean()),
        size("Spearman's z is about normal", "normal", rejected(r_s, "normal").mean()),
        _power(u[:, :POWER_SETS], (0.6 * u + 0.8 * v)[:, :POWER_SETS]),
        statement(
            "the test detects unequal distributions",
            SAYS["hypothesis"],
            rate(APART, "pooled") > 0.06,
            f"rejects {rate(APART, 'pooled'):.1%} at α = 5% with means 100σ apart",
            note="F_X = F_Y is an assumption of the test. What it detects is correlation.",
        ),
    ]
    bands = ["{:.1%} to {:.1%}".format(*share_band(alpha, DATA_SETS)) for alpha in (0.05, 0.01)]
    blocks: list[Block] = [
        Paragraph(
            "Pooling draws both columns from one mixture, so it assumes that they share a "
            "distribution as well as being independent. Changing the units of one column leaves r "
            "and the permutation test alone, but changes the mixture and with it the p-value."
        ),
        _units(),
        Table(
            f"False alarms in the upper tail, in {DATA_SETS:,} sets of {N} independent pairs",
            ["columns", "test", "at 5%", "at 1%"],
            [[*key, f"{rate(*key):.1%}", f"{rate(*key, 0.01):.1%}"] for key in p],
            note=f"Each test has {RESAMPLES} resamples. The sampling band is {bands[0]} for a "
            f"true 5%, and {bands[1]} for a true 1%.",
        ),
    ]
    finding = (
        "Pooling assumes that the columns share a distribution: on independent skewed columns "
        f"with different means, its 1% test rejects {rate(SKEWED, 'pooled', 0.01):.1%} of data "
        f"sets and the permutation test {rate(SKEWED, 'permutation', 0.01):.1%}."
    )
    return Part("What pooling assumes", blocks, claims, [finding])


def _power(x: Floats, y: Floats) -> Claim:
    ours, theirs = p_values(x, y, B) <= 0.05, rejected(two_pass(x, y), "t")
    lost, gained = int(np.sum(theirs & ~ours)), int(np.sum(ours & ~theirs))
    return statement(
        "the bootstrap is as powerful as the t test",
        SAYS["power"],
        lost - gained <= STANDARD_ERRORS * (lost + gained) ** 0.5,
        f"power {ours.mean():.1%} against {theirs.mean():.1%}",
        note=f"{POWER_SETS} normal data sets with ρ = 0.6; α = 5%, B = {B}. Judged by McNemar's "
        "test, within sampling error. The paper cites Sideridis and Simos for this.",
    )


def _units(resamples: int = 100_000) -> Table:
    rows = []
    for name, y in {"y": Y, "y + 1000": Y + 1000, "10·(y − 61) + 64": 10 * (Y - 61) + 64}.items():
        pooled, shuffled = (
            test(X, y, resamples=resamples, seed=SEED)
            for test in (pooled_bootstrap, permutation_test)
        )
        errors = [f"{t.p_upper:.4f} ± {t.error_upper:.4f}" for t in (pooled, shuffled)]
        rows.append([name, f"{pooled.r:.6f}", *errors, "yes" if pooled.caution else "no"])
    return Table(
        "The paper's data, with the second grade in other units",
        ["second column", "r", "pooled p", "permutation p", "fplab cautions"],
        rows,
        note=f"{resamples:,} resamples; ± is one Monte Carlo standard error.",
    )
