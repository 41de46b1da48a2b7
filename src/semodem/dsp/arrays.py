"""Names for the NumPy array types of this package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Samples = NDArray[np.inexact[Any]]
"""Complex I/Q samples or real audio samples. Full scale is 1."""
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Bits = NDArray[np.uint8]
