"""SuperLU, with the fill-reducing ordering found once."""

from threading import Lock
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .arrays import Array, Matrix
from .pattern import Pattern

_WEAK_DIAGONAL = 1e-3


class LuFactors:
    """Factors of G[order][:, order]."""

    def __init__(self, lu: Any, order: Array | None = None) -> None:
        self._lu, self._order, self.size = lu, order, int(lu.nnz)

    def solve(self, b: Array, transpose: bool) -> Array:
        mode = "T" if transpose else "N"
        if self._order is None:
            return np.asarray(self._lu.solve(b, mode))
        x = np.empty_like(b)
        x[self._order] = self._lu.solve(b[self._order], mode)
        return x


def pivoted(matrix: Matrix) -> LuFactors:
    """Full partial pivoting: the slow and safe way."""
    return LuFactors(splu(matrix))


class SuperLu:
    """Symmetric mode where the diagonal is strong, and then without row exchanges.

    Those can multiply the fill fifty times under a symmetric ordering. The caller checks each solve.
    """

    def __init__(self, pattern: Pattern) -> None:
        self._pattern, self._lock = pattern, Lock()
        self._orderings: dict[bool, tuple[Array, Matrix, bool]] = {}

    def factorize(self, values: Array) -> LuFactors:
        pattern = self._pattern
        symmetric = bool(np.mean(np.abs(values[pattern.diagonal]) < _WEAK_DIAGONAL) < 0.01)
        options: dict[str, Any] = {"diag_pivot_thresh": 0.1}
        if symmetric:
            options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        with self._lock:
            if symmetric not in self._orderings:
                lu = splu(pattern.matrix(values), "MMD_AT_PLUS_A" if symmetric else "COLAMD", **options)
                order = np.argsort(lu.perm_c)
                positions = pattern.matrix(np.arange(len(values), dtype=np.int32))[order][:, order]
                positions.sort_indices()
                self._orderings[symmetric] = order, positions, lu.nnz < 100 * pattern.n
                return LuFactors(lu)
        order, positions, thin = self._orderings[symmetric]
        if thin:  # Supernodes cost more than they save in factors this sparse.
            options |= {"relax": 1, "panel_size": 1}
        matrix = sparse.csc_array(
            (values[positions.data], positions.indices, positions.indptr), positions.shape
        )
        return LuFactors(splu(matrix, "NATURAL", **options), order)
