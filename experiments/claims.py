"""The claims ledger: what a source prints, what we compute, and the verdict that follows.

Make claims with `number`, `text`, `statement`, `sampled` and `column`. Each derives its verdict
from a comparison, so no verdict is ever written by hand.

A *reading* is an interpretation that the source does not state, such as "divisor n, not n − 1".
The cells of a table go through `column`, which reads them all in one way. A claim that stands
alone may have `readings`: the outcome under each, used only if the plain one disagrees.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple, TypeAlias, TypeVar

from fplab.arithmetic.conversion import exact
from fplab.experiments.drawing import listed
from fplab.render import numerals
from fplab.render.document import Cell, Verdict

Value: TypeAlias = Any
"""An int, float, Fraction, Decimal, mpmath.mpf, NumPy scalar or fplab Number."""

T = TypeVar("T")

COVERAGE = 0.95
"""The share of reruns that a sampling band holds, in every experiment."""

STANDARD_ERRORS = NormalDist().inv_cdf((1 + COVERAGE) / 2)
"""How far that band reaches on either side of a figure that is normally distributed."""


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


class Entry(NamedTuple):
    """A printed cell, our value, and our value under the reading of its table, if that is another.

    `clue` may say what would give the print. It is told only of a cell that differs.
    """

    name: str
    printed: str
    value: Value
    read: Value = None
    clue: str = ""


def column(entries: Sequence[Entry], reading: str = "", *, exactly: bool = False) -> list[Claim]:
    """Judge the cells of a column, or of a whole table, all under the reading or all without it.

    The reading is taken if more cells fit with it than without. A cell that fits both ways is a
    plain match. With `exactly`, a cell must equal the value, not merely round it.

    >>> cells = [Entry("a", "1", 1, 1), Entry("b", "4", 2, 4), Entry("c", "9", 3, 9)]
    >>> [claim.verdict.value for claim in column([*cells, Entry("d", "4", 4, 16)], "squared")]
    ['matches', 'matches-reading', 'matches-reading', 'differs']
    """

    def fits(entry: Entry, value: Value) -> bool:
        if exactly:
            return _exact(value) == _interval(entry.printed)[0]
        return agrees(entry.printed, value)

    plain = [entry.value for entry in entries]
    values = [entry.value if entry.read is None else entry.read for entry in entries]
    if not reading or sum(map(fits, entries, values)) <= sum(map(fits, entries, plain)):
        reading, values = "", plain
    claims = []
    for entry, value in zip(entries, values, strict=True):
        write = partial(show, digits=_digits_to_show(entry.printed))
        head = entry.name, entry.printed, write(value)
        without = f"Without this reading: {write(entry.value)}." * (value != entry.value)
        if not fits(entry, value):
            notes = entry.clue, "" if exactly else _slip(entry.printed, value), without
            claims.append(Claim(*head, Verdict.DIFFERS, reading, " ".join(filter(None, notes))))
        elif fits(entry, entry.value):
            claims.append(Claim(entry.name, entry.printed, write(entry.value), Verdict.MATCHES))
        else:
            claims.append(Claim(*head, Verdict.MATCHES_READING, reading, without))
    return claims


def summary(claims: Iterable[Claim]) -> str:
    """Count claims in words, with plain matches apart from those that need a reading.

    >>> summary([number("a", "1", 1), number("b", "4", 2, readings={"squared": 4})])
    '1 matches plainly and 1 matches under a reading'
    """
    claims = list(claims)
    counts = Counter(claim.verdict for claim in claims)
    read = sum(c.verdict is Verdict.WITHIN_SAMPLING_ERROR and bool(c.reading) for c in claims)

    kinds = [
        (counts[Verdict.MATCHES], "matches", "match", " plainly"),
        (counts[Verdict.MATCHES_READING], "matches", "match", " under a reading"),
        (counts[Verdict.WITHIN_SAMPLING_ERROR] - read, "lies", "lie", " within sampling error"),
        (read, "lies", "lie", " within sampling error under a reading"),
        (counts[Verdict.DIFFERS], "differs", "differ", ""),
    ]
    return listed(f"{n:,} {one if n == 1 else many}{how}" for n, one, many, how in kinds if n)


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

    Make the band with `COVERAGE` or `STANDARD_ERRORS`. The print stands for every number that
    rounds to it; one of them must lie in the band.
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
    """Write a value to at most `digits` significant digits, as fplab writes all its numbers.

    >>> show(Fraction(2, 3)), show(0.25), show(-65536), show(7.0711e9, 3), show(float("inf"))
    ('0.666667', '0.25', '-65536', '7.07e9', 'inf')
    """
    if value != value:
        return "nan"
    return numerals.short(value, digits) if digits < 6 else numerals.precise(value, digits)


def _slip(printed: str, value: Value) -> str:
    """Name a way of shortening the value that would give the print. It changes no verdict."""
    (centre, half), ratio = _interval(printed), _exact(value)
    if ratio is None or ratio * centre < 0:
        return ""
    units, wanted = abs(ratio) / (2 * half), abs(centre) / (2 * half)
    if int(units) == wanted:
        return "Chopping would give the print."
    if (int(10 * units + Fraction(1, 2)) + 5) // 10 == wanted:
        return "Rounding twice, first to one more place, would give the print."
    return ""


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
