"""A better formula as a document, a figure and JSON data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from fplab.render import style
from fplab.render.document import Block, Document, Figure, Listing, Paragraph, Table
from fplab.render.numerals import short
from fplab.render.wording import shortened
from fplab.search.bounds.report import listed

if TYPE_CHECKING:
    from fplab.search.improving.improvement import Improvement
    from fplab.search.improving.rewrite import Regime
    from fplab.search.improving.sampling import InputSampler
    from fplab.search.improving.trials import FormulaTrial

JSON_VERSION = 1

_WORSE = 2
"""A point counts as worse if its error rises by more than so many bits."""

_MOST_PANELS = 4


def summary(r: Improvement) -> str:
    """Return the outcome in plain words."""
    before, after = f"{r.bits_before:.1f}", f"{r.bits_after:.1f}"
    if not r.improved:
        fine = r.trial.before.max() <= 3
        why = "It is accurate at every point tried: its" if fine else "The"
        return f"Nothing better was found. {why} mean error is {before} bits."
    if before == after or r.bits_before - r.bits_after < 0.1:
        _, _, before, after = _rows(r.trial)[1][:4]
        return f"On numbers of ordinary size, the mean error falls from {before} bits to {after}."
    return f"The mean error falls from {before} bits to {after}."


def _rows(trial: FormulaTrial) -> list[list[str]]:
    ordinary = np.array([case.ordinary for case in trial.cases])
    columns = (trial.before, trial.after)[: 1 + trial.improved]
    return [
        [name, f"{at.sum():,}", *(f"{f(x[at]):.1f}" for f in (np.mean, np.max) for x in columns)]
        for name, at in [("all members alike", ~ordinary), ("ordinary sizes", ordinary)]
        if at.any()
    ]


def document(r: Improvement) -> Document:
    """Show what to write, how it was reached, and how much it helps."""
    blocks: list[Block] = [Paragraph(summary(r))]
    for change in r.changes:
        blocks += [Paragraph(f"In {change.file}, replace line {change.line},")]
        blocks += [Listing(change.old, "python"), Paragraph("by"), Listing(change.new, "python")]
        if change.imports:
            blocks.append(Paragraph(f"It needs: {'; '.join(change.imports)}."))
        blocks += _derivations(change.regimes)
    if r.improved and not r.changes:
        blocks += [Listing(str(r.formula)), *_derivations(r.regimes)]
        blocks += [Paragraph("In Python:"), Listing(r.python, "python")]
    header = ["mean before", "after", "worst before", "after"] if r.improved else ["mean", "worst"]
    blocks.append(Table("", ["bits of error at", "points", *header], _rows(r.trial)))
    spans = ", ".join(_span(r.sampler, name) for name in r.sampler.given)
    blocks.append(Paragraph(f"Ranges: {spans or 'none'}. An error of k bits is about 2ᵏ ulps."))
    blocks += [Paragraph(f"Note: {note}") for note in r.notes]
    return Document(f"{shortened(r.sampler.source.title, 200)} in {r.format}", blocks)


def _derivations(regimes: Sequence[Regime]) -> Iterator[Block]:
    for regime in regimes:
        where = f"For {regime.condition}" if regime.condition else "In these ranges"
        if not regime.steps:
            yield Paragraph(f"{where}, the formula stays as it is.")
            continue
        if regime.approximate:
            yield Paragraph(f"{where}, an approximation that holds only there:")
        else:
            yield Paragraph(f"{where}:" if regime.condition else "The steps:")
        steps = enumerate(regime.steps, 1)
        yield Listing("\n".join(f"{k}. {words}:\n     {x}" for k, (words, x) in steps))


def _ends(sides: Any) -> tuple[Any, Any]:
    return min(x[x.first] for x in sides.flat), max(x[x.last] for x in sides.flat)


def _span(sampler: InputSampler, name: str) -> str:
    if name not in sampler.sides:
        return listed({name: sampler.given[name]})
    sides = sampler.sides[name]
    if all(-x.first == x.last == x.largest for x in sides.flat):
        return f"any {name}"
    low, high = (short(x, 6) for x in _ends(sides))
    return f"{low} ≤ {name} ≤ {high}" + f" ({sides.size} values)" * bool(sides.ndim)


def _worse(trial: FormulaTrial) -> Any:
    return np.flatnonzero(trial.after > trial.before + _WORSE)


def notes(sampler: InputSampler, trial: FormulaTrial) -> Iterator[str]:
    """Say where the new formula is worse, and where the points are not simply those asked for."""
    if len(worse := _worse(trial)):
        k = max(worse, key=lambda k: trial.after[k] - trial.before[k])
        yield (
            f"It is worse than the original, by over {_WORSE} bits, at {len(worse)} of the "
            f"{len(trial.cases):,} points. At {listed(trial.cases[k].arguments)} the error rises "
            f"from {trial.before[k]:.1f} bits to {trial.after[k]:.1f}."
        )
    yield from sampler.notes
    F, sides = sampler.format, [x for sides in sampler.sides.values() for x in sides.flat]
    large = F.U is None and any(max(-x.first, x.last) == x.largest for x in sides)
    if large or (F.L is None and any(x.first <= 1 and x.last >= -1 for x in sides)):
        yield f"{F} has numbers of any size. Those from about 1e-99 to 1e99 were tried."
    if not sampler.source.domain.is_box:
        yield "Only inputs that meet :pre were tried."
    if getattr(sampler.source.function, "spec", None):
        yield "The error is that of rounding alone. The distance from :spec is not counted."


def _place(x: Any) -> tuple[float, float]:
    """Return the sign of a number, or of an array's first, and log10 of its size."""
    while isinstance(x, list):
        x = x[0]
    negative, n, q = x.parts
    return (-1 if negative else 1, math.log10(n) + q * math.log10(x.format.beta)) if n else (0, 0)


def _axis(ax: Any, numbers: list[Any]) -> Any:
    """Return where to draw each number: by value, or by exponent if they differ widely in size."""
    signs, sizes = np.array([_place(x) for x in numbers]).T
    low, high = (f(sizes[signs != 0]) if signs.any() else 0 for f in (np.min, np.max))
    if high - low < 2 and abs(high) < 300:
        return signs * 10**sizes
    ticks = ax.xaxis.get_major_locator()
    ticks.set_params(integer=True, nbins=3 if len(set(signs) - {0}) > 1 else 6)
    powers = [k for k in ticks.tick_values(low, high) if low <= k <= high]
    start = low - (high - low) / 8
    labels = {
        s * (k - start): f"{'−' * int(s < 0)}1e{k:.0f}" for s in set(signs) - {0} for k in powers
    }
    ax.set_xticks(list(labels), [x.replace("1e0", "1") for x in labels.values()])
    return signs * (sizes - start)


def figures(r: Improvement) -> list[Figure]:
    """Draw a panel for each of the first arguments that vary."""
    names, trial = list(r.sampler.sides)[:_MOST_PANELS], r.trial

    def draw(figure: Any) -> None:
        axes = figure.subplots(len(names), squeeze=False)[:, 0]
        for ax, name in zip(axes, names, strict=True):
            xs = _axis(ax, [case.arguments[name] for case in trial.cases])
            ax.plot(xs, trial.before, "x", color=style.VERMILION, markersize=6, label="before")
            if r.improved:
                ax.plot(xs, trial.after, ".", color=style.BLUE, markersize=6, label="after")
            ax.set_xlabel(
                f"first of {name}" if r.sampler.sides[name].ndim else name, parse_math=False
            )
            ax.set_ylabel("bits of error")
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)

    caption = f"The error at each of {len(trial.cases):,} random inputs."
    return (
        [Figure("improve", draw, caption, r.summary, (11.0, 2 + 2.8 * len(names)))] if names else []
    )


def as_json(r: Improvement) -> dict[str, Any]:
    """Return the outcome as JSON data."""
    keys = ("summary", "improved", "formula", "python", "bits_before", "bits_after", "notes")
    return {
        "version": JSON_VERSION,
        "format": str(r.format),
        **{key: getattr(r, key) for key in keys},
        "regimes": [asdict(x) for x in r.regimes],
        "changes": [asdict(x) for x in r.changes],
        "ranges": {name: list(map(str, _ends(x))) for name, x in r.sampler.sides.items()},
        "points": len(r.trial.cases),
        "points_worse": len(_worse(r.trial)),
    }
