"""Multiply and invert stacks of many tiny matrices, (N, ..., rows, columns).

BLAS and LAPACK spend microseconds on each call, whatever the size. With N as the fastest axis in
memory, each step below is one pass over all the matrices instead, and so is every later NumPy operation.
"""

import numpy as np
from scipy.linalg import lapack

from .arrays import Array

# Matrices of up to this many rows are handled here. At eight, LAPACK is as fast.
TINY = 6
# An elimination with a larger update than this is redone with pivoting. I - (a contraction) never needs that:
# its Schur complements have the same form, so no update exceeds 2.
_GROWTH = 4.0
_RUIZ_STEPS = 8


def gathered(stack: Array, k: Array) -> Array:
    """Return stack[k], with N as the fastest axis in memory if the matrices are tiny."""
    return stack[k] if stack.shape[-1] > TINY else np.take(stack.T, k, axis=-1).T


def product(left: Array, right: Array) -> Array:
    """Return left @ right, by elementwise operations over the stack where those are faster."""
    if left.shape[-1] > (TINY if left.strides[0] == left.itemsize else 2):
        return np.asarray(left @ right)
    total = left[..., :1] * right[..., :1, :]
    for k in range(1, left.shape[-1]):
        total += left[..., k, None] * right[..., k, None, :]
    return np.asarray(total)


def inverse(matrices: Array) -> Array:
    """Invert matrices (N, n, n) whose entries are of order one. A singular matrix gives NaN."""
    if matrices.shape[1] > TINY:
        return _pivoted(matrices)
    A, growth = np.array(matrices.T, order="C"), np.zeros(len(matrices))
    with np.errstate(all="ignore"):
        for k in range(len(A)):  # Gauss-Jordan, in place, on the transposes
            reciprocal, column = 1 / A[k, k], A[:, k].copy()
            column[k] = A[:, k] = 0
            A[k] *= reciprocal
            if k + 1 < len(A):
                update = np.abs(column[k + 1 :]).max(axis=0) * np.abs(A[k, k + 1 :]).max(axis=0)
                growth = np.maximum(growth, update)
            A[k, k] = reciprocal
            A -= column[:, None] * A[k]
        doubtful = ~((growth <= _GROWTH) & np.isfinite(reciprocal))
    if doubtful.any():
        A.T[doubtful] = _pivoted(matrices[doubtful])
    return A.T


def _pivoted(matrices: Array) -> Array:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return (
            np.concatenate([_pivoted(m[None]) for m in matrices]) if len(matrices) > 1 else matrices * np.nan
        )


def equilibration(G: Array) -> Array:
    """Return d (N, n, 1) such that each row and column of d G d^T has a largest entry near one."""
    size = np.abs(G)
    size = np.maximum(size, size.mT)
    diagonal = np.diagonal(size, axis1=1, axis2=2)[:, :, None]
    d = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    if not d.all():
        coupling = (size * d.mT).max(axis=2, keepdims=True)
        d = np.where(d > 0, d, 1 / np.where(coupling > 0, coupling, 1))
    for _ in range(_RUIZ_STEPS):
        largest = (size * d.mT).max(axis=2, keepdims=True) * d
        if largest.max() < 2 and largest.min() > 0.5:
            break
        d = d / np.sqrt(largest)
    return np.asarray(d)


def laid_out(stack: Array) -> Array:
    """Return the stack (N, rows, columns), with N as the fastest axis in memory if the matrices are tiny."""
    return stack if stack.shape[-1] > TINY else np.asfortranarray(stack)


def frobenius(stack: Array) -> Array:
    return np.asarray(np.sqrt((stack.real**2 + stack.imag**2).sum(axis=(-2, -1))))


def spectral_norm(stack: Array, floor: float = 0.0) -> Array:
    """Return the largest singular values (N,), but the Frobenius norm where that is below `floor`."""
    norms = frobenius(stack)
    chosen = np.flatnonzero((norms > floor) & np.isfinite(norms) & (stack.shape[-1] > 1))
    scaled = stack[chosen] / norms[chosen, None, None]
    norms[chosen] *= np.sqrt(np.linalg.eigvalsh(scaled.conj().mT @ scaled)[:, -1])
    return norms


def inverse_root(stack: Array, least: float) -> tuple[Array, Array]:
    """Return W with W Q W^H = I for each Hermitian Q, and whether that Q is definite (N,).

    W is the inverse of Cholesky's factor, and so smooth in Q. An indefinite Q is first replaced by one with
    the magnitudes of its eigenvalues, and none below `least`.
    """
    definite = np.ones(len(stack), dtype=bool)
    try:
        factors = np.linalg.cholesky(stack)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(stack)
        definite = values[:, 0] > 1e-3 * least
        values = np.where(
            definite[:, None], values, np.maximum(np.abs(values), least + 1e-12 * -values[:, :1])
        )
        factors = np.linalg.cholesky((vectors * values[:, None]) @ vectors.conj().mT)
    if stack.shape[-1] > TINY:
        return np.array([lapack.ztrtri(factor, lower=True)[0] for factor in factors]).reshape(
            stack.shape
        ), definite
    factors, inverses = laid_out(factors), laid_out(np.zeros_like(factors))
    for k in range(stack.shape[-1]):  # Forward substitution, a row of all matrices at a time.
        inverses[:, k, k] = 1
        inverses[:, k] -= (factors[:, k, :k, None] * inverses[:, :k]).sum(axis=1)
        inverses[:, k] /= factors[:, k, k, None]
    return inverses, definite
