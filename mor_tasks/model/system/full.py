"""Hold the full model with its solver, and say what its solves cost."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Protocol

from mor_tasks.base import work
from mor_tasks.base.errors import SingularError
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.symmetry import signature

from .parameters import Samples
from .reciprocity import dual_signs
from .solver import SparseSolver
from .system import ParametricSystem

# Entries a row, as in the factors of a planar mesh.
_THIN = 50


class Sweeper(Protocol):
    """Does the full solves of a run somewhere else, such as on a cluster."""

    def __call__(self, system: ParametricSystem, solver: str, samples: Samples) -> Array:
        """What `FullModel(system, solver).transfer(samples)` gives. `system` is one object all run."""


class FullModel(SparseSolver):
    """This class adds to a model's solver what reduction needs: its symmetry, its costs and its metric.

    `sweeper`, if given, does the sweeps elsewhere.
    """

    system: ParametricSystem

    def __init__(
        self, system: ParametricSystem, solver: str = "auto", sweeper: Sweeper | None = None
    ) -> None:
        super().__init__(system, solver)
        self._sweeper = sweeper

    @cached_property
    def signature(self) -> Array | None:
        """Signs j (n,) that make diag(j) G symmetric, if there are any."""
        return signature(self.system.G.matrices)

    @cached_property
    def dual_signs(self) -> Array | None:
        """Signs (inputs,) that turn the primal states, times the signature, into the dual ones."""
        return dual_signs(self.system, self.signature)

    @property
    def for_projection(self) -> ParametricSystem:
        """The system, with G in extended precision if its solves need that: G V then cancels as badly."""
        if not self.factorizer.extended:
            return self.system
        return replace(self.system, G=replace(self.system.G, matrices=self.factorizer.extended_matrices))

    @property
    def work(self) -> float:
        """The work of one full solve in floating-point operations, estimated from the first factorisation."""
        return work.sparse_solve(self._factor_size, self.system.order, min(self.system.D.shape))

    @property
    def substitution_work(self) -> float:
        """The work of one more right-hand side, in the same unit."""
        return work.substitution(self._factor_size)

    @property
    def wants_transposes(self) -> bool:
        """Whether factors for many solves are better made transposable, which means by SuperLU.

        A signature would spare that, but on thin factors PARDISO's solves are the slower ones.
        """
        return self.signature is None or self._factor_size < _THIN * self.system.order

    def transfer(self, samples: Samples, progress: Callable[[int], None] | None = None) -> Array:
        if self._sweeper is None or not len(samples):
            return super().transfer(samples, progress)
        self._solved_otherwise += len(samples)
        return self._sweeper(self.system, self._solver, samples)

    def is_singular(self, s: complex, point: Array) -> bool:
        try:
            return self.at(s, point, dual=False).factors.is_singular()
        except SingularError:
            return True

    def metric(self, s: complex, point: Array) -> Array:
        """Weights w (n,) that make sum of w |x|^2 independent of the units of the unknowns."""
        pattern = self.factorizer.pattern
        return (
            pattern.equilibration(pattern.values(self.system.G.weights(s, self.system.values(point)))) ** -2
        )
