"""Splitting a real Schur form into independent blocks, after Bavely and Stewart."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mor_tasks.base.linalg.arrays import Array


class Triangular(NamedTuple):
    """C f(T) B for any function f, with T in real Schur form."""

    T: Array
    B: Array
    C: Array

    @property
    def eigenvalues(self) -> Array:
        """In the order of the diagonal."""
        imaginary = np.sqrt(np.abs(np.diag(self.T, -1))) * np.sqrt(np.abs(np.diag(self.T, 1)))
        values = np.diag(self.T).astype(complex)
        values[:-1] += 1j * imaginary
        values[1:] -= 1j * imaginary
        return values


def split(whole: Triangular, chosen: Array, limit: float) -> tuple[Triangular, Triangular] | None:
    """The parts with the chosen eigenvalues and with the others, whose sum is `whole`.

    None if that takes a transformation with entries above `limit`.
    """
    T, B, C = whole
    k = int(chosen.sum())
    if not chosen[:k].all() or (0 < k < len(T) and T[k, k - 1]):
        T, Q, _, _, k, _, _, failed = lapack.dtrsen(chosen, T, np.eye(len(T)), job="N")
        if failed:
            return None
        B, C = Q.T @ B, C @ Q
    X = np.zeros((k, len(T) - k))
    if X.size:
        X, scale, _ = lapack.dtrsyl(T[:k, :k], T[k:, k:], -T[:k, k:], isgn=-1)
        if scale != 1 or not np.abs(X).max() <= limit:
            return None
    return (
        Triangular(T[:k, :k].copy(), B[:k] - X @ B[k:], C[:, :k].copy()),
        Triangular(T[k:, k:], B[k:], C[:, k:] + C[:, :k] @ X),
    )


def decouple(whole: Triangular, limit: float) -> Iterator[Triangular]:
    """The smallest blocks that transformations with entries up to `limit` can part."""
    while size := len(whole.T):
        values = whole.eigenvalues
        values = values.real + 1j * np.abs(values.imag)
        distance = np.abs(values - values[0])
        chosen = np.arange(size) < (2 if values[0].imag else 1)
        while (parts := split(whole, chosen, limit)) is None:
            # Growing by half keeps the work cubic when nothing can be parted.
            for _ in range(max(1, int(chosen.sum()) // 2)):
                nearest = np.argmin(np.where(chosen, np.inf, distance))
                chosen |= values == values[nearest]
                distance = np.minimum(distance, np.abs(values - values[nearest]))
        block, whole = parts
        yield block
