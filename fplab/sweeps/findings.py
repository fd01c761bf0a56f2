"""What a sweep found, in a few plain sentences. Rivals are compared where all else is equal."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fplab.errors import joined
from fplab.sweeps.cells import DIMENSIONS, NUMERIC, View, curves, errors_of, floats, phrase, varying
from fplab.sweeps.figures import abscissa, failure, lines
from fplab.truth.accuracy import correct_digits

_MOST_NAMED = 4
_STRAIGHT = 0.5
"""A power law is reported only if every point lies within so many decades of it."""

_POWERS = {0.5: "√{}", 1.0: "{}", 2.0: "{}²", 3.0: "{}³"}
_STATUSES = {
    "overflow": "overflowed",
    "nan": "gave NaN",
    "infinite": "gave an infinity without overflowing",
    "undefined": "had no relative error (the exact value is zero or undefined)",
    "breakdown": "broke down (results.csv gives the reason for each)",
    "error": "stopped with an error",
}


def findings(results: pd.DataFrame, cells: pd.DataFrame) -> list[str]:
    """Return the findings, the most telling first."""
    found = [*_contest(cells, "algorithm"), *_contest(cells, "rounding")]
    if not found or cells["median"].nunique() == 1:
        found = [*_span(cells)]
    for along in varying(cells, NUMERIC):
        found += _growth(curves(cells, along))
    return [*found, *_losses(cells), *_bounds(results), *_statuses(results)]


def _outcome(cells: pd.DataFrame, error: float) -> str:
    if error == 0:
        return "is exact"
    if np.isinf(error):
        return f"gives {failure(cells)}"
    digits = round(correct_digits(error), 1)
    return f"keeps {digits:.1f} digits" if digits else "keeps no digit"


def _at(cells: pd.DataFrame, index: int, names: Sequence[str]) -> str:
    return phrase({name: cells.at[index, name] for name in names})


def _listed(items: Sequence[str]) -> str:
    """Join names as a sentence would.

    >>> _listed("abc"), _listed("abcdef")
    ('a, b and c', 'a, b, c and 3 others')
    """
    if len(items) > _MOST_NAMED:
        items = [*items[: _MOST_NAMED - 1], f"{len(items) - _MOST_NAMED + 1:,} others"]
    return joined(items)


def _share(count: int, total: int, things: str) -> str:
    if count < total:
        return f"{count:,} of the {total:,} {things}s"
    return {1: f"the one {things}", 2: f"both {things}s"}.get(total, f"all {total:,} {things}s")


def _span(cells: pd.DataFrame) -> Iterator[str]:
    medians, names = cells["median"].dropna(), varying(cells)
    if medians.empty:
        return
    best, worst = _outcome(cells, medians.min()), _outcome(cells, medians.max())
    if not names:
        yield f"With {_at(cells, 0, DIMENSIONS)}, the result {best}."
    elif best == worst:
        yield f"The result {best} wherever its error is defined."
    else:
        yield (
            f"At best the result {best} ({_at(cells, medians.idxmin(), names)}). "
            f"At worst it {worst} ({_at(cells, medians.idxmax(), names)})."
        )


def _contest(cells: pd.DataFrame, name: str) -> Iterator[str]:
    """Say which value of a dimension wins, and where that matters most."""
    others = [other for other in varying(cells) if other != name]
    cells = cells[cells["median"].notna()]
    keys = [cells[other] for other in others] or np.zeros(len(cells))
    setting = cells.groupby(keys, sort=False, dropna=False).ngroup()
    rivals = cells["median"].groupby(setting)
    contested = rivals.transform("size") > 1
    if not contested.any():
        return
    kind, suffix = ("rounding mode", " rounding") if name == "rounding" else (name, "")
    least, most = rivals.transform("min"), rivals.transform("max")
    if (least == most).all():
        yield f"The {kind} makes no difference here."
        return
    # An exact result counts as one digit more than its format has, lest luck make the widest gap.
    # In fixed point a large result has more digits than places, so the best inexact one counts.
    inexact = cells["median"].where(cells["fixed"] & (cells["median"] > 0))
    seen = correct_digits(inexact.groupby(cells["format"]).transform("min"))
    cap = np.fmax(cells["precision"], seen) + 1
    gap = np.minimum(correct_digits(least), cap) - np.minimum(correct_digits(most), cap)
    rows = cells[setting == setting[gap[least < most].idxmax()]]
    best, worst = rows["median"].idxmin(), rows["median"].idxmax()
    good, bad = (_outcome(cells, rows.at[k, "median"]) for k in (best, worst))
    if good == bad:
        yield f"The {kind} makes little difference here: no choice gains a tenth of a digit."
        return
    example = f"{rows.at[best, name]}{suffix} {good}, while {rows.at[worst, name]}{suffix} {bad}."
    if not others:
        yield f"The {kind} matters: {example}"
        return
    leads = contested & (cells["median"] == least)
    wins = cells.loc[leads & (leads.groupby(setting).transform("sum") == 1), name].value_counts()
    total = setting[contested].nunique()
    verdict = f"No {kind} is clearly the best."
    if len(wins) and (2 * wins.iloc[0] > total or len(wins) == 1):
        degree = "more" if cells[name].nunique() == 2 else "most"
        share = _share(wins.iloc[0], total, "comparison")
        verdict = f"In {share}, {wins.index[0]} is the {degree} accurate {kind}."
    yield f"{verdict} The gap is widest with {_at(cells, best, others)}: there {example}"


def _losses(cells: pd.DataFrame) -> Iterator[str]:
    lost = cells[cells["median"] > 0.1]
    if len(lost) and len(cells) > 1:
        counts = lost["algorithm"].value_counts()
        whose = ""
        if cells["algorithm"].nunique() > 1 and 3 * counts.iloc[0] >= 2 * len(lost):
            whose = f", {'always' if len(counts) == 1 else 'mostly'} with {counts.index[0]}"
        yield f"Less than one digit is right in {_share(len(lost), len(cells), 'setting')}{whose}."


def _growth(view: View) -> Iterator[str]:
    """Fit a power law to each line that has three points with some correct digit, a decade wide."""
    across = abscissa(view)[0]
    symbol = "n" if across == "n" else "κ"
    laws: dict[str, list[dict[str, Any]]] = {}
    for settings, part in lines(view):
        part = part[(part["median"] > 0) & (part["median"] < 1) & (part[across] > 0)]
        x, y = np.log10(part[across].to_numpy(float)), np.log10(part["median"].to_numpy())
        if len(x) >= 3 and np.ptp(x) >= 1:
            line = np.polyfit(x, y, 1)
            if np.abs(np.polyval(line, x) - y).max() <= _STRAIGHT:
                laws.setdefault(_law(symbol, line[0]), []).append(settings)
    clauses = [law + _whose(group, view) for law, group in laws.items()][:_MOST_NAMED]
    if clauses:
        yield f"With {phrase(view.fixed)}, the error {'. It '.join(clauses)}."


def _whose(group: list[dict[str, Any]], view: View) -> str:
    """Name some lines of a figure; an algorithm alone stands for all its rounding modes."""
    names = []
    for settings in group:
        words = [phrase({k: v}) + " rounding" * (k == "rounding") for k, v in settings.items()]
        if len(words) == 2:
            first, second = view.lines
            alike = sum(other[first] == settings[first] for other in group)
            words = words[:1] if alike == view.cells[second].nunique() else words
        names.append(" with ".join(words))
    return f" for {_listed(list(dict.fromkeys(names)))}" if view.lines else ""


def _law(symbol: str, power: float) -> str:
    """Put a fitted power into words, to the nearest half.

    >>> _law("n", 0.46), _law("κ", 1.9), _law("n", -0.1)
    ('grows roughly like √n', 'grows roughly like κ²', 'hardly changes with n')
    """
    half = round(2 * abs(power)) / 2
    if not half:
        return f"hardly changes with {symbol}"
    term = _POWERS.get(half, f"{{}}^{half:g}").format(symbol)
    return f"grows roughly like {term}" if power > 0 else f"falls roughly like 1/{term}"


def _bounds(results: pd.DataFrame) -> Iterator[str]:
    errors, bounds = errors_of(results), floats(results, "bound")
    if over := int((np.isfinite(errors) & (bounds < 1) & (errors > bounds)).sum()):
        yield (
            f"The error exceeds its bound in {_share(over, len(results), 'run')}. That can happen: "
            "a bound leaves out the rounding of the data, underflow, and often a small constant."
        )


def _statuses(results: pd.DataFrame) -> Iterator[str]:
    if "status" not in results:
        return
    for status, rows in results[results["status"] != "ok"].groupby("status", observed=True):
        what = _STATUSES.get(str(status), f"ended as “{status}”")
        formats = _listed([str(name) for name in rows["format"].unique()])
        if status == "breakdown":
            formats += f", with {_listed([str(name) for name in rows['algorithm'].unique()])}"
        yield f"Of the {len(results):,} runs, {len(rows):,} {what}, in {formats}."
