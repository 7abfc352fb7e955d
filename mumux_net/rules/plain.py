"""Results as strict JSON holds them."""

import math
from typing import Any


def plain(value: Any) -> Any:
    """Lists for tuples, and None for a number that is infinite or missing."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
