"""Names for the array types used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""A SciPy sparse array or a two-dimensional NumPy array."""


def dense(matrix: Matrix) -> Array:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def is_symmetric(matrix: Array) -> bool:
    """To rounding, for a dense matrix."""
    return bool(np.abs(matrix - matrix.T).max(initial=0) <= 1e-14 * np.abs(matrix).max(initial=0))
