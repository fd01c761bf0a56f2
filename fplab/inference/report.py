"""A table's correlations in words and tables, for the terminal and for a page alike."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fplab.errors import quoted
from fplab.inference.mahalanobis import floats
from fplab.inference.summary import Correlation
from fplab.render.document import Paragraph, Table

MOST_ROWS = 40
REFERENCE_ERROR = 1e-14
"""A smaller difference from a reference in binary64 may be the error of the reference."""
POOLING = (
    "Pooling tests a stronger hypothesis than independence: that the columns also share one "
    "distribution. The permutation test asks about independence alone."
)

_METHODS = {
    "pearson": "Pearson correlation",
    "spearman": "Spearman correlation",
    "winsorized": "Winsorised correlation",
    "rfch": "RFCH correlation",
}
_TESTS = {
    "t": "t",
    "fisher": "Fisher z",
    "normal": "normal",
    "bootstrap": "pooled bootstrap",
    "permutation": "permutation",
    "interval": "paired interval",
}
_DECISIONS = {True: "reject", False: "do not reject", None: "no answer"}
_ZERO = {True: "no", False: "yes", None: "no answer"}

Part = Paragraph | Table


def title(c: Correlation) -> str:
    """Name the method, the columns and the size."""
    of = " and ".join(map(quoted, c.columns)) if len(c.columns) == 2 else None
    return f"{_METHODS[c.method]} of {of or f'{len(c.columns)} columns'}, n = {c.n:,}"


def arithmetic(c: Correlation) -> str:
    """Name the arithmetic of a run, and its formula."""
    return f"{c.format or 'binary64'}{f', {c.formula}' if c.formula else ''}"


def runs(c: Correlation) -> list[tuple[str, Correlation]]:
    """Return the reference, if there is one, and the run, each with its label."""
    return [("reference", c.reference), ("simulated", c)] if c.reference else [("", c)]


def deciding_distances(c: Correlation) -> Any:
    """Return the Mahalanobis distances, not squared, by which RFCH set its rows aside."""
    assert c.rfch is not None
    return np.sqrt(floats(c.rfch.reweighted[-2].distances))


def parts(c: Correlation, rows: Sequence[int]) -> Iterator[Part]:
    """Yield the account. `rows` gives each observation's row in its file."""
    for label, run in runs(c):
        yield _matrix(run, f"{label.capitalize() or 'Matrix'} ({arithmetic(run)})")
        if run.breakdown:
            yield Paragraph(f"Breakdown in {run.format or 'binary64'}: {run.breakdown}.")
    if c.tests:
        yield _classical(c)
    if c.bootstrap:
        yield from _resampling(c)
    if c.rfch:
        yield _set_aside(c, rows)
    for label, run in runs(c):
        if run.winsorized and not run.breakdown:
            moved = run.winsorized.moved
            where = f": {_observations(moved)}; in the file, {_listed(moved, rows)}"
            lead = f"Pulled in{f' ({label})' * bool(label)}"
            yield Paragraph(f"{lead}, {len(moved):,} of {c.n:,}{where * bool(moved)}.")
    for caution in c.cautions:
        yield Paragraph(f"Warning: {caution}")
    if c.reference:
        yield Paragraph(" ".join(_effect(c, c.reference)))


def _figure(x: Any, spec: str = ".4g") -> str:
    return "undefined" if math.isnan(float(x)) else format(float(x), spec)


def _listed(places: Sequence[int], rows: Sequence[int] | None = None) -> str:
    shown = ", ".join(str(k + 1 if rows is None else rows[k]) for k in places[:MOST_ROWS])
    return shown + f" and {len(places) - MOST_ROWS:,} more" * (len(places) > MOST_ROWS)


def _observations(places: Sequence[int]) -> str:
    return f"observation{'s' * (len(places) > 1)} {_listed(places)}"


def _table(caption: str, header: list[str], rows: list[list[str]], note: str = "") -> Table:
    """Return a table without the columns that are empty in every row."""
    used = [j for j in range(len(header)) if not rows or any(row[j] for row in rows)]
    return Table(caption, [header[j] for j in used], [[r[j] for j in used] for r in rows], note)


def _matrix(c: Correlation, caption: str) -> Table:
    entries = zip(c.columns, floats(c.matrix).tolist(), strict=True)
    rows = [[name, *(_figure(r, ".6f") for r in row)] for name, row in entries]
    return Table(caption, ["", *c.columns], rows)


def _level(c: Correlation) -> str:
    return f"at {100 * c.alpha:g}%"


def _classical(c: Correlation) -> Table:
    rows = []
    for k in range(len(c.tests)):
        for label, run in runs(c):
            t = run.tests[k]
            figures = map(_figure, (t.statistic, t.p_lower, t.p_upper, t.p_two_sided))
            rows.append([_TESTS[t.test], label, *figures, _DECISIONS[run.decisions[t.test]]])
    header = ["test", "run", "statistic", "p lower", "p upper", "p two-sided", _level(c)]
    return _table("Classical tests of no correlation", header, rows)


def _resampling(c: Correlation) -> Iterator[Part]:
    tests, critical, intervals, counts = [], [], [], []
    for name in ("bootstrap", "permutation", "interval"):
        for label, run in runs(c):
            t, decision = getattr(run, name), _DECISIONS[run.decisions[name]]
            numbers = (t.resamples, t.degenerate, t.undefined, t.beyond_one)
            counts.append([_TESTS[name], label, *(f"{k:,}" for k in numbers)])
            if name == "interval":
                ends = [_figure(t.low, ".4f"), _figure(t.high, ".4f")]
                intervals.append([label, *ends, _ZERO[run.decisions[name]]])
                continue
            tails = [_p(t, tail) for tail in ("lower", "upper", "two_sided")]
            tests.append([_TESTS[name], label, *tails, decision])
    for level in (0.01, 0.025, 0.05):
        for label, run in runs(c):
            assert run.bootstrap is not None
            limits = [run.bootstrap.critical_value(level, tail) for tail in ("lower", "upper")]
            cells = [_figure(x, ".4f") for end in limits for x in (end.value, end.attained)]
            critical.append([f"{level:.3f}", label, *cells])
    yield _table(
        "Resampling tests, ± one Monte Carlo standard error",
        ["test", "run", "p lower", "p upper", "p two-sided", _level(c)],
        tests,
        POOLING,
    )
    yield _table(
        f"Paired bootstrap: {100 * (1 - c.alpha):g}% percentile interval",
        ["run", "from", "to", "contains 0"],
        intervals,
    )
    yield _table(
        "Critical values of the pooled bootstrap",
        ["level", "run", "lower", "attained", "upper", "attained"],
        critical,
    )
    yield _table(
        "Resamples",
        ["test", "run", "drawn", "degenerate", "r undefined", "|r| > 1"],
        counts,
        "A degenerate resample has a constant column. Those and the undefined ones are left out."
        + " A MAD of zero or a singular scatter matrix leaves r undefined." * (not c.tests),
    )


def _p(test: Any, tail: str) -> str:
    p, error = getattr(test, f"p_{tail}"), getattr(test, f"error_{tail}")
    if math.isnan(p) or not error:
        return _figure(p)
    places = 1 - math.floor(math.log10(error))
    return f"{p:.{places}f} ± {error:.{places}f}"


def _set_aside(c: Correlation, rows: Sequence[int]) -> Part:
    assert c.rfch is not None
    sound = [(label, run) for label, run in runs(c) if not run.breakdown]
    places = sorted({k for _, run in sound for k in run.set_aside})
    if not sound:
        return Paragraph("Without an estimate no row can be judged.")
    if not places:
        return Paragraph("No row is set aside.")
    header = ["observation", "file row"]
    body = [[str(k + 1), str(rows[k])] for k in places[:MOST_ROWS]]
    for label, run in sound:
        distances, aside = deciding_distances(run), set(run.set_aside)
        header += [f"{label} distance".strip(), ""]
        for k, row in zip(places, body, strict=False):
            row += [_figure(distances[k], ".2f"), "" if k in aside else "kept"]
    counts = [f"{len(run.set_aside):,}{f' ({label})' * bool(label)}" for label, run in sound]
    note = (
        f"A row is set aside if its robust distance exceeds {math.sqrt(c.rfch.cutoff):.2f}. "
        "Observations count the rows of data from 1; file rows count every row, as an editor does."
    )
    if len(places) > MOST_ROWS:
        note += f" These are the first {MOST_ROWS}; --json lists all."
    return _table(f"Rows set aside: {' and '.join(counts)} of {c.n:,}", header, body, note)


def _odd(beyond: int, undefined: int) -> str:
    """Count the coefficients that no data can have.

    >>> _odd(1, 2)
    '1 has |r| > 1 and 2 are undefined'
    """
    return (
        f"{beyond:,} {'has' if beyond == 1 else 'have'} |r| > 1 and "
        f"{undefined:,} {'is' if undefined == 1 else 'are'} undefined"
    )


def _effect(c: Correlation, reference: Correlation) -> Iterator[str]:
    """Say what rounding did."""
    above = np.triu_indices(len(c.columns), 1)
    r, true = c.matrix[above], reference.matrix[above]
    finite = np.isfinite(r)
    lost, beyond = int((~finite).sum()), int((finite & (abs(r) > 1)).sum())
    both = finite & np.isfinite(true)
    yield f"Rounding in {c.format}:"
    if both.any():
        # Only a wide reference can hold the difference from a format finer than binary64.
        wide = reference.format
        gap = np.max(abs((wide.array(r) if wide else floats(r))[both] - true[both]))
        if not wide and gap < REFERENCE_ERROR:
            yield f"r is within {REFERENCE_ERROR:g} of the reference, which is itself in binary64."
        else:
            yield f"r is off by {'up to ' * (len(r) > 1)}{float(gap):.2g}."
    if len(r) > 1:
        yield f"Of {len(r):,} coefficients, {_odd(beyond, lost)}."
    elif lost or beyond:
        yield "r is undefined." if lost else "|r| > 1."
    if tests := [t for t in (c.bootstrap, c.permutation, c.interval) if t]:
        odd = _odd(sum(t.beyond_one for t in tests), sum(t.undefined for t in tests))
        yield f"Of all {sum(t.resamples for t in tests):,} resamples, {odd}."
    if c.decisions:
        changed = ", ".join(_TESTS[name] for name in c.changed if name in _TESTS)
        yield f"The decision changed for: {changed}." if changed else "No decision changed."
    if c.rfch and c.breakdown:
        yield "RFCH broke down, so it sets no rows aside."
    elif "set_aside" in c.changed:
        ours, theirs = set(c.set_aside), set(reference.set_aside)
        ways = {"also sets aside": sorted(ours - theirs), "keeps": sorted(theirs - ours)}
        told = " and ".join(f"{way} {_observations(k)}" for way, k in ways.items() if k)
        yield f"The rows set aside changed: this arithmetic {told}."
    elif c.rfch:
        yield "The same rows are set aside."
