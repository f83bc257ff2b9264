"""Enclose H over a whole disc of frequencies, from one factorisation and its primal and dual moments.

Write G(s0 + d) = G0 + D(d), with a majorant X of D on the disc and tau < 1 as in `bounds.neumann`. For any
approximate state z(d), put x = G0^-1 (B - D z) and u = x - z; likewise y and w for the dual. Then

    |H - C x + y^T D u| <= |w|_X |u|_X tau / (1 - tau),

which is Delta_g with beta known on the disc. Here z is a polynomial in d with values in the Krylov space
at s0, so that all of the left side but H is a polynomial too.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from mor_tasks.base.linalg import chebyshev
from mor_tasks.base.linalg.arrays import Array, Matrix, dense
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.solver import FullSolve

from ..bounds.neumann import Inverse
from .segments import TERMS

# The polynomial z has this many terms. Its error halves with each term, and is squared in the bound.
STATE_TERMS = 27
# A polynomial of degree m is at most 1 / cos(pi m / 2 N) times its largest value at N Chebyshev nodes.
BETWEEN_NODES = 1 / np.cos(np.pi * (STATE_TERMS + 1) / (2 * TERMS))
# Norms come from Gram matrices, which resolve nothing below this share of the states' norm.
_RESOLUTION = 3e-8
# In a block of residuals, directions below this share of the strongest are left for a later step.
_WEAK = 1e-3
_ENDS = np.array([-1.0, 1.0])
# This is the relative rounding error of a sum of some hundred terms.
SUM_ROUNDING = 1e-14


class _Krylov:
    """This class solves (I + sum of t^k G0^-1 slopes[k - 1]) x = start for |t| <= 1, in a Krylov space.

    It uses Galerkin's method in the inner product of X. `columns` holds the start, and then for each step the
    new basis vectors and their images under G0^-1 times each slope. States are stored as coordinates in those
    columns.
    """

    def __init__(
        self, solve: Callable[[Array], Array], slopes: list[Matrix], X: Matrix, start: Array
    ) -> None:
        self._solve = solve
        self._slopes = slopes
        self._X = X
        self._count = start.shape[1]
        self.columns = start.astype(complex)
        # Each column is a start (-1), a basis vector (0) or its image under the slope of that power.
        self._role = np.full(self._count, -1)
        self._gram = self.columns.conj().T @ (X @ self.columns)
        self.size = np.sqrt(np.abs(np.diag(self._gram)))
        self._residual = self.columns

    def extend(self) -> bool:
        """Add the leading directions of the residuals at t = -1 and 1. Return False if all are rounding."""
        X = self._X
        basis = self.columns[:, self._role == 0]
        size = np.resize(np.where(self.size > 0, self.size, np.inf), self._residual.shape[1])
        block = self._residual / size
        block = block - basis @ (basis.conj().T @ (X @ block))
        squares, turn = np.linalg.eigh(block.conj().T @ (X @ block))
        kept = squares > max(_RESOLUTION**2, _WEAK**2 * squares[-1])
        if not kept.any():
            return False
        block = block @ (turn[:, kept] / np.sqrt(squares[kept]))
        new = np.hstack([block, self._solve(np.hstack([slope @ block for slope in self._slopes]))])
        self.columns = np.hstack([self.columns, new])
        self._role = np.r_[self._role, np.arange(len(self._slopes) + 1).repeat(block.shape[1])]
        inner = (X @ new).conj().T @ self.columns
        self._gram = np.block([[self._gram, inner[:, : len(self._gram)].conj().T], [inner]])
        return True

    def at_ends(self) -> tuple[Array, Array]:
        """Return the coordinates of x at t = -1 and 1, and for each column the larger |u|_X of the two.

        The residuals there are kept for the next call of `extend`.
        """
        x, u = self._coordinates(_ENDS, self._galerkin(_ENDS))
        # For a first-order model both ends have the same span.
        self._residual = self.columns @ np.hstack(list(u[: len(self._slopes)]))
        return x, self._norms(u)

    def at_nodes(self) -> tuple[Array, Array, Array]:
        """Return the coordinates of x and u at the Chebyshev nodes, and bounds on |u|_X for all |t| <= 1.

        The coordinates are (TERMS, columns, inputs).
        """
        values = self._galerkin(chebyshev.nodes(STATE_TERMS))[None]
        series = chebyshev.apply(chebyshev.interpolation(STATE_TERMS), values) if values.size else None
        t = chebyshev.nodes(TERMS)
        x, u = self._coordinates(t, self._galerkin(t) if series is None else chebyshev.at(series, t)[0])
        return x, u, BETWEEN_NODES * self._norms(u) + _RESOLUTION * self.size

    def _galerkin(self, t: Array) -> Array:
        rows = self._gram[self._role == 0]
        matrix = sum(t[:, None, None] ** k * rows[:, self._role == k] for k in range(len(self._slopes) + 1))
        return np.asarray(np.linalg.solve(matrix, rows[None, :, : self._count]))

    def _coordinates(self, t: Array, z: Array) -> tuple[Array, Array]:
        x = np.zeros((len(t), len(self._role), self._count), dtype=complex)
        x[:, : self._count] = np.eye(self._count)
        for k in range(1, len(self._slopes) + 1):
            x[:, self._role == k] = -(t[:, None, None] ** k) * z
        u = x.copy()
        u[:, self._role == 0] = -z
        return x, u

    def _norms(self, u: Array) -> Array:
        return np.asarray(np.sqrt(np.abs((u.conj() * (self._gram @ u)).sum(axis=1)).max(axis=0)))


def enclose_disc(
    full: FullModel,
    solve: FullSolve,
    slopes: list[Matrix],
    X: Matrix,
    tau: float,
    needed: Callable[[Array], Array],
    most_columns: int,
) -> tuple[Array, Array]:
    """Return the Chebyshev series (1, TERMS, outputs, inputs) of H in t, and the radius that encloses H.

    G changes by D = sum of t^k slopes[k - 1] for t from -1 to 1. Moments are added until the radius is below
    `needed(H)` for the responses H at both ends, or there are more than `most_columns` columns.
    """
    inverse = Inverse(solve.factors, full.signature)
    C = full.system.C.coefficient(0, solve.values)
    D = dense(full.system.D.coefficient(0, solve.values))
    primal = _Krylov(inverse.solve, slopes, X, solve.primal)
    dual = None
    if full.dual_signs is None:
        solve_dual = partial(inverse.solve, transpose=True)
        dual = _Krylov(solve_dual, [slope.T for slope in slopes], X, solve_dual(dense(C.T)))
    sides = [primal, dual] if dual else [primal]
    factor = tau / (1 - tau)
    while True:
        grown = [side.extend() for side in sides]
        if not any(grown):
            break
        x, size = primal.at_ends()
        dual_size = dual.at_ends()[1] if dual else size
        # Between the ends the residuals may be larger, so half of the radius is kept in hand.
        radius = 2 * factor * np.outer(dual_size, size)
        if (radius <= needed(C @ primal.columns @ x + D)).all():
            break
        if sum(side.columns.shape[1] for side in sides) > most_columns:
            break
    x, u, size = primal.at_nodes()
    if dual:
        y, _, dual_size = dual.at_nodes()
        dual_columns = dual.columns
    else:
        y = x * full.dual_signs
        dual_size = size
        dual_columns = primal.columns * np.asarray(full.signature)[:, None]
    H = C @ primal.columns @ x + D
    t = chebyshev.nodes(TERMS)[:, None, None]
    for k, slope in enumerate(slopes, start=1):
        H -= t**k * (y.mT @ ((dual_columns.T @ (slope @ primal.columns)) @ u))
    radius = factor * np.outer(dual_size, size) + SUM_ROUNDING * np.abs(H).max(axis=0) + solve.rounding
    return chebyshev.apply(chebyshev.interpolation(TERMS), H[None]), radius[None]
