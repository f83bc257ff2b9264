"""Networks that are passive, or stable, whatever their coefficients.

A network of n states and m ports is a matrix M of n + m rows, with a diagonal E for its states. The Schur
complement of s diag(E, 0) + M on the ports is W(s). With M = L L^T + J - J^T that is positive real, so
S = 2 (I + W)^-1 - I is passive for any L and J. For active data S = W, and only the block of the states has
this form, which keeps it stable. Either way dS = y^T dM x, for primal and dual states x and y.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...linalg.arrays import Array

# Added to the diagonal of L L^T, so that rounding in an affine sum cannot make it indefinite.
_LEAST_LOSS = 1e-9


@dataclass(frozen=True, eq=False)
class Form:
    """`E` (n,) is in units of the top angular frequency.

    A reciprocal form has `signs` (n + m,) that make diag(signs) M symmetric: its states are capacitors or
    inductors. That halves the unknowns, which are the entries of L, those of J and any free ones.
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
    def _places(self) -> tuple[tuple[Array, ...], ...]:
        """The rows and columns of the unknowns in L, in J, and of the free entries of M."""
        inner = np.arange(self.size) < (self.size if self.passive else self.states)
        formed, lower = np.outer(inner, inner), np.tri(self.size, dtype=bool)
        alike = formed if self.signs is None else np.outer(self.signs, self.signs) > 0
        unlike = ~np.eye(self.size, dtype=bool) if self.signs is None else ~alike
        return np.nonzero(formed & lower & alike), np.nonzero(formed & lower & unlike), np.nonzero(~formed)

    @property
    def unknowns(self) -> int:
        return sum(len(rows) for rows, _ in self._places)

    def parts(self, theta: Array) -> Array:
        """Return L, J and the free entries, (3, ..., size, size), for unknowns (..., unknowns)."""
        parts, start = np.zeros((3, *theta.shape[:-1], self.size, self.size)), 0
        for part, (rows, columns) in zip(parts, self._places, strict=True):
            part[..., rows, columns] = theta[..., start : start + len(rows)]
            start += len(rows)
        return parts

    def pack(self, parts: Array) -> Array:
        """Return the unknowns in matrices shaped like those of `parts`."""
        places = zip(parts, self._places, strict=True)
        return np.concatenate([part[..., rows, columns] for part, (rows, columns) in places], axis=-1)

    def matrix(self, theta: Array) -> Array:
        """Return M, (..., size, size)."""
        L, J, free = self.parts(theta)
        loss = _LEAST_LOSS * (np.arange(self.size) < (self.size if self.passive else self.states))
        return np.asarray(L @ L.mT + J - J.mT + free + np.diag(loss))

    def response(self, theta: Array, omegas: Array) -> Array:
        """Return S (N, ports, ports) at the angular frequencies (N,), in units of the top one."""
        return self._solved(self.matrix(theta), omegas)[0]

    def jacobian(self, theta: Array, omegas: Array) -> Array:
        """Return the derivative of S by each unknown, complex (N, ports, ports, unknowns)."""
        M, L = self.matrix(theta), self.parts(theta)[0]
        x = self._solved(M, omegas)[1].mT
        y = self._solved(M.T, omegas)[1].mT if self.signs is None else x * self.signs
        y = -2 * y if self.passive else y
        (a, b), (c, d), (e, f) = self._places

        def pairs(left: Array, rows: Array, right: Array, columns: Array) -> Array:
            return np.asarray(left[:, :, None, rows] * right[:, None, :, columns])

        by_L = pairs(y, a, x @ L, b) + pairs(y @ L, b, x, a)
        return np.concatenate([by_L, pairs(y, c, x, d) - pairs(y, d, x, c), pairs(y, e, x, f)], axis=3)

    def _solved(self, M: Array, omegas: Array) -> tuple[Array, Array]:
        """Return S and the states (N, size, ports)."""
        n, unit = self.states, np.eye(self.ports)
        G = M[:n, :n] + 1j * omegas[:, None, None] * np.diag(self.E)
        x = np.concatenate([np.linalg.solve(G, -M[None, :n, n:]), np.tile(unit, (len(omegas), 1, 1))], axis=1)
        W = M[n:] @ x
        if not self.passive:
            return W, x
        inverse = np.linalg.inv(unit + W)
        return 2 * inverse - unit, x @ inverse
