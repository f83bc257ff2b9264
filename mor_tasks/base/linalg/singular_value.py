"""The smallest singular value of a factorised sparse matrix."""

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from .arrays import Array
from .factorization import Factorization

_DENSE_UP_TO = 60
_ROUNDED_DOWN = 1 - 1e-12


def smallest_singular_value(factors: Factorization, metric: Array) -> float:
    """sigma_min of X^-1/2 G X^-1/2 with X = diag(metric), rounded down; 0 if Lanczos does not converge.

    A Ritz value of (G^H G)^-1 is too small, which would make sigma_min too large, so its residual
    norm is added to it.
    """
    n, root = len(metric), np.sqrt(metric)[:, None]
    if n <= _DENSE_UP_TO:
        return float(_ROUNDED_DOWN / linalg.svdvals(root * factors.solve(np.diagflat(root)))[0])

    def apply(v: Array) -> Array:
        x = root * factors.solve(root * v.reshape(n, 1))
        return np.asarray((root * factors.solve(root * x.conj(), transpose=True)).conj().ravel())

    start = np.random.default_rng(0).standard_normal(n).astype(complex)
    try:
        values, vectors = eigsh(
            LinearOperator((n, n), apply, dtype=complex), 1, v0=start, tol=1e-4, maxiter=200
        )
    except ArpackNoConvergence:
        return 0.0
    residual = linalg.norm(apply(vectors[:, 0]) - values[0] * vectors[:, 0])
    return float(_ROUNDED_DOWN / np.sqrt(values[0] + residual))
