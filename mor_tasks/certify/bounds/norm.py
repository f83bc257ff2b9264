"""The norm in which states are measured; residuals are measured in its dual."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.model.system.parameters import Samples


@dataclass(frozen=True, eq=False)
class Norm:
    """|x|^2 = x^H X x, with X sparse and definite or given by its diagonal. `solve` applies X^-1."""

    X: Matrix
    solve: Callable[[Array], Array]

    @classmethod
    def diagonal(cls, weights: Array) -> "Norm":
        return cls(weights, lambda block: block / weights[:, None])


class StabilityConstant(Protocol):
    """A lower bound beta(mu) for the smallest singular value of X^-1/2 G(mu) X^-1/2."""

    @property
    def name(self) -> Literal["coercivity", "inf-sup"]: ...

    @property
    def norm(self) -> Norm: ...

    def __call__(self, samples: Samples) -> Array:
        """(N,), zero where nothing can be said."""
