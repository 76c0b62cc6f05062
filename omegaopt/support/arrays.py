"""The array types used throughout the package, and quick reductions of them.

NumPy's own take four times as long to start, which on a small problem is a tenth of a solve.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


def any_of(values: Mask | Floats) -> bool:
    """Return ``values.any()``."""
    return bool(np.count_nonzero(values))


def all_of(values: Mask | Floats) -> bool:
    """Return ``values.all()``."""
    return bool(np.count_nonzero(values) == values.size)


def largest_size(vector: NDArray[np.floating]) -> float:
    """Return the largest absolute value: NaN if there is a NaN, and zero if there is nothing."""
    sizes = np.abs(vector)
    return sizes[sizes.argmax()] if len(sizes) else 0.0
