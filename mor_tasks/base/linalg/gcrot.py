"""Preconditioned GCROT(m, k) with subspace recycling, for models too large to factorise."""

from threading import local
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk, spilu

from .arrays import Array, Matrix
from .pattern import Pattern

_RECYCLED = 20


class _Preconditioned:
    def __init__(self, matrix: Matrix, recycled: dict[tuple[str, bool], list[Any]]) -> None:
        self._matrix, self._recycled = matrix, recycled
        self._ilu = spilu(
            matrix, drop_tol=1e-4, fill_factor=10, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1
        )
        self.size = int(self._ilu.nnz)

    def solve(self, b: Array, transpose: bool) -> Array:
        matrix, mode = (self._matrix.T, "T") if transpose else (self._matrix, "N")
        inverse = LinearOperator(matrix.shape, lambda v: self._ilu.solve(v, mode), dtype=matrix.dtype)
        # Only the search directions U carry over to another matrix; their images C are made anew.
        space = self._recycled.setdefault((matrix.dtype.char, transpose), [])
        x = np.zeros_like(b)
        for k in np.flatnonzero(b.any(axis=0)):
            del space[:-_RECYCLED]
            x[:, k], _ = gcrotmk(
                matrix, b[:, k], rtol=1e-9, maxiter=50, M=inverse, m=30, k=_RECYCLED, CU=space, discard_C=True
            )
        return x


class Gcrot:
    """Each solve is approximate. The caller's refinement brings it to a direct solver's backward error."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern, self._thread = pattern, local()

    def factorize(self, values: Array) -> _Preconditioned:
        return _Preconditioned(self._pattern.matrix(values), vars(self._thread).setdefault("recycled", {}))
