"""Semidefinite matrices X with |y^H F x| <= |y|_X |x|_X, where |x|_X^2 = x^H X x."""

import numpy as np
from scipy import sparse

from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.base.linalg.symmetry import split


def majorant(F: Matrix, metric: Array, test: DefinitenessTest) -> Matrix:
    """F itself, up to its sign, if it is semidefinite: X is then an energy. Anything else gets a diagonal.

    `metric` (n,) balances the unknowns' units against each other.
    """
    if np.iscomplexobj(F):
        return majorant(F.real, metric, test) + majorant(F.imag, metric, test)
    symmetric, skew = split(F)
    # The couplings of an unknown without a diagonal entry, such as a velocity output, go with the skew part.
    inner = sparse.diags_array((symmetric.diagonal() != 0) * 1.0)
    symmetric, skew = inner @ symmetric @ inner, abs(skew) + abs(symmetric - inner @ symmetric @ inner)
    symmetric = symmetric * (np.sign(symmetric.trace()) or 1.0)
    if not test.semidefinite(symmetric):
        symmetric = sparse.diags_array(dominating_diagonal(symmetric, metric))
    return sparse.csr_array(symmetric + sparse.diags_array(dominating_diagonal(skew, metric)))


def dominating_diagonal(F: Matrix, metric: Array) -> Array:
    """The diagonal (n,) of a majorant of a symmetric or skew matrix, by Schur's test."""
    root = np.sqrt(np.where(metric > 0, metric, 1.0))
    return np.asarray(root * (abs(F) @ (1 / root)))


def norms(X: Matrix, block: Array) -> Array:
    """|x|_X of each column."""
    return np.asarray(np.sqrt(np.abs(np.einsum("ij,ij->j", block.conj(), X @ block))))
