"""What --json prints: one object of standard JSON, which has neither infinities nor NaN."""

import json
import math
from collections.abc import Mapping
from typing import Any


def text(data: Mapping[str, Any]) -> str:
    """Return the object as it is printed. A number that is not finite becomes null."""
    return json.dumps(_standard(data), indent=2, allow_nan=False)


def _standard(value: Any) -> Any:
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, Mapping):
        return {key: _standard(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_standard(item) for item in value]
    return float(value) if math.isfinite(value) else None
