"""Results as plain data."""

import math
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Only what strict JSON holds. A number that is infinite or missing becomes None.

    A complex number or array becomes {"re": ..., "im": ...}.
    """
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, complex) or (isinstance(value, np.ndarray) and np.iscomplexobj(value)):
        return {"re": plain(value.real), "im": plain(value.imag)}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
