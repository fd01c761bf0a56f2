"""Lists, counts and long texts, as a sentence or a table cell has room for them."""

import math
from collections.abc import Sequence
from itertools import groupby


def shortened(text: str, width: int) -> str:
    """Drop the middle of a long text, since numbers and names often differ at their ends.

    >>> shortened("1.2345678901e-20", 12)
    '1.23456…e-20'
    """
    tail = width // 3
    return text if len(text) <= width else f"{text[: width - tail - 1]}…{text[-tail:]}"


def ranges(numbers: Sequence[int]) -> str:
    """Write increasing numbers, with their runs abbreviated.

    >>> ranges([3, 5, 6, 7])
    '3, 5–7'
    """
    runs = [[k for _, k in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    return ", ".join(f"{run[0]}" + f"–{run[-1]}" * (len(run) > 1) for run in runs)


def digit_count(digits: float | None) -> str:
    """Write a number of correct digits.

    >>> digit_count(4.76), digit_count(math.inf), digit_count(None)
    ('4.8', 'all', '–')
    """
    return "–" if digits is None else "all" if digits == math.inf else f"{digits:.1f}"
