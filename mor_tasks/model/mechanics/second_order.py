"""The second-order model behind first-order equations."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mor_tasks.base.expressions.expression import ONE, Expression
from mor_tasks.base.linalg.arrays import Array, Matrix

from ..system.affine import AffineMatrix
from ..system.system import ParametricSystem
from .generic import generic, spread

_ROUNDING = 1e-14


@dataclass(frozen=True)
class _Kinematics:
    """The equations `rows` say that x[velocities] = factor(p) * scale * s * x[positions]."""

    rows: Array
    positions: Array
    velocities: Array
    scale: Array
    factor: Expression


def from_companion_form(system: ParametricSystem) -> ParametricSystem | None:
    """Eliminate the velocities of a first-order model, if at least half its unknowns come in pairs.

    The equations T (s x - v) = 0 may have any regular T(p), such as I, K or M, and any place and scale.
    Outputs of velocities become terms of C in s, which `bordered` removes.
    """
    if not (found := _kinematics(system)):
        return None
    n, positions, velocities = system.order, found.positions, found.velocities
    kept = np.setdiff1d(np.arange(n), velocities)
    # Of the two equations that have the numbers of a pair, the other one is the position's balance of forces.
    equations = np.arange(n)
    equations[positions] = np.where(np.isin(positions, found.rows), velocities, positions)
    if np.isin(equations[kept], found.rows).any():
        return None
    rows, direct = _selection(n, equations[kept]).T, _selection(n, kept)
    derived = sparse.csc_array((found.scale, (velocities, np.searchsorted(kept, positions))), direct.shape)

    def substituted(matrix: AffineMatrix, left: Matrix) -> AffineMatrix:
        parts = [(power, theta, left @ F @ direct) for power, theta, F in matrix.parts]
        parts += [(power + 1, theta * found.factor, left @ F @ derived) for power, theta, F in matrix.parts]
        parts = [(power, theta, sparse.csc_array(F)) for power, theta, F in parts]
        return AffineMatrix.of(
            (left.shape[0], len(kept)), [p for p in parts if p[2].count_nonzero()] or parts[:1]
        )

    return replace(
        system,
        G=substituted(system.G, rows),
        B=system.B.map(lambda B: sparse.csc_array(rows @ B), (len(kept), system.inputs)),
        C=substituted(system.C, sparse.eye_array(system.outputs, format="csc")),
    )


def _kinematics(system: ParametricSystem) -> _Kinematics | None:
    G = system.G
    E, A = generic(system, G, 1), -generic(system, G, 0)
    counts = _row_sizes(E)
    alike = (counts > 0) & (counts == _row_sizes(A)) & (_row_sizes(E.multiply(A)) == 0)
    rows = np.flatnonzero(alike & (_row_sizes(generic(system, system.B, 0)) == 0))
    if 4 * len(rows) < system.order:
        return None
    # Without damping, a row of M x'' + K x = 0 may have the pattern of one, but not its proportions.
    left, right = (abs(F[rows]).sum(axis=1) / abs(F[rows]).max(axis=1).toarray().ravel() for F in (E, A))
    rows = rows[np.abs(left - right) <= 1e3 * _ROUNDING * left]
    positions, velocities = (_sorted_columns(F[rows]) for F in (E, A))
    paired = len(positions) == len(velocities) == len(rows) and not np.isin(positions, velocities).any()
    if not paired or 4 * len(rows) < system.order:
        return None

    # x' = v / m(p) and the like: one function of the parameters on each side.
    functions = [{theta for k, theta, F in G.parts if k == power and F.tocsr()[rows].nnz} for power in (1, 0)]
    factor = functions[0].pop() / functions[1].pop() if list(map(len, functions)) == [1, 1] else ONE
    values = factor.evaluate(system.values(spread(system)))
    if not np.isfinite(values).all() or not values.min() * values.max() > 0:
        return None
    scaled = AffineMatrix.of(G.shape, [(k, theta if k else theta * factor, F) for k, theta, F in G.parts])
    scale = None
    for seed in (0, 1):
        T, image = (
            generic(system, scaled, k, seed)[rows][:, x] for k, x in ((1, positions), (0, velocities))
        )
        if scale is None:
            scale = -T.multiply(image).sum(axis=0) / image.multiply(image).sum(axis=0)
        if (abs(T + image @ sparse.diags_array(scale)) > 10 * _ROUNDING * abs(T)).nnz:
            return None
    assert scale is not None
    return _Kinematics(rows, positions, velocities, scale, factor)


def _sorted_columns(block: Matrix) -> Array:
    """The columns that have entries, in an order that does not depend on their scale."""
    used = np.unique(block.indices)
    first, second = np.random.default_rng(0).uniform(1, 2, (2, block.shape[0])) @ abs(block[:, used])
    return np.asarray(used[np.argsort(first / second)])


def _row_sizes(matrix: Matrix) -> Array:
    return np.diff(sparse.csr_array(matrix).indptr)


def _selection(n: int, chosen: Array) -> Matrix:
    """The columns `chosen` of the identity."""
    return sparse.eye_array(n, format="csc")[:, chosen]
