"""Map residuals to short vectors whose Euclidean norm is the dual norm of the residual."""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from mor_tasks.base.host.threads import chunks
from mor_tasks.base.linalg.arrays import Array, Matrix, dense
from mor_tasks.base.linalg.basis import Basis, real_product

from .norm import Norm

_GRAM_FROM = 90_000
_GRAM_ROUNDING = 1e-12


@dataclass(eq=False)
class ResidualBlock:
    """This class describes one block of the columns that residuals are combined from.

    The block is matrix @ V for a growing basis V, or the matrix itself if `basis` is None. `places` has the
    position in the Riesz map's factor of each column that has been entered so far.
    """

    matrix: Matrix
    basis: Basis | None
    places: list[int] = field(default_factory=list)

    def pending(self) -> Array:
        done = len(self.places)
        if self.basis is None:
            return dense(self.matrix[:, done:])
        return np.asarray(self.matrix @ self.basis.vectors[:, done:], dtype=float)

    def inner(self, block: Array) -> Array:
        """Return F^T block, where F holds the columns entered so far."""
        product = np.asarray(self.matrix.T @ block, dtype=float)
        done = len(self.places)
        return product[:done] if self.basis is None else real_product(self.basis.vectors[:, :done].T, product)


class RieszMap:
    """This class maintains a factor R with R^T R = F^T X^-1 F, where F holds the columns of all sources.

    A residual F c then has the dual norm |R c|. R is a QR factor, good to about 1e-11 of the columns' size.
    That needs a basis of X^-1 F, which takes several times the memory of the reduced basis. So a large model
    keeps only the Gram matrix and adds an allowance for its rounding, which leaves norms good to about 1e-6.
    """

    def __init__(self, norm: Norm, gram: bool | None = None) -> None:
        n = norm.X.shape[0]
        self._norm = norm
        self._basis = None if (n >= _GRAM_FROM if gram is None else gram) else Basis(n, norm.X)
        self._sources: list[ResidualBlock] = []
        self._factor = self._gram = np.empty((0, 0))

    def source(self, matrix: Matrix, basis: Basis | None = None) -> tuple[ResidualBlock, int]:
        """Return the source for these columns and a sign. Matrices equal up to sign share one source."""
        for known in self._sources:
            if known.basis is basis and known.matrix.shape == matrix.shape:
                for sign in (1, -1):
                    if abs(known.matrix - sign * matrix).max() == 0:
                        return known, sign
        self._sources.append(ResidualBlock(matrix, basis))
        return self._sources[-1], 1

    def factor(self) -> Array:
        """Bring R up to date and return it. The columns of a source are R[:, source.places]."""
        if self._basis is not None:
            self._extend_factor(self._basis)
        elif self._extend_gram():
            size = np.sqrt(np.abs(np.diag(self._gram)))
            scaled = self._gram / np.outer(np.where(size > 0, size, 1), np.where(size > 0, size, 1))
            squares, vectors = linalg.eigh(scaled)
            # F is rank-deficient, so the most negative eigenvalue shows the size of the rounding.
            allowance = max(_GRAM_ROUNDING, -10 * squares[0])
            self._factor = np.sqrt(squares + allowance)[:, None] * vectors.T * size
        return self._factor

    def _extend_factor(self, basis: Basis) -> None:
        rows, columns = self._factor.shape
        blocks, count = [], columns
        for source in self._sources:
            blocks.append(source.pending())
            source.places += range(count, count := count + blocks[-1].shape[1])
        if count > columns:
            new = np.hstack(blocks)
            # Extending diagonalises the Gram matrix of a block, so blocks are kept small. Later ones often
            # add nothing.
            for part in chunks(new.shape[1], 128):
                if len(basis) < basis.n:
                    basis.extend(self._norm.solve(new[:, part]))
            grown = np.zeros((len(basis), count), order="F")
            grown[:rows, :columns] = self._factor
            grown[:, columns:] = real_product(basis.vectors.T, new)
            self._factor = grown

    def _extend_gram(self) -> bool:
        before = len(self._gram)
        for source in self._sources:
            if (block := source.pending()).shape[1]:
                new = slice(len(self._gram), len(self._gram) + block.shape[1])
                source.places += range(new.start, new.stop)
                self._gram = np.pad(self._gram, (0, block.shape[1]))
                representers = self._norm.solve(block)
                for other in self._sources:
                    self._gram[other.places, new] = other.inner(representers)
                self._gram[new, :] = self._gram[:, new].T.copy()
        return len(self._gram) > before
