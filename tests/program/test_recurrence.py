import numpy as np
import pytest

import fplab
from fplab.program.recurrence import iterate

F = fplab.IF(10, 5)
UPDATES = {
    "plain": lambda a, b, x, k: (a + x / k, b * 0.5 + a),
    "shifting": lambda a, b, x, k: (b, a + b * x),
    "swapping": lambda a, b, x, k: (b, a),
    "swapping under a sum": lambda a, b, x, k: (b + 0 * a, a),
    "keeping an item": lambda a, b, x, k: (x, a - b),
    "plain state": lambda a, b, x, k: (a + x, 3),
    "branching": lambda a, b, x, k: (a + x, b) if x > 0 else (a, b - k),
}


@pytest.mark.parametrize("name", UPDATES)
@pytest.mark.parametrize("n", [1, 4, 5, 6, 31])
@pytest.mark.parametrize("items", [slice(None), slice(None, None, -2), "shuffled"])
def test_recording_in_bulk_equals_the_loop(name, n, items):
    rng = np.random.default_rng(n)
    data = rng.normal(size=n)
    items = rng.permutation(n) if items == "shuffled" else items

    def function(x):
        return iterate(UPDATES[name], (x[0], x[-1]), x[items], range(1, len(x[items]) + 1))

    assert fplab.trace(function, data).run(data, format=F) == function(F.array(data))


def test_the_step_limit_holds_in_bulk():
    with pytest.raises(fplab.LimitError):
        fplab.trace(lambda x: iterate(lambda s, v: (s + v,), (0,), x), np.ones(99), max_steps=50)
