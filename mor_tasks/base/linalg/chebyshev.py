"""Work with matrix polynomials on [-1, 1], stored as Chebyshev series (N, terms, rows, columns)."""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .arrays import Array
from .stacks import product

# `magnitude` multiplies out only this many leading terms, and bounds the others by their magnitudes. Those
# shrink fast when an interval is halved.
_LEADING = 4


def nodes(count: int) -> Array:
    """Return the zeros of the Chebyshev polynomial of degree `count`, in ascending order."""
    return np.asarray(-np.cos(np.pi * (np.arange(count) + 0.5) / count))


@cache
def interpolation(count: int) -> Array:
    """Return the matrix that maps values at `nodes(count)` to Chebyshev coefficients."""
    matrix = chebvander(nodes(count), count - 1).T * 2 / count
    matrix[0] /= 2
    return np.asarray(matrix)


@lru_cache(maxsize=256)
def restriction(count: int, low: float, high: float) -> Array:
    """Return the matrix that maps coefficients to those of the same polynomial on [low, high]."""
    inner = (low + high) / 2 + (high - low) / 2 * nodes(count)
    return np.triu(interpolation(count) @ chebvander(inner, count - 1))


def apply(matrix: Array, series: Array) -> Array:
    """Multiply each series by a real matrix along the axis of its terms."""
    flat = np.ascontiguousarray(series, dtype=complex).reshape(*series.shape[:2], -1).view(float)
    return np.asarray((matrix @ flat).view(complex).reshape(len(series), len(matrix), *series.shape[2:]))


def at(series: Array, t: Array) -> Array:
    """Evaluate the series at the points t, giving (N, len(t), rows, columns)."""
    return apply(chebvander(t, series.shape[1] - 1), series)


def magnitude(series: Array, radius: Array, left: Array | None = None, right: Array | None = None) -> Array:
    """Return an entrywise bound on |left (P(t) + E) right| over [-1, 1], for any |E| <= radius.

    P is the polynomial of `series`. A factor that is None stands for the identity.
    """
    head, rest = series[:, :_LEADING], _plus_terms(radius, series[:, _LEADING:])
    if left is not None:
        head, rest = product(left[:, None], head), product(np.abs(left), rest) if rest.any() else rest
    if right is not None:
        head, rest = product(head, right[:, None]), product(rest, np.abs(right)) if rest.any() else rest
    return _plus_terms(rest, head)


def _plus_terms(bound: Array, series: Array) -> Array:
    """Return `bound` plus the magnitudes of all terms of the series.

    An empty sum is skipped, since adding it would lose the memory layout that `stacks` is fastest with.
    """
    return np.asarray(bound + np.abs(series).sum(axis=1)) if series.shape[1] else bound
