"""Numerical tests of definiteness for sparse symmetric matrices."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .arrays import Array, Matrix
from .symmetry import split

ROUNDING = 1e-12


class DefinitenessTest:
    """By diagonal dominance, else by the signs of the pivots. `count` is the factorisations used."""

    def __init__(self, may_factorize: bool = True) -> None:
        self._may_factorize, self.count = may_factorize, 0

    def semidefinite(self, P: Matrix) -> bool:
        """P + ROUNDING diag(P) >= 0."""
        P = sparse.csc_array(P)
        diagonal, sums = P.diagonal(), abs(P).sum(axis=0)
        support = np.flatnonzero(sums)
        if (diagonal[support] <= 0).any():
            return False
        if (sums <= (2 + ROUNDING) * diagonal).all():
            return True
        return self._pivots_positive(P[support][:, support], ROUNDING)

    def definite(self, P: Matrix) -> bool:
        """P > 0, by a margin above rounding."""
        P = sparse.csc_array(P)
        diagonal, sums = P.diagonal(), abs(P).sum(axis=0)
        if (diagonal <= 0).any():
            return False
        if (sums <= (2 + 1e-15) * diagonal).all():
            # Taussky: a dominant matrix is regular if each connected part has a strictly dominant row.
            parts, part = connected_components(P != 0, directed=False)
            if len(np.unique(part[sums < (2 - 1e-6) * diagonal])) == parts:
                return True
        return self._pivots_positive(P, -1e-14)

    def _pivots_positive(self, P: Matrix, shift: float) -> bool:
        """Sylvester's law of inertia, on P scaled to a unit diagonal plus shift I."""
        if not self._may_factorize:
            return False
        d = sparse.diags_array(P.diagonal() ** -0.5)
        scaled = sparse.csc_array(d @ P @ d + shift * sparse.eye_array(P.shape[0]))
        self.count += 1
        try:
            lu = splu(scaled, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:
            return False
        return bool((lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all())


def is_semidefinite(matrix: Matrix, slack: Array | float) -> bool:
    """Whether the symmetric part plus diag(slack) is semidefinite. `slack` allows for rounding."""
    slack = np.broadcast_to(slack, matrix.shape[:1])
    if sparse.issparse(matrix):
        return DefinitenessTest().semidefinite(split(matrix)[0] + sparse.diags_array(slack))
    return not matrix.any() or not lapack.dpotrf((matrix + matrix.T) / 2 + np.diag(slack))[1]
