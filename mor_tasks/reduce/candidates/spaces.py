"""The bases that a projection method grows, and the model they give."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.basis import Basis, real_span
from mor_tasks.model.system.projection import Projection
from mor_tasks.model.system.system import ParametricSystem

from .run import Point, Run

_IDLE_BLOCKS = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    """A reduced model. `primal` is None if it is no projection, `dual` if the dual has no basis of its own.

    `notes` and `warnings` are reported only if it becomes the result.
    """

    system: ParametricSystem
    primal: Projection | None = None
    dual: Projection | None = None
    points: tuple[Point, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def projected(cls, system: ParametricSystem, V: Array, W: Array, points: Iterable[Point]) -> "Candidate":
        """From two bases (n, r), used as they are."""
        right, left = Basis(len(V)), Basis(len(W))
        right.append(V)
        left.append(W)
        projection = Projection(system, right, left)
        return cls(projection.reduced(), projection, points=tuple(points))

    @property
    def orders(self) -> tuple[int, int]:
        """Of the model, and of the dual model that a residual bound would use."""
        return self.system.order, len(self.dual.V) if self.dual else self.system.order


class Spaces:
    """V for the states and Y for the dual states, each real and orthonormal in the run's metric.

    Y is the test basis if `two_sided`. Otherwise the projection is Galerkin, and Y is kept only where
    the bound needs a dual model of its own. The model has at most `room` states.
    """

    def __init__(self, run: Run, bound: str, two_sided: bool = False, room: int | None = None) -> None:
        if two_sided:
            require_two_sided_bound(run)
        system, settings = run.system, run.settings
        self.V, self.Y = (Basis(system.order, run.metric) for _ in range(2))
        self.two_sided, self._reformulated = two_sided, bound == "reformulated"
        self._primal = Projection(system, self.V, self.Y if two_sided else None)
        own_dual = not two_sided and bound in ("delta-g", "reformulated")
        self._dual = Projection(system.transposed(), self.Y) if own_dual else None
        self.room = room or settings.order or settings.max_order
        self.points: list[Point] = []

    @property
    def order(self) -> int:
        return len(self.V) + self._reformulated * len(self.Y)

    def add(self, right: Iterator[Array], left: Iterator[Array], counts: tuple[int, int] = (1, 1)) -> bool:
        """Take so many blocks from each side, and say whether a basis grew. `left` may stay unused."""
        before = len(self.V), len(self.Y)
        # The reformulated model holds both bases, so they share the room.
        most = len(self.V) + (self.room - self.order + 1) // 2 if self._reformulated else self.room
        for block in islice(right, counts[0]):
            if _fill(self.V, block, most):
                break
        most = self.room - len(self.V) if self._reformulated else self.room if self.two_sided else self.Y.n
        for block in islice(left, counts[1] if self.two_sided or self._dual else 0):
            if _fill(self.Y, block, most):
                break
        return (len(self.V), len(self.Y)) != before

    def balance(self, right: Iterator[Array], left: Iterator[Array]) -> None:
        """Bring the smaller of two test and trial bases up to the larger with further blocks of its own."""
        small, large, blocks = (
            (self.V, self.Y, right) if len(self.V) < len(self.Y) else (self.Y, self.V, left)
        )
        idle = 0
        while self.two_sided and len(small) < len(large) and idle < _IDLE_BLOCKS:
            before = len(small)
            _fill(small, next(blocks, np.empty((small.n, 0))), len(large))
            idle = idle + 1 if len(small) == before else 0

    def candidate(self) -> Candidate:
        """The model as the bases now are."""
        if not len(self.V):  # No input reaches a state, so any one will do.
            self.V.extend(np.eye(self.V.n, 1))
        if self.two_sided or not len(self.Y):
            # A side that has run out spans all its states, so it does not matter what fills it up.
            _fill(self.V, self.Y.vectors, len(self.Y))
            _fill(self.Y, self.V.vectors, len(self.V) if self.two_sided else int(self._dual is not None))
        system = self._reformulation() if self._reformulated else self._primal.reduced()
        return Candidate(system, self._primal, self._dual, tuple(self.points))

    def _reformulation(self) -> ParametricSystem:
        """(6.2) of Feng, Antoulas and Benner: block triangular, with the response Hr - e."""
        joint, r = self._primal.system.project(np.hstack([self.V.vectors, self.Y.vectors])), len(self.V)
        mask = np.ones(joint.G.shape)
        mask[:r, r:] = 0
        return replace(joint, G=joint.G.map(lambda matrix: matrix * mask, joint.G.shape))


def require_two_sided_bound(run: Run) -> None:
    if run.settings.bound in ("delta-g0", "reformulated"):
        problem = f'bound = "{run.settings.bound}" is for one-sided projections, and this one is two-sided'
        raise run.refusal("bound", problem, 'Set bound = "delta-g", whose term e is then zero.')


def _fill(basis: Basis, block: Array, most: int) -> bool:
    """Extend by the block, or by as many of its leading columns as fit; say whether the basis is full."""
    parts = 2 if np.iscomplexobj(block) else 1
    if len(basis) + parts * block.shape[1] <= most:
        basis.extend(block)
        return len(basis) >= most
    for column, size in zip(block.T, basis.norms(block), strict=True):
        for part in real_span(column[:, None]).T:
            if len(basis) >= most:
                return True
            basis.extend(part[:, None], np.array([size]))
    return len(basis) >= most
