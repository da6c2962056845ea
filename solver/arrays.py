"""Names for array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.inexact[Any]]  # complex, or real
Ints = NDArray[np.integer[Any]]  # indices and counts
Mask = NDArray[np.bool_]
