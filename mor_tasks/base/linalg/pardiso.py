"""Intel MKL's PARDISO, with its analysis reused."""

import weakref
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Array
from .pattern import Pattern

# PARDISO's matrix types by (complex, symmetric). Places in its iparm array count from zero.
_MATRIX_TYPE = {(False, True): -2, (True, True): 6, (False, False): 1, (True, False): 3}
_FACTOR_ENTRIES = 17
# Own settings: nested dissection, pivots perturbed below 1e-13, Bunch-Kaufman pivoting, report the fill.
_SETTINGS = {0: 1, 1: 2, 9: 13, 20: 1, _FACTOR_ENTRIES: -1}


def is_installed() -> bool:
    return find_spec("pymklpardiso") is not None


class _PardisoFactors:
    """The binding cannot solve with a transpose, so `transpose` is for symmetric matrices only."""

    def __init__(self, solver: Any, symmetric: bool) -> None:
        self._solver, self._symmetric = solver, symmetric
        self.size = int(solver.get_iparm_value(_FACTOR_ENTRIES))

    def solve(self, b: Array, transpose: bool) -> Array:
        if transpose and not self._symmetric:
            raise ValueError("these factors were not made for transposed solves")
        return np.asarray(self._solver.solve(np.asfortranarray(b))).reshape(b.shape)


class Pardiso:
    """A PARDISO handle holds one set of factors, so handles go back to a pool when theirs are dropped."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern
        self._idle: dict[int, list[Any]] = {kind: [] for kind in _MATRIX_TYPE.values()}
        self._upper = np.flatnonzero(pattern.rows >= pattern.columns)

    def factorize(self, values: Array) -> _PardisoFactors:
        from pymklpardiso import PardisoSolver

        pattern = self._pattern
        by_row, symmetric = values[pattern.mirror], pattern.is_symmetric(values)
        kind = _MATRIX_TYPE[np.iscomplexobj(values), symmetric]
        columns, starts = pattern.rows, pattern.starts
        if symmetric:
            by_row, columns = by_row[self._upper], columns[self._upper]
            starts = np.searchsorted(self._upper, starts)
        try:
            solver = self._idle[kind].pop()
        except IndexError:
            for others in self._idle.values():  # An idle handle keeps its factors' memory.
                others.clear()
            matrix = sparse.csr_array((by_row, columns, starts), (pattern.n, pattern.n))
            solver = PardisoSolver(matrix, kind, _SETTINGS)
        else:
            solver.refactor(by_row)
        factors = _PardisoFactors(solver, symmetric)
        weakref.finalize(factors, self._idle[kind].append, solver)
        return factors
