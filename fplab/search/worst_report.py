"""The worst input as a document, and as JSON data."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from decimal import Context, Decimal, Inexact
from typing import TYPE_CHECKING, Any

from fplab.arithmetic.number import Number
from fplab.errors import quoted
from fplab.explanation import explanation, specification
from fplab.render.document import Document, Paragraph
from fplab.render.numerals import short

if TYPE_CHECKING:
    from fplab.search.worst import Search
    from fplab.search.worst_input import WorstInput

JSON_VERSION = 1

REASONS = {
    "overflow": "the computation overflows though the exact value is finite",
    "nan": "the result is NaN or infinite though the exact value is finite",
    "zero": "the result misses an exact value of zero, so that no relative error exists",
    "undefined": "the exact value is undefined, infinite or out of reach",
    "stopped": "the function stops with an error",
}
"""Why an input may be set aside."""


def summary(found: WorstInput) -> str:
    """Return the worst that was found, in plain words."""
    if (failure := found.failure) is None:
        words = f"The largest relative error found is {_error(found)}."
    else:
        a, count = failure.explanation.analysis, found.set_aside[failure.kind][0]
        where = f"At {count:,} of the {found.tried:,} inputs tried"
        if failure.share is not None and failure.share >= 0.01 and count < found.tried:
            part = "over 99%" if failure.share > 0.99 else f"about {failure.share:.0%}"
            where = f"On {part} of the range"
        words = (
            f"{where}, {REASONS[failure.kind]}: "
            f"{_listed(failure.inputs)} gives {a.value} in place of {short(a.exact)}."
        )
    if "stopped" in found.set_aside:
        count, example = found.set_aside["stopped"]
        words += f" At {count:,} of the inputs, such as {_listed(example)}, there is no result."
    return words


def _error(found: WorstInput) -> str:
    rounding = short(found.relative_error)
    if (miss := specification.miss(found.analysis)) <= float(found.relative_error) * (1 + 1e-9):
        return rounding
    return f"{short(miss)} against :spec ({rounding} from rounding alone)"


def closing(found: WorstInput) -> str:
    """Return the last words, if the explanation of one input would not tell the worst."""
    return f"Worst found: {summary(found)}" if found.failure or "stopped" in found.set_aside else ""


def document(found: WorstInput) -> Document:
    """Say what was found, and how far it can be trusted. Its explanation goes under this."""
    texts = [summary(found)]
    if found.failure and found.failure.explanation is not found.explanation:
        texts.append(
            f"Elsewhere the largest relative error found is {_error(found)}, "
            f"at {_listed(found.inputs)}."
        )
    title = f"Worst input found: {_listed((found.failure or found).inputs)}"
    return Document(title, [Paragraph(text) for text in (*texts, *found.notes)])


def notes(search: Search, aside: Mapping[str, tuple[int, Any]], seed: int) -> Iterator[str]:
    """Say what was searched and what was set aside."""
    spans = [f"{a[a.first]} ≤ {name} ≤ {a[a.last]}" for name, a in search.axes.items()]
    where = f"in {search.format} with {', '.join(spans)}"
    where += " that meet :pre" * bool(search.excluded)
    if search.exhaustive:
        yield f"All {search.tried:,} inputs {where} were tried."
    else:
        yield (
            f"This is a search, not a proof: a worse input may exist. It tried {search.tried:,} "
            f"inputs {where}, from seed {seed}."
        )
    if cut := [name for name, axis in search.axes.items() if axis.cut]:
        yield f"The range of {', '.join(cut)} has members too small or too large to be tried."
    if getattr(search.source.function, "spec", None):
        yield "An input counts by its rounding error or its error against :spec, whichever is more."
    if search.format.stochastic:
        yield "Each input had one draw of stochastic rounding; another draw may do worse."
    for kind, (count, example) in aside.items():
        cause = f" The first error was {quoted(search.first_error, 160)}." * (kind == "stopped")
        yield f"At {count:,} of them, such as {_listed(example)}, {REASONS[kind]}.{cause}"


def as_json(found: WorstInput, seed: int) -> dict[str, Any]:
    """Return the outcome as JSON data, with inputs written out exactly."""
    told, failure = explanation.as_json(found.explanation), found.failure
    return {
        "version": JSON_VERSION,
        "summary": found.summary,
        "failure": failure
        and {
            "kind": failure.kind,
            "share": failure.share,
            "inputs": _exactly(failure.inputs),
            "explanation": explanation.as_json(failure.explanation),
        },
        "inputs": _exactly(found.inputs),
        **{key: told[key] for key in ("format", "value", "exact")},
        "relative_error": found.relative_error,
        "tried": found.tried,
        "exhaustive": found.exhaustive,
        "seed": seed,
        "set_aside": {
            kind: {"count": count, "example": _exactly(example)}
            for kind, (count, example) in found.set_aside.items()
        },
        "notes": found.notes,
        "explanation": told,
    }


def _listed(inputs: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {_short(x)}" for name, x in inputs.items())


def _short(x: Any) -> str:
    return (
        str(x) if isinstance(x, Number) else textwrap.shorten(str(_fixed(x)), 80, placeholder="…")
    )


def _fixed(x: Any) -> Any:
    """Return a function as its name, and an array as lists."""
    if callable(x):
        return explanation.title_of(x)
    return x.tolist() if hasattr(x, "tolist") else x


def _exactly(inputs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _text(x) if isinstance(x, Number) else _fixed(x) for name, x in inputs.items()}


def _text(x: Number) -> str:
    """Write all of a number's decimal digits, or a fraction if they never end."""
    n, d = x.as_integer_ratio()
    # A quotient that ends has fewer digits than n and d have bits.
    context = Context(n.bit_length() + d.bit_length())
    quotient = context.divide(Decimal(n), Decimal(d))
    return f"{Decimal(n)}/{Decimal(d)}" if context.flags[Inexact] else str(quotient).lower()
