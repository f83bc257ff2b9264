"""Symmetries of sparse matrices, to rounding."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .arrays import Array, Matrix


def split(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """Symmetric and skew part. An entry of either that is only the other's rounding error is dropped."""
    matrix = sparse.csc_array(matrix)
    root = np.sqrt(np.abs(matrix.diagonal()))
    parts = []
    for part, other in ((matrix + matrix.T, matrix - matrix.T), (matrix - matrix.T, matrix + matrix.T)):
        entries = sparse.coo_array(part)
        if entries.nnz:
            size = np.maximum(root[entries.row] * root[entries.col], np.abs(other.tocsr()[entries.coords]))
            entries.data = np.where(np.abs(entries.data) > 1e-14 * size, entries.data / 2, 0.0)
            entries.eliminate_zeros()
        parts.append(sparse.csc_array(entries))
    return parts[0], parts[1]


def transpose_sign(matrix: Matrix) -> int:
    """1 if the matrix is exactly symmetric, -1 if exactly skew, else 0."""
    return next((sign for sign in (1, -1) if abs(matrix - sign * matrix.T).max() == 0), 0)


def signature(matrices: Sequence[Matrix]) -> Array | None:
    """Signs j (n,) that make diag(j) G_q symmetric for every q, if there are any.

    In nodal analysis of a reciprocal circuit they tell node voltages from branch currents.
    """
    n = matrices[0].shape[0]
    parts = [split(matrix) for matrix in matrices]
    alike, unlike = (sum(abs(part[k]) for part in parts) for k in range(2))
    if not sparse.csc_array(unlike).nnz:
        return np.ones(n)
    # Vertex i stands for j_i = 1 and vertex n + i for j_i = -1; an edge is an implication.
    _, side = connected_components(sparse.block_array([[alike, unlike], [unlike, alike]]), directed=False)
    return None if (side[:n] == side[n:]).any() else np.where(side[:n] < side[n:], 1.0, -1.0)
