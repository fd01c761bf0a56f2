"""The bare values on which the arithmetic works.

A value is `(negative, n, q)` and stands for ±n·β^q. It does not know its base: every function
takes the number system as its first argument. Rounded values are canonical: n has exactly m
digits unless the value is subnormal, and zero has q = 0. The textbook exponent e of
±0.d1…dm × β^e is q + m.

Infinity and NaN are marked by a negative n, so `n > 0` means finite and not zero.
"""

from typing import TypeAlias

Value: TypeAlias = tuple[bool, int, int]

INF = -1
NAN = -2

ZERO: Value = (False, 0, 0)
ONE: Value = (False, 1, 0)
NOT_A_NUMBER: Value = (False, NAN, 0)

# How two values relate. A comparison such as <= is the union of the relations that satisfy it.
LESS, EQUAL, GREATER, UNORDERED = 1, 2, 4, 8
ANY_RELATION = LESS | EQUAL | GREATER | UNORDERED


def mirrored(relations: int) -> int:
    """Return the relations of y to x, given those of x to y."""
    kept = relations & (EQUAL | UNORDERED)
    return kept | (GREATER if relations & LESS else 0) | (LESS if relations & GREATER else 0)
