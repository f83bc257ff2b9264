"""Write a reduced model about a real shift sigma, in coordinates whose squared norm is its stored energy.

With G(s) = s E + R, E = L L^T and G0 = G(sigma), Woodbury's identity gives

    H(s) = H0 - (s - sigma) c (I + (s - sigma) T)^-1 b,    T = L^T G0^-1 L,  b = L^T G0^-1 B,  c = C G0^-1 L.

E is never inverted, so it may be singular or nearly so. If the model only dissipates, I - 2 sigma T is a
contraction, whatever the units and however far apart its poles are: rounding then moves each eigenvalue by
about eps / sigma. Where E is not semidefinite, E and I take the places of L and L^T.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.definite import is_semidefinite
from mor_tasks.base.linalg.stacks import equilibration

from ..system.affine import AffineMatrix
from ..system.system import ParametricSystem

# A matrix may miss symmetry or semidefiniteness by this fraction of its largest entry.
_ROUNDING = 1e-12
# A stiffness matrix with a pivot below this fraction of its largest has a rigid-body mode.
_RIGID = 1e-13


class Shifted(NamedTuple):
    """This class holds the terms of the module's formula, with P parameter points on the first axis.

    `shift` is in rad/s, `D` is the model's own feedthrough, and R is scaled like G0. `energy` says that each
    E was semidefinite. The states are x0 - (s - sigma) `right` (I + (s - sigma) T)^-1 b. The dual states
    follow likewise from y0, `left`, T^T and c^T; y0 and `left` are empty unless they were asked for.
    """

    shift: Array
    T: Array
    b: Array
    c: Array
    H0: Array
    D: Array
    R: Array
    energy: bool
    x0: Array
    right: Array
    y0: Array
    left: Array

    def is_dissipative(self) -> bool:
        """Return whether no state can gain energy at the first point, up to rounding."""
        return self.energy and is_semidefinite(self.R[0], _ROUNDING * np.abs(self.R[0]).max())


def shifted(system: ParametricSystem, points: Array, shifts: Array, dual: bool = False) -> Shifted:
    """Return the model at the points (P, d), each about its shift (P,). Raises LinAlgError at a pole."""
    E, R, B, C, D = _first_order(system, points)
    sigma = shifts[:, None, None]
    # Powers of two scale without rounding. The first point's scaling serves all, as they lie in one box.
    d = np.exp2(np.round(np.log2(equilibration(sigma[:1] * np.abs(E[:1]) + np.abs(R[:1]))[0])))
    if not np.isfinite(d).all():
        raise np.linalg.LinAlgError("an equation is empty")
    sign = -1.0 if np.trace(E[0]).real < 0 else 1.0
    scale = sign * d * d.T
    E, R, B, C = E * scale, R * scale, B * (sign * d), C * d.T
    factors = _square_roots(E)
    L, Lt = (E, np.eye(E.shape[1])[None]) if factors is None else (factors, factors.mT)
    G0, k = sigma * E + R, L.shape[2]
    solved = np.linalg.solve(G0, np.concatenate([L, B], axis=2))
    inner, outer = Lt @ solved, C @ solved
    duals = solved[:, :, :0]
    if dual:
        sources = np.concatenate([np.broadcast_to(Lt, L.mT.shape), C], axis=1)
        duals = sign * d * np.linalg.solve(G0.mT, sources.mT)
    states, n = d * solved, system.order
    # A second-order model has [x; x'] as its state, and its forces in the lower half.
    return Shifted(
        shifts, inner[:, :, :k], inner[:, :, k:], outer[:, :, :k], outer[:, :, k:] + D, D, R,
        factors is not None, states[:, :n, k:], states[:, :n, :k], duals[:, -n:, k:], duals[:, -n:, :k],
    )  # fmt: skip


def _first_order(system: ParametricSystem, points: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Return E, R, B, C and D at each point. A second-order model gets E = diag(K, M), its energy matrix."""
    values, shape = system.values(points), (len(points),)

    def at(matrix: AffineMatrix, power: int = 0) -> Array:
        return np.asarray(matrix.combine(matrix.power_weights(power, values, shape)))

    K, damping, B, C, D = at(system.G), at(system.G, 1), at(system.B), at(system.C), at(system.D)
    if system.degree < 2:
        return damping, K, B, C, D
    M, zero = at(system.G, 2), np.zeros_like(K)
    if np.trace(M[0]).real < 0:
        K, damping, M, B = -K, -damping, -M, -B
    # The first block row only says that x' is the derivative of x, so any nonsingular W may multiply it.
    W = K if _is_stiff(K) else zero + (np.abs(K).max() or 1.0) * np.eye(system.order)
    return (
        np.block([[W, zero], [zero, M]]),
        np.block([[zero, -W], [K, damping]]),
        np.concatenate([np.zeros_like(B), B], axis=1),
        np.concatenate([C, np.zeros_like(C)], axis=2),
        D,
    )


def _is_stiff(K: Array) -> bool:
    """Return whether each matrix is symmetric and positive definite."""
    diagonal = np.diagonal(K, axis1=1, axis2=2)
    if np.iscomplexobj(K) or (diagonal <= 0).any():
        return False
    factors = _square_roots(K / np.sqrt(diagonal[:, :, None] * diagonal[:, None, :]), _RIGID)
    return factors is not None and factors.shape == K.shape and bool(factors[:, :, -1].any(axis=1).all())


def _square_roots(E: Array, tolerance: float = -1.0) -> Array | None:
    """Return L (P, n, rank) with L L^T = E by pivoted Cholesky, or None unless each E is semidefinite.

    Pivots below `tolerance` count as zero. By default those are the ones at the level of rounding.
    """
    size = np.abs(E).max(axis=(1, 2))
    if np.iscomplexobj(E) or (np.abs(E - E.mT).max(axis=(1, 2)) > _ROUNDING * size).any():
        return None
    L, lower, largest = np.zeros_like(E), np.tri(E.shape[1]), 0
    for k, matrix in enumerate(E):
        factor, pivots, rank, _ = lapack.dpstrf(matrix, tolerance, lower=True)
        L[k, pivots - 1, :rank] = (factor * lower)[:, :rank]
        if rank < len(matrix) and np.abs(matrix - L[k] @ L[k].T).max() > _ROUNDING * size[k]:
            return None
        largest = max(largest, rank)
    return L[:, :, :largest]
