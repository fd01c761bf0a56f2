"""R's default random numbers, so that a source's `set.seed` gives us the source's data."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri


def rnorm(seed: int, n: int, mean: float = 0.0, sd: float = 1.0) -> NDArray[np.float64]:
    """Return R's `set.seed(seed); rnorm(n, mean, sd)`: Mersenne Twister, with inversion.

    The uniform numbers are R's exactly. SciPy's normal quantile may differ from R's in the last
    few bits, which a mean far larger than `sd` rounds away.
    """
    u = _uniform(seed, 2 * n)
    # One uniform has 32 bits, too few for the tails; R joins two.
    p = (np.floor(2**27 * u[0::2]) + u[1::2]) / 2**27
    return mean + sd * ndtri(p)


def _uniform(seed: int, n: int) -> NDArray[np.float64]:
    words = []
    for _ in range(51 + 624):
        seed = (69069 * seed + 1) % 2**32
        words.append(seed)
    # Fifty steps scramble the seed, and R overwrites the next word with the position, 624.
    key = np.array(words[51:], dtype=np.uint32)
    twister = np.random.MT19937(0)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    # R moves a zero to half a step, to stay inside (0, 1).
    return np.maximum(twister.random_raw(n), 0.5) / 2**32
