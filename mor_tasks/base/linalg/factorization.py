"""Equilibrated sparse factorisations whose every solve is checked."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from threading import Lock

import numpy as np
from scipy import linalg

from ..errors import InputError, SingularError
from . import pardiso
from .arrays import Array, Matrix, dense
from .backend import Backend, Factors
from .gcrot import Gcrot
from .pattern import Pattern
from .superlu import SuperLu, pivoted

BACKWARD_ERROR = 1e-14
_REFINEMENTS = 4
_PARDISO_FROM = 15_000
# Each step in extended precision gains the digits that one solve has, so few are ever needed.
_EXTENDED_REFINEMENTS = 8


class Factorization:
    """Solves with one matrix G. `size` is the number of entries in the factors.

    `product(x, transpose)` gives G x in extended precision, term by term.
    """

    def __init__(
        self,
        matrix: Matrix,
        d: Array,
        factors: Factors,
        iterative: bool,
        product: Callable[[Array, bool], Array],
        extended: bool,
    ) -> None:
        self._matrix, self._d, self._factors, self._iterative = matrix, d[:, None], factors, iterative
        self._repivoted, self._product, self._extended = False, product, extended
        self.size = factors.size

    def solve(self, b: Matrix, transpose: bool = False) -> Array:
        """G^-1 b, or G^-T b, for b (n, k). If `extended`, also where one solve would lose digits."""
        x, before = self.solve_once(b, transpose), np.inf
        for _ in range(_EXTENDED_REFINEMENTS if self._extended and x.size else 0):
            x = x + (step := self.correction(b, x, transpose))
            change = float(np.max(_column_norms(step / self._d) / (_column_norms(x / self._d) + 1e-300)))
            # The next step would be as much smaller than this one as this was than the one before.
            if change**2 < BACKWARD_ERROR * min(before, 1) or change > before / 2:
                break
            before = change
        return x

    def correction(self, b: Matrix, x: Array, transpose: bool = False) -> Array:
        """About the error of x, from its residual in extended precision."""
        return self.solve_once((dense(b) - self._product(x, transpose)).astype(x.dtype), transpose)

    def solve_once(self, b: Matrix, transpose: bool) -> Array:
        """In working precision, refined to a backward error near rounding in each column."""
        b = dense(b)
        if np.iscomplexobj(b) and not np.iscomplexobj(self._matrix):
            return self.solve_once(b.real, transpose) + 1j * self.solve_once(b.imag, transpose)
        b = np.asarray(b * self._d, dtype=self._matrix.dtype)
        if not b.size:
            return np.zeros(b.shape)
        x, error = self._refined(b, transpose)
        if not error <= BACKWARD_ERROR and not self._iterative and not self._repivoted:
            self._factors, self._repivoted = _pivoted(self._matrix), True
            x, error = self._refined(b, transpose)
        if not error <= 100 * BACKWARD_ERROR:
            if self._iterative:
                raise InputError(
                    f"the iterative solver stalled at a backward error of {error:.1e}",
                    'Set solver = "auto" under [reduction].',
                )
            raise _singular()
        x *= self._d
        return x

    def is_singular(self) -> bool:
        """Whether the equilibrated matrix is singular to working precision."""
        probe = np.random.default_rng(0).standard_normal((len(self._d), 1)).astype(self._matrix.dtype)
        try:
            for _ in range(2):
                probe = probe / linalg.norm(probe[:, 0], check_finite=False)
                probe = self.solve_once(probe / self._d, False) / self._d
        except SingularError:
            return True
        return not linalg.norm(probe[:, 0], check_finite=False) < 1e14

    def _refined(self, b: Array, transpose: bool) -> tuple[Array, float]:
        matrix = self._matrix.T if transpose else self._matrix
        with np.errstate(all="ignore"):
            x = self._factors.solve(b, transpose)
            for step in range(_REFINEMENTS + 1):
                residual = b - matrix @ x
                # The equilibrated matrix has entries of size one.
                size = _column_norms(x) + _column_norms(b)
                error = float(np.max(_column_norms(residual) / np.where(size > 0, size, 1)))
                if not error > BACKWARD_ERROR or step == _REFINEMENTS:
                    break
                x += self._factors.solve(residual, transpose)
        return x, error


class Factorizer:
    """Factorises combinations of fixed (n, n) matrices. `count` is the number made so far.

    Once `extended` is set, the solves of later factorisations are refined in extended precision.
    """

    def __init__(self, matrices: Sequence[Matrix], n: int, solver: str = "auto") -> None:
        if solver == "pardiso" and not pardiso.is_installed():
            raise InputError(
                "PARDISO is not installed", 'Install the "pardiso" extra, or set solver = "auto".'
            )
        if solver == "auto":
            solver = "pardiso" if n >= _PARDISO_FROM and pardiso.is_installed() else "superlu"
        self.solver, self.pattern, self.count, self._lock = solver, Pattern(matrices, n), 0, Lock()
        self._matrices, self.extended = matrices, False
        self._default: Backend = Gcrot(self.pattern) if solver == "gcrot" else SuperLu(self.pattern)
        self._pardiso = pardiso.Pardiso(self.pattern) if solver == "pardiso" else None

    def factorize(self, weights: Array, transposable: bool = True) -> Factorization:
        """Of sum of weights[q] matrices[q], in real arithmetic when the weights are real.

        PARDISO gives `transposable` factors of symmetric matrices only; SuperLU does the others.
        """
        pattern = self.pattern
        weights = weights if weights.imag.any() else weights.real
        values = pattern.values(weights)
        d = pattern.equilibration(values)
        values *= d[pattern.rows] * d[pattern.columns]
        matrix = pattern.matrix(values)
        with self._lock:
            self.count += 1
        if not np.isfinite(values).all() or not pattern.column_maxima(np.abs(values)).all():
            raise _singular()
        backend = self._default
        if self._pardiso and (not transposable or pattern.is_symmetric(values)):
            backend = self._pardiso
        try:
            factors = backend.factorize(values)
        except RuntimeError:
            factors = _pivoted(matrix)
        return Factorization(
            matrix, d, factors, self.solver == "gcrot", partial(self._product, weights), self.extended
        )

    @cached_property
    def extended_matrices(self) -> tuple[Matrix, ...]:
        return tuple(matrix.astype(np.longdouble) for matrix in self._matrices)

    def _product(self, weights: Array, x: Array, transpose: bool) -> Array:
        """Summing the matrices first would round the small ones away."""
        wide = np.ascontiguousarray(x, dtype=np.result_type(x, np.longdouble))
        matrices = self.extended_matrices if self.extended else self._matrices
        terms = (
            weight * ((matrix.T if transpose else matrix) @ wide.view(np.longdouble)).view(wide.dtype)
            for weight, matrix in zip(weights, matrices, strict=True)
        )
        return np.asarray(sum(terms))


def _column_norms(x: Array) -> Array:
    return np.asarray(np.sqrt(sum(np.einsum("ij,ij->j", part, part) for part in _real_parts(x))))


def _real_parts(x: Array) -> tuple[Array, ...]:
    return (x.real, x.imag) if np.iscomplexobj(x) else (x,)


def _pivoted(matrix: Matrix) -> Factors:
    try:
        return pivoted(matrix)
    except RuntimeError:
        raise _singular() from None


def _singular() -> SingularError:
    return SingularError(
        "the system matrix is singular",
        "Look for unknowns that no equation fixes, or move the band off an undamped pole.",
    )
