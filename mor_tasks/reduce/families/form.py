"""Parametrise networks so that they are passive, or stable, whatever their coefficients.

A network of n states and m ports is a matrix M of n + m rows, with a diagonal E for its states. The Schur
complement of s diag(E, 0) + M on the ports is W(s). With M = L L^T + J - J^T that is positive real, so
S = 2 (I + W)^-1 - I is passive for any L and J. For active data S = W, and only the block of the states has
this form, which keeps it stable. Either way dS = y^T dM x, for primal and dual states x and y.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mor_tasks.base.linalg.arrays import Array

# Added to the diagonal of L L^T, so that rounding in an affine sum cannot make it indefinite.
_LEAST = 1e-9


@dataclass(frozen=True, eq=False)
class Form:
    """This class maps a vector of unknowns to a network's matrices M and E, and to its response.

    The diagonal of E is `E` exp(e), with `E` (n,) in units of the top angular frequency. So a polynomial e of
    degree one, in logarithms of the parameters, is an exact power law. A reciprocal form has `signs` (n + m,)
    that make diag(signs) M symmetric: its states are capacitors or inductors. That halves the unknowns, which
    are the entries of L, of J, any free ones of M, and e.
    """

    E: Array
    ports: int
    passive: bool
    signs: Array | None = None

    @property
    def states(self) -> int:
        return len(self.E)

    @property
    def size(self) -> int:
        return self.states + self.ports

    @cached_property
    def _formed(self) -> Array:
        """Return a mask of the rows of M that come from L and J."""
        return np.arange(self.size) < (self.size if self.passive else self.states)

    @cached_property
    def _places(self) -> tuple[tuple[Array, ...], ...]:
        """Return the row and column indices of the unknowns in each of the four `parts`."""
        formed, lower = np.outer(self._formed, self._formed), np.tri(self.size, dtype=bool)
        alike = formed if self.signs is None else np.outer(self.signs, self.signs) > 0
        unlike = ~np.eye(self.size, dtype=bool) if self.signs is None else ~alike
        patterns = formed & lower & alike, formed & lower & unlike, ~formed
        return *map(np.nonzero, patterns), np.diag_indices(self.states)

    @property
    def unknowns(self) -> int:
        return sum(len(rows) for rows, _ in self._places)

    def parts(self, theta: Array) -> Array:
        """Return L, J, the free entries and diag(e), (4, ..., size, size), for unknowns (..., unknowns)."""
        parts, start = np.zeros((4, *theta.shape[:-1], self.size, self.size)), 0
        for part, (rows, columns) in zip(parts, self._places, strict=True):
            part[..., rows, columns] = theta[..., start : start + len(rows)]
            start += len(rows)
        return parts

    def pack(self, parts: Array) -> Array:
        """Return the vector of unknowns that these four matrices hold. This is the inverse of `parts`."""
        places = zip(parts, self._places, strict=True)
        return np.concatenate([part[..., rows, columns] for part, (rows, columns) in places], axis=-1)

    def matrix(self, theta: Array) -> Array:
        """Return M, (..., size, size)."""
        L, J, free, _ = self.parts(theta)
        return np.asarray(L @ L.mT + J - J.mT + free + np.diag(_LEAST * self._formed))

    def storage(self, theta: Array) -> Array:
        """Return the diagonal of E, (n,)."""
        return np.asarray(self.E * np.exp(theta[len(theta) - self.states :]))

    def response(self, theta: Array, omegas: Array) -> Array:
        """Return S (N, ports, ports) at the angular frequencies (N,), in units of the top one."""
        return self._solved(self.matrix(theta), self.storage(theta), omegas)[0]

    def jacobian(self, theta: Array, omegas: Array) -> Array:
        """Return the derivative of S by each unknown, complex (N, ports, ports, unknowns)."""
        M, E, L = self.matrix(theta), self.storage(theta), self.parts(theta)[0]
        x = self._solved(M, E, omegas)[1].mT
        y = self._solved(M.T, E, omegas)[1].mT if self.signs is None else x * self.signs
        y = -2 * y if self.passive else y
        (a, b), (c, d), (e, f), (g, _) = self._places

        def pairs(left: Array, rows: Array, right: Array, columns: Array) -> Array:
            return np.asarray(left.take(rows, axis=2)[:, :, None] * right.take(columns, axis=2)[:, None])

        slopes = 1j * omegas[:, None, None, None] * E
        by_L, by_J = pairs(y, a, x @ L, b) + pairs(y @ L, b, x, a), pairs(y, c, x, d) - pairs(y, d, x, c)
        return np.concatenate([by_L, by_J, pairs(y, e, x, f), slopes * pairs(y, g, x, g)], axis=3)

    def _solved(self, M: Array, E: Array, omegas: Array) -> tuple[Array, Array]:
        """Return S and the states (N, size, ports)."""
        n, unit = self.states, np.eye(self.ports)
        inner = np.linalg.solve(M[:n, :n] + 1j * omegas[:, None, None] * np.diag(E), -M[None, :n, n:])
        x = np.concatenate([inner, np.tile(unit, (len(omegas), 1, 1))], axis=1)
        W = M[n:] @ x
        if not self.passive:
            return W, x
        inverse = np.linalg.inv(unit + W)
        return 2 * inverse - unit, x @ inverse
