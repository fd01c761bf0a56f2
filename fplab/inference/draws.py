"""Random places in the data.

They are made from PCG64's raw words, which NumPy promises never to change, and handed out in the
order made. So they depend on the seed alone, and not on how many are asked for at a time.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.errors import InputError, quoted

Places: TypeAlias = NDArray[np.intp]
"""Indices into the data, with one column for each resample."""


class Draws:
    """Places from 0 to `bound` − 1, each exactly as likely as any other.

    >>> Draws(seed=0, bound=30).with_replacement(6, 1).ravel().tolist()
    [15, 25, 27, 19, 25, 15]
    """

    def __init__(self, seed: int, bound: int) -> None:
        if not isinstance(seed, (int, np.integer)) or seed < 0:
            raise InputError(f"seed must be a whole number, 0 or more, not {quoted(seed)}")
        self._words, self._bound = np.random.PCG64(int(seed)), bound
        self._spare = np.empty(0, dtype="<u2" if bound <= 2**10 else "<u4")

    def with_replacement(self, size: int, count: int) -> Places:
        """Return the next `count` resamples of `size` places."""
        needed, digits = size * count, self._spare
        # Each place owns `share` values of a digit, and the few values left over are rejected.
        share = int(np.iinfo(digits.dtype).max) // self._bound
        while len(digits) < needed:
            words = self._words.random_raw((needed - len(digits)) * digits.itemsize // 7 + 1)
            fresh = words.astype("<u8", copy=False).view(digits.dtype)
            digits = np.concatenate([digits, fresh[fresh < share * self._bound]], dtype=fresh.dtype)
        self._spare = digits[needed:]
        return (digits[:needed] // share).reshape(count, size).T.astype(np.intp, order="C")

    def shuffled(self, count: int) -> Places:
        """Return the next `count` orders of all the places, by sorting on 64 random bits."""
        return np.argsort(self._words.random_raw((count, self._bound)), kind="stable").T
