"""The claims ledger: what a source prints, what we compute, and the verdict that follows.

Make claims with `number`, `text`, `statement` and `sampled`. Each derives its verdict from a
comparison, so no verdict is ever written by hand.

A *reading* is an interpretation that the source does not state, such as "divisor n, not n − 1".
`readings` maps each one's description to the outcome under it; they are tried in order, and only
if the plain outcome disagrees with the print.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias, TypeVar

from fplab.arithmetic.conversion import exact
from fplab.render.document import Cell, Verdict

Value: TypeAlias = Any
"""An int, float, Fraction, Decimal, mpmath.mpf, NumPy scalar or fplab Number."""

T = TypeVar("T")


@dataclass(frozen=True)
class Claim:
    """One row of the ledger. `name` is unique within its experiment."""

    name: str
    printed: str
    computed: str
    verdict: Verdict
    reading: str = ""
    note: str = ""

    def marked(self) -> Cell:
        """Return the printed value, marked with the verdict."""
        return Cell(self.printed, self.verdict)

    def cell(self) -> Cell:
        """Return the printed value as a marked cell, with ours beside it where they disagree."""
        agreed = self.verdict in (Verdict.MATCHES, Verdict.MATCHES_READING)
        return Cell(self.printed, self.verdict, "" if agreed else self.computed)


def number(
    name: str,
    printed: str,
    value: Value,
    *,
    readings: Mapping[str, Value] | None = None,
    note: str = "",
) -> Claim:
    """Compare a printed number with a value, to the last digit printed.

    >>> number("mean", "0.2191", Fraction(6572, 30000)).verdict.value
    'matches'
    >>> claim = number("mean", "0.66", Fraction(2, 3), readings={"chopped": Decimal("0.66")})
    >>> claim.verdict.value, claim.computed, claim.reading, claim.note
    ('matches-reading', '0.66', 'chopped', 'Without this reading: 0.666667.')
    """
    write = partial(show, digits=_digits_to_show(printed))
    return _judge(name, printed, value, readings, note, partial(agrees, printed), write)


def text(
    name: str,
    printed: str,
    computed: str,
    *,
    readings: Mapping[str, str] | None = None,
    note: str = "",
) -> Claim:
    """Compare printed output with ours, character for character."""
    return _judge(name, printed, computed, readings, note, lambda v: v == printed, str)


def statement(
    name: str,
    printed: str,
    holds: bool,
    computed: str,
    *,
    readings: Mapping[str, bool] | None = None,
    note: str = "",
) -> Claim:
    """Record a testable statement. `holds` is the test's outcome and `computed` its evidence."""
    if holds:
        return Claim(name, printed, computed, Verdict.MATCHES, note=note)
    for reading, holds_so in (readings or {}).items():
        if holds_so:
            return Claim(name, printed, computed, Verdict.MATCHES_READING, reading, note)
    return Claim(name, printed, computed, Verdict.DIFFERS, note=note)


def sampled(
    name: str,
    printed: str,
    value: Value,
    band: tuple[Value, Value],
    *,
    reading: str = "",
    note: str = "",
) -> Claim:
    """Compare a printed outcome of a random experiment with the band that chance allows.

    The print stands for every number that rounds to it; one of them must lie in the band.
    """
    centre, half = _interval(printed)
    low, high = (_exact(end) for end in band)
    inside = low is not None and high is not None and low - half <= centre <= high + half
    verdict = Verdict.WITHIN_SAMPLING_ERROR if inside else Verdict.DIFFERS
    digits = _digits_to_show(printed)
    note = f"Sampling band: {show(band[0], digits)} to {show(band[1], digits)}. {note}".strip()
    return Claim(name, printed, show(value, digits), verdict, reading, note)


def agrees(printed: str, value: Value) -> bool:
    """Tell whether the value is within half a unit of the last digit printed.

    A tie may have gone either way. Mind short prints: "0" agrees with 0.4.

    >>> agrees("1.004806e+12", 1004805760000), agrees("0.0297", Fraction(29765, 10**6))
    (True, False)
    """
    centre, half = _interval(printed)
    ratio = _exact(value)
    return ratio is not None and abs(ratio - centre) <= half


def show(value: Value, digits: int = 6) -> str:
    """Write a value correctly rounded to `digits` significant digits, or fewer if that is exact.

    >>> show(Fraction(2, 3)), show(0.25), show(-65536), show(1.5811388e-10, 4), show(float("inf"))
    ('0.666667', '0.25', '-65536', '1.581e-10', 'inf')
    """
    ratio = _exact(value)
    if ratio is None:
        return str(float(value))
    context = Context(prec=digits)
    rounded = context.divide(Decimal(ratio.numerator), Decimal(ratio.denominator))
    if rounded == ratio:
        rounded = rounded.normalize(context)
    return format(rounded, "f" if -5 < rounded.adjusted() < max(digits, 6) else "e")


def _judge(
    name: str,
    printed: str,
    value: T,
    readings: Mapping[str, T] | None,
    note: str,
    fits: Callable[[T], bool],
    write: Callable[[T], str],
) -> Claim:
    if fits(value):
        return Claim(name, printed, write(value), Verdict.MATCHES, note=note)
    for reading, other in (readings or {}).items():
        if fits(other):
            note = f"{note} Without this reading: {write(value)}.".strip()
            return Claim(name, printed, write(other), Verdict.MATCHES_READING, reading, note)
    return Claim(name, printed, write(value), Verdict.DIFFERS, note=note)


def _parse(printed: str) -> Decimal:
    try:
        parsed = Decimal(printed.replace("−", "-"))
    except InvalidOperation:
        parsed = Decimal("NaN")
    if not parsed.is_finite():
        raise ValueError(f"{printed!r} is not a printed number; compare it with text()")
    return parsed


def _interval(printed: str) -> tuple[Fraction, Fraction]:
    """Return the printed value and half a unit in its last place."""
    parsed = _parse(printed)
    return Fraction(parsed), Fraction(10) ** int(parsed.as_tuple().exponent) / 2


def _digits_to_show(printed: str) -> int:
    """Two digits more than the print has, so that the reader sees how it was rounded."""
    return max(6, len(_parse(printed).as_tuple().digits) + 2)


def _exact(value: Value) -> Fraction | None:
    """Return the value as a fraction, or None for an infinity or NaN."""
    negative, n, q, base, d = exact(value)
    return None if n < 0 else (-1) ** negative * Fraction(n, d) * Fraction(base) ** q
