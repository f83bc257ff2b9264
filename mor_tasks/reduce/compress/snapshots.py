"""The states of a reduced model at many samples, kept so that they can be reweighted cheaply."""

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array


class Snapshots:
    """States (N, r, k) as Q R. Q is well conditioned, so its Gram matrix keeps the weak directions too."""

    def __init__(self, states: Array) -> None:
        self._count, rows = len(states), _real_rows(states)
        self._R = linalg.cholesky(_lifted(rows.T @ rows), check_finite=False)
        self._Q = linalg.solve_triangular(self._R, rows.T, trans="T", overwrite_b=True, check_finite=False).T

    def append(self, states: Array) -> None:
        rows = _real_rows(states)
        self._Q = np.vstack([self._Q, linalg.solve_triangular(self._R, rows.T, trans="T").T])
        self._count += len(states)

    def factor(self, weights: Array) -> Array:
        """F (r, r) with F F^T = sum of weights^2 Re(x x^H) over the samples."""
        weighted = self._Q * np.repeat(weights, len(self._Q) // self._count)[:, None]
        return np.asarray(
            self._R.T @ linalg.cholesky(_lifted(weighted.T @ weighted), lower=True, check_finite=False)
        )


def _real_rows(states: Array) -> Array:
    """(2 N k, r), with the rows of each sample together."""
    return np.concatenate([states.real, states.imag], axis=2).transpose(0, 2, 1).reshape(-1, states.shape[1])


def _lifted(gram: Array) -> Array:
    """Shifted just enough for Cholesky to succeed."""
    return np.asarray(gram + (1e-14 * np.trace(gram) or 1.0) * np.eye(len(gram)))
