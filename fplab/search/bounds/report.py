"""A proved bound as a document, and as JSON data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from fplab.arithmetic.conversion import exact
from fplab.arithmetic.number import Number
from fplab.arithmetic.status import DIVIDE_BY_ZERO, OVERFLOW
from fplab.arithmetic.text import to_decimal
from fplab.explanation.explanation import title_of
from fplab.languages.values import exact_text
from fplab.render.document import Block, Document, Paragraph, Table
from fplab.render.numerals import percent, precise, short
from fplab.render.wording import shortened

if TYPE_CHECKING:
    from fplab.search.bounds.bound import Bound
    from fplab.search.bounds.space import Side, Space

JSON_VERSION = 1

_MOST_ROWS = 6
_VERBS = {
    OVERFLOW: ("overflow", "overflows"),
    DIVIDE_BY_ZERO: ("divide by zero", "divides by zero"),
}


def upward(x: float) -> str:
    """Write a bound. It is rounded up, so that what is printed is a bound too.

    >>> upward(1.231e-7), upward(0.125)
    ('1.24e-7', '0.125')
    """
    return short(to_decimal(exact(x), 3, "toward-positive"))


def _downward(x: float) -> str:
    return short(to_decimal(exact(x), 3, "toward-zero"))


def summary(b: Bound) -> str:
    """Return the outcome in plain words."""
    if b.absolute is not None:
        claim = (
            f"the error is at most {upward(b.absolute)}" if b.absolute else "the result is exact"
        )
        return f"For every input in the ranges, {claim}."
    if b.hazard is None:
        return "There is no bound: the error could not be kept finite. Try narrower ranges."
    may, does = _VERBS.get(b.hazard.kind, ("have no real value", "has no real value"))
    if b.hazard.kind == DIVIDE_BY_ZERO and " / " not in b.hazard.step:
        may, does = "have a pole", "has a pole"
    if b.hazard.at is not None:
        return f"There is no bound: {b.hazard.step} {does} at {listed(b.hazard.at)}."
    return (
        f"There is no bound: {b.hazard.step} may {may}. No input was found at which it does, "
        "so narrower ranges may give one."
    )


def document(b: Bound) -> Document:
    """Show the bounds, how sharp they are, what they are due to and what they assume."""
    blocks: list[Block] = [Paragraph(summary(b)), Table("", (), list(_facts(b)), alignment="lp")]
    if b.contributions:
        blocks.append(_table(b))
    if not (b.settled and b.relative_settled):
        more = "raise effort, or --effort on the command line"
        blocks.append(Paragraph(f"The budget ended first. {_unsettled(b)}: {more}."))
    blocks += [Paragraph(f"Note: {note}") for note in b.notes]
    return Document(f"{shortened(b.space.source.title, 200)} in {b.format}", blocks)


def _unsettled(b: Bound) -> str:
    if b.absolute is None or (b.settled and b.relative is None):
        return f"There may yet be a {'relative ' * b.settled}bound"
    return f"The {'relative ' * b.settled}bound holds, but could be tightened"


def _facts(b: Bound) -> Iterator[tuple[str, str]]:
    if b.absolute is not None:
        yield "absolute error", f"≤ {upward(b.absolute)}"
        none = "no bound: the result was not shown to stay away from zero"
        yield "relative error", none if b.relative is None else f"≤ {upward(b.relative)}"
        if b.attained is None or b.attained_at is None:
            yield "largest found", "none: no input that was drawn meets :pre and could be run"
        elif b.absolute:
            share = int(100 * (b.attained / b.absolute)) or "under 1"
            yield "largest found", f"{_downward(b.attained)}, which is {share}% of the bound"
            yield "at", listed(b.attained_at)
    yield "ranges", ", ".join(_span(name, sides) for name, sides in b.space.data.items())
    members = b.inputs == "members"
    yield "inputs", "members of the format" if members else "real numbers, whose rounding counts"
    if b.function_ulps is not None:
        yield "functions", f"within {b.function_ulps:g} ulp"


def _table(b: Bound) -> Table:
    shown, rest = b.contributions[:_MOST_ROWS], b.contributions[_MOST_ROWS:]
    files = len({c.file for c in shown} - {None}) > 1
    rows = [
        [percent(c.share), f"{c.file}:" * bool(files and c.file) + str(c.line or ""), c.text]
        for c in shown
    ]
    if rest:
        rows.append([percent(sum(c.share for c in rest)), "", f"{len(rest):,} more"])
    if any(c.line for c in shown):
        return Table("", ("share", "line", "rounding in"), rows, alignment="rrp")
    return Table("", ("share", "rounding in"), [row[::2] for row in rows], alignment="rp")


def _end(side: Side, x: Fraction) -> str:
    return str(side.nearest(x)) if side.members else precise(x, 17)


def _span(name: str, sides: Any) -> str:
    first, last = min(sides.flat, key=lambda s: s.low), max(sides.flat, key=lambda s: s.high)
    low, high = _end(first, first.low), _end(last, last.high)
    span = f"{name} = {low}" if first.low == last.high else f"{low} ≤ {name} ≤ {high}"
    if not sides.ndim:
        return span
    own = ", each in its own part" * (len({side[:2] for side in sides.flat}) > 1)
    return f"{span} ({'×'.join(map(str, sides.shape))} values{own})"


def notes(space: Space, bound: float) -> Iterator[str]:
    """Say where the inputs or the bound are not simply those that were asked for."""
    F = space.format
    if 0 < bound < 1e-307:
        yield "Proofs are computed in binary64, so no bound below 5e-324 can be given."
    if bound == math.inf and (F.U is None or F.U * math.log2(F.beta) > 1024):
        yield "Proofs are computed in binary64, so a value above 1.8e308 counts as an overflow."
    if space.heeds_pre and not space.source.domain.is_box:
        yield (
            ":pre says more than these ranges. The proof covers all of them, and so may be "
            "pessimistic; only inputs that meet :pre were tried."
        )
    if space.source.kind == "fpcore" and not space.heeds_pre:
        yield "These ranges lie outside :pre, which was therefore ignored."
    if getattr(space.source.function, "spec", None):
        yield "The error is that of rounding alone. The distance from :spec is not counted."
    if space.moved:
        yield (
            f"{', '.join(space.moved)} was rounded into the format first. To count that rounding, "
            "let the inputs be reals."
        )


def listed(arguments: Mapping[str, Any]) -> str:
    """Write arguments with their names, and long ones in brief."""
    return ", ".join(f"{name} = {_brief(x)}" for name, x in arguments.items())


def _brief(x: Any) -> str:
    if isinstance(x, list):
        return f"[{', '.join(map(_brief, x[:3]))}{', …' * (len(x) > 3)}]"
    return str(x) if isinstance(x, Number) else shortened(str(_in_full(x)), 80)


def _in_full(x: Any) -> Any:
    """Return an argument as JSON data, with each number written out exactly."""
    if isinstance(x, (Number, Fraction)):
        return exact_text(Fraction(*x.as_integer_ratio()))
    if isinstance(x, Mapping):
        return {str(name): _in_full(item) for name, item in x.items()}
    if isinstance(x, (list, tuple)):
        return [_in_full(item) for item in x]
    if hasattr(x, "tolist"):
        return _in_full(x.tolist())
    return x if x is None or isinstance(x, (int, float)) else title_of(x) if callable(x) else str(x)


def as_json(b: Bound) -> dict[str, Any]:
    """Return the outcome as JSON data."""
    ends = [b.space.named([side[k] for side in b.space.sides]) for k in (0, 1)]
    return {
        "version": JSON_VERSION,
        "summary": b.summary,
        "format": str(b.format),
        **{key: getattr(b, key) for key in ("absolute", "relative", "attained", "settled")},
        "relative_settled": b.relative_settled,
        "attained_at": _in_full(b.attained_at),
        "contributions": [asdict(c) for c in b.contributions],
        "hazard": b.hazard and _in_full(vars(b.hazard)),
        "ranges": {name: [_in_full(end[name]) for end in ends] for name in b.space.data},
        "inputs": b.inputs,
        "function_ulps": b.function_ulps,
        "notes": b.notes,
    }
