"""Run the two-sided Lanczos process for several inputs and outputs, with deflation and look-ahead."""

from collections import deque
from collections.abc import Callable

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.basis import orthonormalize

from .series import Series

_DEFLATION = 1e-11
_BREAKDOWN = 1e-8
_LONGEST_CLUSTER = 64


class _Side:
    """This class holds the right or the left Lanczos vectors.

    The `closed` vectors are biorthogonal to the other side's. Those of the open look-ahead `cluster` are so
    far only orthonormal.
    """

    def __init__(self, start: Array, apply: Callable[[Array], Array]) -> None:
        self.closed = self.cluster = start[:, :0]
        self._apply, self._queue = apply, deque(np.hsplit(start, start.shape[1]))

    def oblique(self, block: Array, other: "_Side") -> Array:
        # Twice and against all vectors: the short recurrence loses biorthogonality in rounding.
        for _ in range(2):
            block = block - self.closed @ (other.closed.T @ block)
        return block

    def advance(self, other: "_Side") -> bool:
        """Add a vector to the cluster. Return False if all candidates deflate, so the space is invariant."""
        while self._queue:
            waiting = self._queue.popleft()
            rest = self.oblique(waiting, other)
            new = orthonormalize(rest, self.cluster)
            if new.size and np.linalg.norm(rest) > _DEFLATION * np.linalg.norm(waiting):
                self.cluster = np.hstack([self.cluster, new])
                self._queue.append(self._apply(new))
                return True
        return False

    def close(self, turn: Array) -> None:
        self.closed, self.cluster = np.hstack([self.closed, self.cluster @ turn]), self.cluster[:, :0]


class Lanczos:
    """This class builds biorthogonal bases, W^T V = I, of the two Krylov spaces of a real series.

    V spans K(F^-1 N, F^-1 B) and W spans K((F^-1 N)^T, C^T). Where W^T V is singular at some order, no Pade
    approximant has that order. The vectors then gather in a cluster until it is regular again. `skipped`
    lists those orders.
    """

    def __init__(self, series: Series, metric: Array) -> None:
        (N,), root = series.N, np.sqrt(metric)[:, None]
        self._root, self._longest = root, _LONGEST_CLUSTER + 2 * max(len(series.C), series.B.shape[1])
        self._right = _Side(
            root * series.solve(series.B, False), lambda v: root * series.solve(N @ (v / root), False)
        )
        self._left = _Side(series.C.T / root, lambda w: N.T @ series.solve(w * root, True) / root)
        self.skipped: list[int] = []
        self.exact = self._ended = False

    @property
    def order(self) -> int:
        return int(self._right.closed.shape[1])

    def bases(self, order: int) -> tuple[Array, Array]:
        """Return V and W of the first regular order from `order` on, unless the process ends before."""
        while self.order < order and not self._ended:
            self._step()
        if not self.order:  # The response is zero, as far as can be seen: any one state will do.
            return np.eye(len(self._root), 1), np.eye(len(self._root), 1)
        return self._right.closed / self._root, self._left.closed * self._root

    def _step(self) -> None:
        right, left = self._right, self._left
        for side, other in ((right, left), (left, right)):
            if not side.advance(other):
                # This side's Krylov space is complete, so any biorthogonal partner gives the exact response.
                other.cluster = other.oblique(side.cluster, side)
                for each in (right, left):
                    each.close(np.eye(each.cluster.shape[1]))
                self.exact = self._ended = True
                return
        U, cosines, Vt = np.linalg.svd(left.cluster.T @ right.cluster)
        if cosines[-1] > _BREAKDOWN:
            right.close(Vt.T / np.sqrt(cosines))
            left.close(U / np.sqrt(cosines))
        else:
            self.skipped.append(self.order + len(cosines))
            self._ended = len(cosines) >= self._longest
