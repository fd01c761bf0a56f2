import ml_dtypes
import numpy as np
import pytest
from matplotlib.figure import Figure

import fplab


def ticks(format, **ends):
    ax = fplab.plots.number_line(format, Figure().subplots(), **ends)
    return {line.get_label(): list(line.get_xdata()[::3]) for line in ax.lines}


def test_the_ticks_are_the_values_of_the_bit_patterns():
    values = np.arange(127, dtype=np.uint8).view(ml_dtypes.float8_e4m3fn).astype(float).tolist()
    assert ticks("e4m3") == {
        "zero": [0],
        "subnormal": values[1:8],
        "power of 2": values[8::8],
        "normal": [x for k, x in enumerate(values) if k > 8 and k % 8],
    }


def test_the_ends_need_not_be_members():
    assert ticks("IF(10,1)", low=-25, high=-8) == {"normal": [-20, -9, -8], "power of 10": [-10]}
    assert ticks("IF(10,1)", low=11, high=12) == {}
    assert ticks("IF(2,1,0,1)", low=-9, high=9) == {"zero": [0], "power of 2": [-1, -0.5, 0.5, 1]}


@pytest.mark.parametrize(
    "format, ends, message",
    [
        ("IF(2,3)", {}, "give high"),
        ("IF(2,3)", {"high": 1}, "give L"),
        ("binary32", {}, "too many"),
        ("binary16", {"low": 2, "high": 1}, "low < high"),
        ("binary128", {}, "range of a float"),
    ],
)
def test_what_cannot_be_drawn_is_refused(format, ends, message):
    with pytest.raises(fplab.InputError, match=message):
        ticks(format, **ends)
