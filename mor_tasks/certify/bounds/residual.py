"""The residual of a reduced solution, at a cost that does not depend on the full order."""

import numpy as np
from scipy import sparse

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.basis import Basis, real_product
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from .riesz import RieszMap

_NARROW = 128


class Residual:
    """r(mu) = B(p) - G(mu) V z. For the dual residual, give the transposed system."""

    def __init__(self, system: ParametricSystem, V: Basis, riesz: RieszMap) -> None:
        self._system, self._V, self._riesz = system, V, riesz
        self._B = [riesz.source(matrix) for matrix in system.B.matrices]
        self._G, self._rows = [], {}
        for q, matrix in enumerate(map(sparse.csr_array, system.G.matrices)):
            # A film coefficient or a termination reaches few rows, whose unit vectors span all of G_q V.
            rows = np.flatnonzero(np.diff(matrix.indptr))
            if narrow := 0 < len(rows) <= min(_NARROW, system.order // 8, 10**7 // system.order):
                used = np.unique(matrix.indices)
                self._rows[q] = matrix[rows][:, used].astype(float), used
                matrix = sparse.eye_array(system.order, format="csc")[:, rows]
            self._G.append(riesz.source(matrix, None if narrow else V))

    def coordinates(self, samples: Samples, z: Array) -> Array:
        """c (m, N, inputs) for states z (N, r, inputs), with |c|_2 = |r|_{X^-1} for each sample and input.

        Residuals that share a RieszMap share their coordinates, so inner products carry over too.
        """
        system, R = self._system, self._riesz.factor()
        values, (N, _, inputs) = system.values(samples.points), z.shape
        amounts = np.zeros((R.shape[1], N, inputs), dtype=complex)
        for (source, sign), theta in zip(self._B, system.B.weights(samples.s, values).T, strict=True):
            amounts[source.places] += sign * theta[:, None] * np.eye(inputs)[:, None, :]
        flat = z.transpose(1, 0, 2).reshape(z.shape[1], N * inputs)
        for q, theta in enumerate(system.G.weights(samples.s, values).T):
            (source, sign), image = self._G[q], flat
            if q in self._rows:
                block, used = self._rows[q]
                image = block @ real_product(self._V.vectors[used], flat)
            amounts[source.places] -= sign * theta[:, None] * image.reshape(-1, N, inputs)
        return real_product(R, amounts.reshape(len(amounts), N * inputs)).reshape(len(R), N, inputs)

    def norms(self, samples: Samples, z: Array) -> Array:
        """|r|_{X^-1}, (N, inputs)."""
        c = self.coordinates(samples, z).view(float)
        return np.asarray(np.sqrt(np.einsum("mnk,mnk->nk", c, c).reshape(len(z), -1, 2).sum(axis=2)))
