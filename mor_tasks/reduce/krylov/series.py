"""Expand the states in a Taylor series about one point, and build the Krylov space of its coefficients."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from mor_tasks.base.linalg.arrays import Array, Matrix, dense
from mor_tasks.base.linalg.basis import orthonormalize
from mor_tasks.model.system.solver import FullSolve
from mor_tasks.model.system.system import ParametricSystem

from ..candidates.run import Run


@dataclass(frozen=True, eq=False)
class Series:
    """This class expands x(t) = (F + t N_1 + t^2 N_2)^-1 B, with H = C x + D, at fixed parameters.

    About a point, t = (s - point) / unit. `solve(b, transpose)` applies F^-1 or F^-T.
    """

    solve: Callable[[Array, bool], Array]
    N: tuple[Matrix, ...]
    B: Array
    C: Array
    unit: float = 1.0

    @classmethod
    def about(
        cls, system: ParametricSystem, s: complex, unit: float, solve: Callable[[Array, bool], Array]
    ) -> Series:
        """Return the series about s at the nominal parameters. `solve` applies the inverse of G(s)."""
        values, s = system.values(system.box.nominal), s if s.imag else s.real
        N = [system.G.coefficient(1, values) * unit]
        if system.degree == 2:
            M = system.G.coefficient(2, values)
            N = [N[0] + 2 * s * unit * M, unit**2 * M]
        B, C = (dense(matrix.coefficient(0, values)) for matrix in (system.B, system.C))
        return cls(solve, tuple(N), B, C, unit)

    @classmethod
    def at(cls, run: Run, solve: FullSolve) -> Series:
        unit = max(abs(solve.s), abs(run.problem.domain.centre)) or 1.0
        return cls.about(run.system, solve.s, unit, solve.factors.solve)

    @property
    def T(self) -> Series:
        """Return the series of the dual (transposed) system."""
        N = tuple(matrix.T for matrix in self.N)
        return replace(
            self, solve=lambda b, transpose: self.solve(b, not transpose), N=N, B=self.C.T, C=self.B.T
        )

    def coefficients(self, chain: Sequence[Array] | None = None) -> Iterator[Array]:
        """Yield the Taylor coefficients of x(t) b(t), where b has the coefficients `chain` or else is I."""
        sources = [self.B] if chain is None else [self.B @ b for b in chain]
        latest: list[Array] = []
        for j in count():
            source = sources[j] if j < len(sources) else np.zeros_like(sources[0])
            x = self.solve(source - sum(N @ x for N, x in zip(self.N, latest, strict=False)), False)
            latest = [x, *latest[:1]]
            yield x

    def blocks(self, metric: Array, chain: Sequence[Array] | None = None) -> Iterator[Array]:
        """Yield blocks (n, k) of which the first j span the first j Taylor coefficients.

        The method is block Arnoldi with deflation. A second-order model is iterated in pairs of successive
        coefficients. The blocks end when the space is invariant.
        """
        n, degree, explicit = len(metric), len(self.N), self.coefficients(chain)
        head = [next(explicit) for _ in range(1 if chain is None else len(chain))]
        yield from head[:-1]
        root = np.tile(np.sqrt(metric), degree)[:, None]
        state = np.vstack([*head[::-1], np.zeros_like(head[0])][:degree])
        found = level = orthonormalize(root * state, state[:, :0])
        while level.shape[1]:
            parts = np.split(level / root, degree)
            yield parts[0]
            following = -self.solve(sum(N @ x for N, x in zip(self.N, parts, strict=True)), False)
            level = orthonormalize(root * np.vstack([following, *parts])[: degree * n], found)
            found = np.hstack([found, level])
