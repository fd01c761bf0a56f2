"""The analysis of a complex result, whose parts are two outputs of a real program."""

import math
from collections.abc import Iterator
from typing import Any

from mpmath import mp, mpc, mpf

from fplab.arrays.complex import Complex
from fplab.render.document import Bullets, Document, Facts
from fplab.render.numerals import precise, short
from fplab.render.shown import Shown
from fplab.truth.accuracy import correct_digits

_SIGNED = ("exact", "error", "input_error", "rounding_error", "remainder")


class ComplexAnalysis(Shown):
    """How wrong one complex number is. `real` and `imag` are the Analysis of each part.

    `exact`, `error` and the three terms of the error are complex. `relative_error` and `digits` are
    normwise. Any other figure comes as a pair, one for each part.
    """

    _fields = ("real", "imag")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag

    def __iter__(self) -> Iterator[Any]:
        return iter((self.real, self.imag))

    def __len__(self) -> int:
        return 2

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in self._fields:
            raise AttributeError(name)
        x, y = (getattr(part, name) for part in self)
        # Calling mpc would round both parts to mpmath's working precision.
        return mp.make_mpc((x._mpf_, y._mpf_)) if name in _SIGNED else (x, y)

    @property
    def value(self) -> Complex:
        """The result with every operation rounded."""
        return Complex(self.real.value, self.imag.value)

    @property
    def relative_error(self) -> mpf:
        """|error| / |exact|; undefined against zero."""
        size = _modulus(self.exact)
        return _modulus(self.error) / size if size else mpf("nan")

    @property
    def digits(self) -> float:
        """The correct decimal digits, -log10(relative_error): at least 0, and inf if exact."""
        if self.error == 0:
            return math.inf
        if not 0 < _modulus(self.exact) < math.inf:
            return math.nan
        finite = all(part.value.is_finite() for part in self)
        return correct_digits(self.relative_error) if finite else 0.0

    @property
    def flags(self) -> set[str]:
        """The exception flags that the rounded run raised."""
        return set(self.real.flags)

    @property
    def notes(self) -> list[str]:
        """Whatever should be known before trusting the figures, as sentences."""
        real, imag = self.real.notes, self.imag.notes
        return [
            *(note if note in imag else f"Real part: {note}" for note in real),
            *(f"Imaginary part: {note}" for note in imag if note not in real),
        ]

    def document(self) -> Document:
        """Return the figures, as they are shown."""
        x, y = (precise(part.exact, 20) for part in self)
        facts = {
            "value": str(self.value),
            "exact": f"({x}{'' if self.imag.exact < 0 else '+'}{y}j)",
            "normwise error": f"{short(self.relative_error)}  ({self.digits:.1f} correct digits)",
        }
        return Document(f"Analysis in {self.value.format}", [Facts(facts), Bullets(self.notes)])


def _modulus(z: mpc) -> mpf:
    return mp.sqrt(z.real**2 + z.imag**2)
