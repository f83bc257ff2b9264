"""Find the motion of a mesh's unknowns under a rigid translation by one unit along an axis."""

import numpy as np
from scipy import sparse

from mor_tasks.base.linalg.arrays import Array, Matrix

_BUBBLES = 3  # CalculiX adds this many nodes for the incompatible modes of each C3D8I element.
_BALANCED = 1e-8  # A sum of a row's entries is zero if it is below this share of their absolute sum.


def translation(labels: Array, stiffness: Matrix, dof: int) -> tuple[Array, Array]:
    """Return the unit translation (n,) along `dof`, and the nodes that hold incompatible modes.

    `labels` (n, 2) has the node and dof of each unknown. Incompatible modes are amplitudes of a strain and
    not positions, so they do not move.
    """
    rows = np.flatnonzero(labels[:, 1] == dof)
    rows = rows[np.argsort(labels[rows, 0], kind="stable")]
    K, nodes = sparse.csr_array(stiffness)[rows][:, rows], labels[rows, 0]
    end = len(rows) - _incompatible_modes(K)
    motion = np.zeros(len(labels))
    motion[rows[: _before_knots(K[:end, :end], nodes[:end])]] = 1
    return motion, nodes[end:]


def _before_knots(K: Matrix, nodes: Array) -> int:
    """Return how many of the leading unknowns are positions, and not rotations of knots.

    A node of a beam or shell has copies. Where those meet at an angle, CalculiX adds nodes after the deck's
    for the rotation of a knot. Moving one of them, or leaving out a real node, would strain the mesh, so the
    count with the least strain energy is chosen.
    """
    copies = np.flatnonzero(np.diff(nodes) == 0)
    if not len(copies):
        return len(nodes)
    energies = np.cumsum(K.diagonal() + 2 * sparse.tril(K, -1).sum(axis=1))
    last = int(copies[-1]) + 1
    return last + 1 + int(np.argmin(energies[last:]))


def _incompatible_modes(K: Matrix) -> int:
    """Return how many of the trailing unknowns are incompatible modes.

    K is the stiffness in one direction, in ascending order of nodes. The modes come in threes after all real
    nodes, and those of different elements are not coupled. Unlike a real node, a mode feels no net force when
    only the nodes before its three move, unless its element is on a support.
    """
    K = sparse.csr_array(K)
    end, balanced = K.shape[0], 0
    while end > _BUBBLES:
        start = end - _BUBBLES
        entries = [slice(K.indptr[row], K.indptr[row + 1]) for row in range(start, end)]
        rows = [(K.indices[own], K.data[own]) for own in entries]
        if any(columns.max(initial=0) >= end or _is_balanced(values, values) for columns, values in rows):
            break
        before = [(values[columns < start], values) for columns, values in rows]
        balanced += all(_is_balanced(*pair) for pair in before) and any(len(part) for part, _ in before)
        end = start
    return int(K.shape[0] - end) if balanced else 0


def _is_balanced(part: Array, row: Array) -> bool:
    return bool(abs(part.sum()) <= _BALANCED * np.abs(row).sum())
