"""What a sweep found, in sentences. Every comparison is between cells that differ in one way."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fplab.report.sweep_cells import (
    DIMENSIONS,
    View,
    curves,
    digits_of,
    errors_of,
    floats,
    phrase,
    varying,
)
from fplab.report.sweep_figures import abscissa, lines

_MOST_NAMED = 9
_STRAIGHT = 0.5
"""A power law is reported only if every point lies within so many decades of it."""

_STATUSES = {
    "overflow": "overflowed",
    "nan": "gave NaN",
    "infinite": "gave an infinity without overflowing",
    "undefined": "had no relative error, the exact value being zero or undefined",
}


def findings(results: pd.DataFrame, cells: pd.DataFrame) -> list[str]:
    """Return the findings, the most telling first."""
    found = [*_span(cells), *_contest(cells, "algorithm"), *_contest(cells, "rounding")]
    found += _losses(cells)
    for along in varying(cells, ("n", "cv")):
        found += _growth(curves(cells, along))
    return [*found, *_bounds(results), *_statuses(results, cells)]


def error_text(error: float) -> str:
    """Write a relative error, or say why there is none."""
    if not np.isfinite(error):
        return "undefined" if np.isnan(error) else "∞ or NaN"
    return f"{error:.1e}" if error else "exact"


def _outcome(error: float) -> str:
    if error == 0:
        return "is exact"
    if np.isinf(error):
        return "gives ∞ or NaN"
    if round(digits_of(error), 1) == 0:
        return f"keeps no digit (error {error:.1e})"
    return f"keeps {digits_of(error):.1f} digits (error {error:.1e})"


def _at(cells: pd.DataFrame, index: int, names: Sequence[str]) -> str:
    return phrase({name: cells.at[index, name] for name in names})


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return "; ".join(items[:_MOST_NAMED]) + f"; and {more:,} more" * (more > 0)


def _span(cells: pd.DataFrame) -> Iterator[str]:
    medians, names = cells["median"].dropna(), varying(cells)
    subject = "the median trial" if cells["trials"].max() > 1 else "the result"
    if medians.empty:
        return
    if medians.min() == medians.max():
        where = (
            "In every setting with a defined error"
            if names
            else f"With {_at(cells, 0, DIMENSIONS)}"
        )
        yield f"{where}, {subject} {_outcome(medians.min())}."
        return
    best, worst = (_at(cells, index, names) for index in (medians.idxmin(), medians.idxmax()))
    yield (
        f"At best {subject} {_outcome(medians.min())}, with {best}. "
        f"At worst it {_outcome(medians.max())}, with {worst}."
    )


def _contest(cells: pd.DataFrame, name: str) -> Iterator[str]:
    """Compare the values of one dimension, wherever all the other dimensions agree."""
    others = [other for other in varying(cells) if other != name]
    cells = cells[cells["median"].notna()]
    keys = [cells[other] for other in others] or np.zeros(len(cells))
    setting = cells.groupby(keys, sort=False, dropna=False).ngroup()
    rivals = cells["median"].groupby(setting)
    contested = rivals.transform("size") > 1
    if not contested.any():
        return
    least, most = rivals.transform("min"), rivals.transform("max")
    leads = contested & (cells["median"] == least)
    wins = cells.loc[leads & (leads.groupby(setting).transform("sum") == 1), name].value_counts()
    total, kind = setting[contested].nunique(), "rounding mode" if name == "rounding" else name
    if (least == most).all():
        yield f"Every {kind} has the same median error, in each setting."
        return
    if total > 1:
        tally = [f"{winner} in {count:,}" for winner, count in wins.items()]
        tally += [f"a tie in {total - wins.sum():,}"] * bool(total > wins.sum())
        yield f"The {kind} with the least median error, in {total:,} settings: {_listed(tally)}."
    # An exact result counts as one digit more than its format has, lest luck make the widest gap.
    cap = cells["precision"] + 1
    gap = np.minimum(digits_of(least), cap) - np.minimum(digits_of(most), cap)
    rows = cells[setting == setting[gap[least < most].idxmax()]]
    best, worst = rows["median"].idxmin(), rows["median"].idxmax()
    where = f"The {kind} matters most with {_at(cells, best, others)}: " if others else ""
    yield (
        f"{where}{rows.at[best, name]} {_outcome(rows.at[best, 'median'])}, "
        f"while {rows.at[worst, name]} {_outcome(rows.at[worst, 'median'])}."
    )


def _losses(cells: pd.DataFrame) -> Iterator[str]:
    lost = (cells["median"] > 0.1).groupby(cells["algorithm"], sort=False).agg(["sum", "size"])
    lost = lost[lost["sum"] > 0].sort_values("sum", ascending=False, kind="stable")
    if len(lost) and len(cells) > 1:
        tally = [f"{name} in {k:,} of {n:,} settings" for name, k, n in lost.itertuples()]
        yield f"Less than one digit is correct, by the median, for {_listed(tally)}."


def _growth(view: View) -> Iterator[str]:
    """Fit a power law to each line that has three points with some correct digit, a decade wide."""
    across = abscissa(view)[0]
    symbol, fits = "n" if across == "n" else "κ", []
    for settings, part in lines(view):
        part = part[(part["median"] > 0) & (part["median"] < 1) & (part[across] > 0)]
        x, y = np.log10(part[across].to_numpy(float)), np.log10(part["median"].to_numpy())
        if len(x) >= 3 and np.ptp(x) >= 1:
            line = np.polyfit(x, y, 1)
            straight = np.abs(np.polyval(line, x) - y).max() <= _STRAIGHT
            power = f"p = {line[0]:z.1f}".replace("-", "−") if straight else "no single p"
            fits.append(power + f" for {phrase(settings)}" * bool(settings))
    if fits:
        yield (
            f"Fitting {symbol}ᵖ to the median errors between 0 and 1, with {phrase(view.fixed)}, "
            f"gives {_listed(fits)}."
        )


def _bounds(results: pd.DataFrame) -> Iterator[str]:
    errors, bounds = errors_of(results), floats(results, "bound")
    tested = np.isfinite(errors) & (bounds < 1)
    if not tested.any():
        return
    over = int((errors[tested] > bounds[tested]).sum())
    runs = f"{tested.sum():,} finite results that have a bound below 1"
    if not over:
        yield f"The error is within its bound in all {runs}."
        return
    yield (
        f"The error passes its bound in {over:,} of the {runs}. A bound assumes data that lie in "
        "the format and no underflow or overflow, and most leave out a small constant."
    )


def _statuses(results: pd.DataFrame, cells: pd.DataFrame) -> Iterator[str]:
    total = len(results)
    if exact := cells["exact"].sum():
        yield f"{exact:,} of {total:,} runs gave the exact result."
    if "status" not in results:
        return
    for status, rows in results[results["status"] != "ok"].groupby("status", observed=True):
        what = _STATUSES.get(str(status), f"ended as “{status}”")
        formats = [str(name) for name in rows["format"].unique()]
        yield f"{len(rows):,} of {total:,} runs {what}, in {_listed(formats)}."
