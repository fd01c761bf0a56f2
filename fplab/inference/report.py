"""A table's correlations as a document, and as JSON data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fplab.errors import quoted
from fplab.inference.mahalanobis import floats
from fplab.render.document import Document, Paragraph, Table
from fplab.render.numerals import short
from fplab.render.wording import shortened

if TYPE_CHECKING:
    from fplab.inference.summary import Correlation

JSON_VERSION = 1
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
_RESAMPLED = ("bootstrap", "permutation", "interval")
_DECISIONS = {True: "reject", False: "do not reject", None: "no answer"}
_ZERO = {True: "no", False: "yes", None: "no answer"}

Part = Paragraph | Table


def document(c: Correlation, rows: Sequence[int] = (), notes: Sequence[str] = ()) -> Document:
    """Show the matrix, the tests and what rounding did.

    For data from a file, `rows` gives each observation's row there, and `notes` how it was read.
    """
    of = " and ".join(map(quoted, c.columns)) if len(c.columns) == 2 else None
    title = f"{_METHODS[c.method]} of {of or f'{len(c.columns)} columns'}, n = {c.n:,}"
    return Document(title, [*map(Paragraph, notes), *_parts(c, rows)])


def as_json(c: Correlation, rows: Sequence[int], seed: int) -> dict[str, Any]:
    """Return the result as JSON data. `rows` gives each observation's row in its file."""
    facts = {"version": JSON_VERSION, "n": c.n, "method": c.method, "seed": seed, "alpha": c.alpha}
    return facts | _run_as_json(c, rows)


def runs(c: Correlation) -> list[tuple[str, Correlation]]:
    """Return the reference, if there is one, and the run, each with its label."""
    return [("reference", c.reference), ("simulated", c)] if c.reference else [("", c)]


def deciding_distances(c: Correlation) -> Any:
    """Return the Mahalanobis distances, not squared, by which RFCH set its rows aside."""
    assert c.rfch is not None
    return np.sqrt(floats(c.rfch.reweighted[-2].distances))


def _parts(c: Correlation, rows: Sequence[int]) -> Iterator[Part]:
    for label, run in runs(c):
        arithmetic = f"{run.format or 'binary64'}{f', {run.formula}' if run.formula else ''}"
        yield _matrix(run, f"{label.capitalize() or 'Matrix'} ({arithmetic})")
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
            where = f": {_observations(moved)}"
            where += f"; in the file, {_listed(moved, rows)}" if len(rows) else ""
            lead = f"Pulled in{f' ({label})' * bool(label)}"
            yield Paragraph(f"{lead}, {len(moved):,} of {c.n:,}{where * bool(moved)}.")
    for caution in c.cautions:
        yield Paragraph(f"Warning: {caution}")
    if c.reference:
        yield Paragraph(" ".join(_effect(c, c.reference)))


def _fixed(x: float, places: int) -> str:
    return short(x) if math.isnan(x) else f"{x:.{places}f}"


def _listed(places: Sequence[int], rows: Sequence[int] | None = None) -> str:
    shown = ", ".join(str(k + 1 if rows is None else rows[k]) for k in places[:MOST_ROWS])
    return shown + f" and {len(places) - MOST_ROWS:,} more" * (len(places) > MOST_ROWS)


def _observations(places: Sequence[int]) -> str:
    return f"observation{'s' * (len(places) > 1)} {_listed(places)}"


def _table(caption: str, header: list[str], rows: list[list[str]], note: str = "") -> Table:
    """Return a table without the columns that are empty in every row."""
    used = [j for j in range(len(header)) if not rows or any(row[j] for row in rows)]
    header, *rows = ([row[j] for j in used] for row in [header, *rows])
    return Table(caption, header, rows, note, labels=0)


def _matrix(c: Correlation, caption: str) -> Table:
    entries = [[_fixed(r, 6) for r in row] for row in floats(c.matrix).tolist()]

    def named(names: Sequence[str]) -> Table:
        rows = [[name, *row] for name, row in zip(names, entries, strict=True)]
        return Table(caption, ["", *names], rows)

    return replace(named(c.columns), narrower=named([shortened(name, 36) for name in c.columns]))


def _level(c: Correlation) -> str:
    return f"at {100 * c.alpha:g}%"


def _classical(c: Correlation) -> Table:
    rows = []
    for k in range(len(c.tests)):
        for label, run in runs(c):
            t = run.tests[k]
            figures = (short(x, 4) for x in (t.statistic, t.p_lower, t.p_upper, t.p_two_sided))
            rows.append([_TESTS[t.test], label, *figures, _DECISIONS[run.decisions[t.test]]])
    header = ["test", "run", "statistic", "p lower", "p upper", "p two-sided", _level(c)]
    return _table("Classical tests of no correlation", header, rows)


def _resampling(c: Correlation) -> Iterator[Part]:
    tests, critical, intervals, counts = [], [], [], []
    for name in _RESAMPLED:
        for label, run in runs(c):
            t, decision = getattr(run, name), _DECISIONS[run.decisions[name]]
            numbers = (t.resamples, t.degenerate, t.undefined, t.beyond_one)
            counts.append([_TESTS[name], label, *(f"{k:,}" for k in numbers)])
            if name == "interval":
                ends = [_fixed(t.low, 4), _fixed(t.high, 4)]
                intervals.append([label, *ends, _ZERO[run.decisions[name]]])
                continue
            tails = [_p(t, tail) for tail in ("lower", "upper", "two_sided")]
            tests.append([_TESTS[name], label, *tails, decision])
    for level in (0.01, 0.025, 0.05):
        for label, run in runs(c):
            assert run.bootstrap is not None
            limits = [run.bootstrap.critical_value(level, tail) for tail in ("lower", "upper")]
            cells = [_fixed(x, 4) for end in limits for x in (end.value, end.attained)]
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
        return short(p, 4)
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
    body = [[str(k + 1), str(rows[k]) if len(rows) else ""] for k in places[:MOST_ROWS]]
    for label, run in sound:
        distances, aside = deciding_distances(run), set(run.set_aside)
        header += [f"{label} distance".strip(), ""]
        for k, row in zip(places, body, strict=False):
            row += [_fixed(distances[k], 2), "" if k in aside else "kept"]
    counts = [f"{len(run.set_aside):,}{f' ({label})' * bool(label)}" for label, run in sound]
    note = f"A row is set aside if its robust distance exceeds {math.sqrt(c.rfch.cutoff):.2f}. "
    note += "Observations count the rows of data from 1"
    note += "; file rows count every row, as an editor does." if len(rows) else "."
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
            yield f"r is off by {'up to ' * (len(r) > 1)}{short(gap, 2)}."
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


def _run_as_json(c: Correlation, rows: Sequence[int]) -> dict[str, Any]:
    matrix = c.matrix.tolist()
    told: dict[str, Any] = {
        "format": c.format and str(c.format),
        "formula": c.formula,
        "matrix": matrix,
        "tests": [_record(test) for test in c.tests],
        "decisions": c.decisions,
        "breakdown": c.breakdown,
        "cautions": c.cautions,
    }
    if c.format:
        told["matrix_text"] = [[str(r) if r.is_finite() else None for r in row] for row in matrix]
    if c.bootstrap:
        told |= {name: _record(getattr(c, name)) for name in _RESAMPLED}
        told |= {key: told["bootstrap"][key] for key in ("p_upper", "p_lower", "p_two_sided")}
        told["bootstrap"]["critical_values"] = [x._asdict() for x in c.bootstrap.critical_values]
    if c.rfch or c.winsorized:
        key, places = ("moved", c.winsorized.moved) if c.winsorized else ("set_aside", c.set_aside)
        told[key] = None if c.breakdown else [k + 1 for k in places]
        told[f"{key}_file_rows"] = None if c.breakdown else [int(rows[k]) for k in places]
    if c.reference:
        told |= {"changed": c.changed, "reference": _run_as_json(c.reference, rows)}
    return told


def _record(test: Any) -> dict[str, Any]:
    return {f.name: getattr(test, f.name) for f in fields(test) if not f.name.startswith("_")}
