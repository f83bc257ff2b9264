"""Orderings of a model's state space by importance. The leading columns give a smaller model."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.system import ParametricSystem


@dataclass(frozen=True, eq=False)
class Truncation:
    """Nested orthonormal bases (r, r); W is None for a congruence. The first `least` columns must stay."""

    V: Array
    W: Array | None
    least: int

    def apply(self, system: ParametricSystem, order: int) -> ParametricSystem:
        return system.project(self.V[:, :order], None if self.W is None else self.W[:, :order])


def energy_factor(system: ParametricSystem, omega: float) -> Array:
    """L with L L^T = sum over k of omega^k |sym G_k| at the nominal point: stored and dissipated energy."""
    total = np.zeros(system.G.shape)
    for power in range(system.degree + 1):
        matrix = system.G.coefficient(power, system.values(system.box.nominal))
        matrix = matrix.real + matrix.imag
        values, vectors = linalg.eigh(matrix + matrix.T)
        total += omega**power * (vectors * np.abs(values)) @ vectors.T
    return np.asarray(
        linalg.cholesky(total + (1e-12 * np.trace(total) or 1) * np.eye(len(total)), lower=True)
    )


def proper_orthogonal(factor: Array, energy: Array, kept: Array, sides: Array) -> Truncation:
    """POD in the energy norm, of states with the Gram matrix factor factor^T, after the `kept` states.

    Each vector lies on one of the `sides` (r,), which preserves a circuit's reciprocity.
    """
    columns, importance = [], []
    for side in np.unique(sides):
        rows = sides == side
        L = energy[np.ix_(rows, rows)]
        first = _range(kept[rows], np.linalg.norm(kept, axis=0))
        rest = linalg.qr(L.T @ first)[0][:, first.shape[1] :] if first.size else np.eye(len(L))
        directions, values, _ = linalg.svd(rest.T @ L.T @ factor[rows], full_matrices=False)
        ordered = np.hstack([first, linalg.solve_triangular(L.T, rest @ directions)])
        columns.append(np.zeros((len(sides), ordered.shape[1])))
        columns[-1][rows] = linalg.qr(ordered, mode="economic")[0]
        importance += [np.inf] * first.shape[1] + list(values)
    ranking = np.argsort(-np.array(importance), kind="stable")
    return Truncation(np.hstack(columns)[:, ranking], None, int(np.isinf(importance).sum()))


def balanced(primal: Array, dual: Array, pairing: Array, kept: Array) -> Truncation:
    """Balanced POD: the SVD of dual^T pairing primal, for factors of the two empirical Gramians.

    The `kept` states lead V; the others are balanced in what those leave of the pairing.
    """
    first = _range(kept, np.linalg.norm(kept, axis=0))
    image, taken = dual.T @ pairing @ first, first.shape[1]
    left = linalg.qr(image)[0] if taken else np.eye(len(dual))
    U, _, Vt = linalg.svd(left[:, taken:].T @ dual.T @ pairing @ primal, full_matrices=False)
    V, W = np.hstack([first, primal @ Vt.T]), dual @ np.hstack([left[:, :taken], left[:, taken:] @ U])
    return Truncation(linalg.qr(V)[0], linalg.qr(W)[0], taken)


def _range(block: Array, sizes: Array) -> Array:
    """An orthonormal basis of the columns, each measured against its size."""
    if not block.size:
        return block[:, :0]
    vectors, values, _ = linalg.svd(block / np.where(sizes > 0, sizes, 1), full_matrices=False)
    return np.asarray(vectors[:, values > 1e-12])
