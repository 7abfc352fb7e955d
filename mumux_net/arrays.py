"""Names for the array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
# Inexact rather than complex, because NumPy's stubs take a complex number times a real array for real.
Complexes = NDArray[np.inexact[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
# A number or an array of them, for formulas that take and give either.
Numbers = Any
