"""Take out of the equations the node voltages that voltage sources prescribe.

A source's row r x = b u has no diagonal entry, and a projection of such rows is nearly singular. Where one of
its nodes has no capacitor, that node's voltage follows from the row: x = T x' + Z u. Multiplying by T^T then
removes the source's current too. This is a congruence, so it keeps what is symmetric or passive.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from mor_tasks.base.expressions.expression import ONE, Expression
from mor_tasks.base.linalg.arrays import Array, Matrix, dense
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.system import ParametricSystem


def without_prescribed(system: ParametricSystem, branches: Array) -> ParametricSystem:
    """Return the same response without those of the sources' `branches` that can go, and a node for each.

    Sources in series go one after the other.
    """
    while len(branches):
        rows, pivots = _pivots(system, branches)
        if not len(rows) or 2 * len(rows) == system.order:
            break
        kept = np.setdiff1d(np.arange(system.order), np.r_[rows, pivots])
        system = _eliminated(system, rows, pivots, kept)
        branches = np.searchsorted(kept, np.setdiff1d(branches, rows))
    return system


def _constant_part(G: AffineMatrix) -> Matrix:
    parts = (matrix for power, theta, matrix in G.parts if power == 0 and theta == ONE)
    return sparse.csr_array(sum(parts, sparse.csr_array(G.shape)))


def _pivots(system: ParametricSystem, branches: Array) -> tuple[Array, Array]:
    """Return rows of sources and a node for each, such that no row holds another's node."""
    stores = np.zeros(system.order, dtype=bool)
    couples = np.zeros(system.order, dtype=bool)
    varies = np.zeros(system.order, dtype=bool)
    for power, theta, matrix in system.G.parts:
        entries = sparse.coo_array(matrix)
        stores[entries.col[entries.data != 0]] |= power > 0
        couples[entries.col[(entries.data != 0) & (entries.row != entries.col)]] |= power > 0
        varies[entries.row[entries.data != 0]] |= theta != ONE
    constant = _constant_part(system.G)
    constant.eliminate_zeros()
    taken: set[int] = set()
    mentioned: set[int] = set()
    pairs = []
    for row in branches[~varies[branches]].tolist():
        nodes = constant.indices[constant.indptr[row] : constant.indptr[row + 1]].tolist()
        # A capacitor to ground beside a grounded source changes nothing but that source's own current.
        is_held = couples if len(nodes) == 1 else stores
        free = [node for node in nodes if not is_held[node] and node not in mentioned]
        if free and row not in nodes and taken.isdisjoint(nodes):
            pairs.append((row, free[0]))
            taken.add(free[0])
            mentioned.update(nodes)
    rows, pivots = np.array(pairs, dtype=int).reshape(-1, 2).T
    return rows, pivots


def _eliminated(system: ParametricSystem, rows: Array, pivots: Array, kept: Array) -> ParametricSystem:
    unit = sparse.eye_array(system.order, format="csc")
    constraints = _constant_part(system.G)[rows]
    lift = unit[:, pivots] @ sparse.diags_array(1 / constraints[:, pivots].diagonal())
    T = sparse.csc_array(unit[:, kept] - lift @ constraints[:, kept])
    Z = [(theta, lift @ sparse.csr_array(B)[rows]) for _, theta, B in system.B.parts]
    steady = [(theta, matrix) for power, theta, matrix in system.G.parts if power == 0]
    B = [(theta, T.T @ matrix) for _, theta, matrix in system.B.parts]
    B += [(theta * own, -T.T @ (G @ z)) for theta, G in steady for own, z in Z]
    D = [(theta, matrix) for _, theta, matrix in system.D.parts]
    D += [(theta * own, dense(C @ z)) for _, theta, C in system.C.parts for own, z in Z]
    size = len(kept)
    return replace(
        system,
        G=system.G.map(lambda G: sparse.csc_array(T.T @ G @ T).sorted_indices(), (size, size)),
        B=_summed((size, system.inputs), B).map(sparse.csc_array, (size, system.inputs)),
        C=system.C.map(lambda C: sparse.csr_array(C @ T), (system.outputs, size)),
        D=_summed(system.D.shape, D),
    )


def _summed(shape: tuple[int, int], terms: Iterable[tuple[Expression, Matrix]]) -> AffineMatrix:
    """Return the affine matrix with one term for each coefficient, and none that is zero."""
    sums: dict[Expression, Matrix] = {}
    for theta, matrix in terms:
        sums[theta] = sums[theta] + matrix if theta in sums else matrix
    return AffineMatrix.of(shape, [(0, theta, matrix) for theta, matrix in sums.items() if abs(matrix).sum()])
