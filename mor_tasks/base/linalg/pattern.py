"""Build one sparsity pattern that serves every linear combination of a model's matrices."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .arrays import Array, Matrix


class Pattern:
    """This class holds the union of the patterns of (n, n) matrices, in CSC order.

    The union is made symmetric, and includes the diagonal.
    """

    def __init__(self, matrices: Sequence[Matrix], n: int) -> None:
        entries = [sparse.coo_array(matrix) for matrix in matrices]
        union = sum((abs(entry) for entry in entries), sparse.eye_array(n, format="csc"))
        union = sparse.csc_array(union + union.T)
        union.sort_indices()
        self.n, self.rows, self.starts = n, union.indices.astype(np.int32), union.indptr.astype(np.int32)
        self.columns = np.repeat(np.arange(n, dtype=np.int32), np.diff(self.starts))
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        self.mirror = self.matrix(np.arange(len(self.rows), dtype=np.int32)).tocsr().data
        """This holds, for each entry (i, j), the position of the entry (j, i)."""
        keys = self.columns.astype(np.int64) * n + self.rows
        for entry in entries:
            entry.sum_duplicates()
            entry.eliminate_zeros()
        positions = [np.searchsorted(keys, entry.col.astype(np.int64) * n + entry.row) for entry in entries]
        data = np.concatenate([np.empty(0), *(entry.data for entry in entries)])
        ends = np.cumsum([0, *map(len, positions)])
        self._terms = sparse.csc_array(
            (data, np.concatenate([np.empty(0, dtype=int), *positions]), ends), (len(keys), len(entries))
        )

    def values(self, weights: Array) -> Array:
        """Return the entries of the sum of weights[q] matrices[q], in the order of the pattern."""
        if not np.iscomplexobj(weights):
            return np.asarray(self._terms @ weights)
        return np.asarray((self._terms @ np.column_stack([weights.real, weights.imag])).view(complex)[:, 0])

    def matrix(self, values: Array) -> Matrix:
        return sparse.csc_array((values, self.rows, self.starts), shape=(self.n, self.n))

    def is_symmetric(self, values: Array) -> bool:
        """Return whether the matrix is symmetric to rounding. The values must be equilibrated."""
        return bool(np.abs(values[self.mirror] - values).max() <= 1e-15)

    def column_maxima(self, values: Array) -> Array:
        """Return the largest value in each column. The values must not be negative."""
        if len(values) > 8 * self.n:
            return np.asarray(np.maximum.reduceat(values, self.starts[:-1]))
        largest = np.zeros(self.n)  # For short columns this is several times faster.
        np.maximum.at(largest, self.columns, values)
        return largest

    def equilibration(self, values: Array) -> Array:
        """Return d (n,) such that the largest entry of row and column i of diag(d) G diag(d) is near 1.

        Row i and column i are taken together. Ruiz's iteration starts from the diagonal, so that the scaled
        matrix does not depend on the units of the unknowns.
        """
        size = np.abs(values)
        size = np.maximum(size, size[self.mirror])
        diagonal = size[self.diagonal]
        d = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
        if not d.all():
            coupling = self.column_maxima(size * d[self.rows])
            d = np.where(d > 0, d, 1 / np.where(coupling > 0, coupling, 1))
        for _ in range(8):
            largest = self.column_maxima(size * d[self.rows]) * d
            largest[largest == 0] = 1
            if largest.max() < 2 and largest.min() > 0.5:
                break
            d /= np.sqrt(largest)
        return np.asarray(d)
