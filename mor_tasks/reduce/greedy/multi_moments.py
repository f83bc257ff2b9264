"""Compute multi-moments at one expansion point, by recursion (7.3) of Feng, Antoulas and Benner (2017)."""

import numpy as np

from mor_tasks.base.linalg.arrays import Array, Matrix, dense
from mor_tasks.base.linalg.basis import orthonormalize
from mor_tasks.model.system.equations import Equations
from mor_tasks.model.system.solver import FullSolve


def multi_moments(
    solve: FullSolve,
    q: int,
    metric: Array,
    *,
    dual: bool = False,
    start: Array | None = None,
    most: int = 10**9,
) -> Array:
    """Return an orthonormal basis (n, k) of span{R_0, ..., R_q}, which is complex if the point is.

    R_0 = G^-1 [B_1, ...] and R_j = G^-1 [G_1 R_j-1, ...], over the matrices G_i whose coefficient can
    vary. For `dual`, G^T and C^T take their places. `start` replaces R_0. Each level is built from
    the orthonormalised one before, since the moments themselves soon become dependent. The recursion
    ends early once it has `most` vectors.
    """
    system = solve.system.transposed() if dual else solve.system
    if start is None:
        sources = [dense(matrix) for matrix in system.B.matrices]
        start = solve.factors.solve(np.hstack([np.empty((system.order, 0)), *sources]), dual)
    matrices: list[Matrix] = [system.G.matrices[index] for index in _moving(system)]
    root = np.sqrt(metric)[:, None]
    found = level = orthonormalize(root * start, start[:, :0])
    for _ in range(q):
        if not matrices or not level.shape[1] or found.shape[1] >= most:
            break
        images = np.hstack([matrix @ (level / root) for matrix in matrices])
        level = orthonormalize(root * solve.factors.solve(images, dual), found)
        found = np.hstack([found, level])
    return np.asarray(found[:, :most] / root)


def first_moments(solve: FullSolve, states: Array, dual: bool) -> Array:
    """Return R_1 for R_0 = `states`, with each G_i weighted by its coefficient, after one zero column.

    Up to its sign, each block is the first-order change of the states if that coefficient doubles.
    """
    system = solve.system.transposed() if dual else solve.system
    weights = system.G.weights(solve.s, solve.values)
    images = [weights[k] * (system.G.matrices[k] @ states) for k in _moving(system)]
    return solve.factors.solve(np.hstack([0 * states[:, :1], *images]), dual)


def _moving(system: Equations) -> list[int]:
    """Return the indices of the matrices of G whose coefficient depends on s or on a varying parameter."""
    varying = {system.box.names[k] for k in system.box.varying}
    moving = {term.index for term in system.G.terms if term.power or term.coefficient.names & varying}
    return sorted(moving)
