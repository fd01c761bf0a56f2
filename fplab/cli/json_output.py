"""What --json prints: one object of standard JSON, which has neither infinities nor NaN."""

import json
import math
from collections.abc import Mapping
from typing import Any


def text(data: Mapping[str, Any]) -> str:
    """Return the object as it is printed. Raise ValueError if a float in it is not finite."""
    return json.dumps(data, indent=2, allow_nan=False)


def finite(x: float | None) -> float | None:
    """Return x, or None in place of an infinity or NaN."""
    return x if x is not None and math.isfinite(x) else None
