"""W^T F V for bases that grow: only the new rows and columns are computed."""

from dataclasses import replace

import numpy as np

from mor_tasks.base.linalg.basis import Basis, real_product
from mor_tasks.base.linalg.symmetry import transpose_sign

from .affine import AffineMatrix
from .system import ParametricSystem


class ProjectedMatrix:
    """W^T F_q V for each matrix of F; without V, W^T F_q."""

    def __init__(self, matrix: AffineMatrix, W: Basis, V: Basis | None = None) -> None:
        self._matrix, self._W, self._V = matrix, W, V
        self._mirrored = [W is V and transpose_sign(m) == 1 for m in matrix.matrices]
        shape = (0, matrix.shape[1] if V is None else 0)
        self._current = matrix.map(lambda _: np.empty(shape), shape)

    def current(self) -> AffineMatrix:
        (rows, columns), W = self._current.shape, self._W.vectors
        shape = (W.shape[1], columns if self._V is None else len(self._V))
        if shape == (rows, columns):
            return self._current
        grown = []
        for F, old, mirrored in zip(
            self._matrix.matrices, self._current.matrices, self._mirrored, strict=True
        ):
            new = np.empty(shape)
            new[:rows, :columns] = old
            if self._V is None:
                new[rows:] = (F.T @ W[:, rows:]).T
            else:
                V = self._V.vectors
                new[:, columns:] = real_product(W.T, (F @ V[:, columns:]).astype(float, copy=False))
                if mirrored:
                    new[rows:, rows:] = (new[rows:, rows:] + new[rows:, rows:].T) / 2
                    new[rows:, :rows] = new[:rows, rows:].T
                else:
                    new[rows:, :columns] = real_product(
                        V[:, :columns].T, (F.T @ W[:, rows:]).astype(float, copy=False)
                    ).T
            grown.append(new)
        self._current = AffineMatrix(shape, tuple(grown), self._matrix.terms)
        return self._current


class Projection:
    """The reduced model (W^T G V, W^T B, C V, D) of the bases as they now are; Galerkin without W."""

    def __init__(self, system: ParametricSystem, V: Basis, W: Basis | None = None) -> None:
        self.system, self.V, self.W = system, V, V if W is None else W
        self._G = ProjectedMatrix(system.G, self.W, V)
        self._B, self._Ct = ProjectedMatrix(system.B, self.W), ProjectedMatrix(system.C.T, V)

    def reduced(self) -> ParametricSystem:
        return replace(self.system, G=self._G.current(), B=self._B.current(), C=self._Ct.current().T)
