"""The members of a format, as ticks on a line."""

import math
from typing import TYPE_CHECKING, Any

from fplab.arithmetic.format import Format
from fplab.arithmetic.number import Number
from fplab.errors import InputError, LimitError
from fplab.render import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TICKS = 5000


def members_between(F: Format, low: Any, high: Any) -> list[Number]:
    """Return the members from low to high, ends included."""
    if not (abs(low) <= 1e300 and abs(high) <= 1e300 and float(high) - float(low) >= 1e-280):
        raise InputError("a number line needs low < high, both well within the range of a float")
    if F.L is None and low <= 0 <= high:
        raise InputError(f"{F} has no L, so its members crowd at zero; give L, or leave zero out")
    above = F.neighbours(low)[1]
    x = above.next_down()
    x = x if x == low else above
    found: list[Number] = []
    while x <= high:
        if len(found) == MOST_TICKS:
            raise LimitError(
                f"{F} has more than {MOST_TICKS:,} members there, too many to draw; "
                "lower m, or narrow the range"
            )
        found.append(x)
        x = x.next_up()
    return found


def draw(F: Format, members: list[Number], low: float, high: float, ax: "Axes") -> None:
    """Draw the members. Subnormal ones are shorter, and powers of the base taller."""
    one_digit = Format(F.beta, 1)
    kinds: dict[str, list[float]] = {"normal": [], "power": [], "subnormal": [], "zero": []}
    for x in members:
        if x == 0:
            kind = "zero"
        elif F.smallest_normal is not None and abs(x) < F.smallest_normal:
            kind = "subnormal"
        else:
            kind = "power" if _is_power(one_digit(abs(x)), abs(x)) else "normal"
        kinds[kind].append(float(x))
    looks = [
        ("zero", "zero", 0.8, style.GREY),
        ("subnormal", "subnormal", 0.25, style.VERMILION),
        ("normal", "normal", 0.5, style.BLUE),
        ("power", f"power of {F.beta}", 0.8, style.BLACK),
    ]
    width = 2.4 if len(members) <= 100 else 1
    for kind, label, height, colour in looks:
        if xs := kinds[kind]:
            # One broken line makes a far smaller picture than a line for each member.
            across = [t for x in xs for t in (x, x, math.nan)]
            ax.plot(across, [0, height, 0] * len(xs), color=colour, linewidth=width, label=label)
    margin = (high - low) / 80
    ax.set(xlim=(low - margin, high + margin), ylim=(0, 1.5), yticks=[])
    ax.grid(False)
    ax.spines[["left", "right", "top"]].set_visible(False)
    if members:
        ax.legend(loc="upper right", ncols=4, borderaxespad=0, borderpad=0, handlelength=1)


def _is_power(leading: Number, x: Number) -> bool:
    # Of the numbers with one digit, only a power of the base has a smaller gap below than above.
    return leading == x and leading - leading.next_down() < leading.next_up() - leading
