"""SuperLU, with the fill-reducing ordering found once."""

from collections import deque
from threading import Lock, local
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .arrays import Array, Matrix
from .pattern import Pattern

_WEAK_DIAGONAL = 1e-3


class _Retired(local):
    """Each thread has a queue of its own factors that other threads are done with."""

    def __init__(self) -> None:
        self.queue: deque[Any] = deque()


_retired = _Retired()


def _splu(matrix: Matrix, *arguments: str, **options: Any) -> Any:
    _retired.queue.clear()
    return splu(matrix, *arguments, **options)


class LuFactors:
    """This class holds the factors of G[order][:, order].

    SciPy frees their memory only in the thread that made them, and would lose it for good in any other. So
    they go back to that thread, which drops them before its next factorisation.
    """

    def __init__(self, lu: Any, order: Array | None = None) -> None:
        self._lu, self._order, self.size = lu, order, int(lu.nnz)
        self._home = _retired.queue

    def __del__(self) -> None:
        if self._home is not _retired.queue:
            self._home.append(vars(self).pop("_lu"))

    def solve(self, b: Array, transpose: bool) -> Array:
        mode = "T" if transpose else "N"
        if self._order is None:
            return np.asarray(self._lu.solve(b, mode))
        x = np.empty_like(b)
        x[self._order] = self._lu.solve(b[self._order], mode)
        return x


def pivoted(matrix: Matrix) -> LuFactors:
    """Full partial pivoting: the slow and safe way."""
    return LuFactors(_splu(matrix))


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
                lu = _splu(pattern.matrix(values), "MMD_AT_PLUS_A" if symmetric else "COLAMD", **options)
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
        return LuFactors(_splu(matrix, "NATURAL", **options), order)
