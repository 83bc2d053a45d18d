"""Array types, and quick forms of NumPy's functions for small arrays."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def clipped(values: Array, low: Array | float, high: Array | float) -> Array:
    """`np.clip` without its checks, which take longer than the work on arrays this small."""
    return np.minimum(np.maximum(values, low), high)


def median(values: Array) -> float:
    """The same for `np.median`, of at least one value and no NaN."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] / 2 + ordered[len(ordered) // 2] / 2)
