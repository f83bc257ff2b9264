"""What a sparse solver must offer."""

from typing import Protocol

from .arrays import Array


class Factors(Protocol):
    """`size` is the number of stored entries, which measures memory and work."""

    size: int

    def solve(self, b: Array, transpose: bool) -> Array:
        """G^-1 b or G^-T b for b (n, k) of G's type."""


class Backend(Protocol):
    def factorize(self, values: Array) -> Factors:
        """Factors of the equilibrated matrix with these entries. RuntimeError if it is singular."""
