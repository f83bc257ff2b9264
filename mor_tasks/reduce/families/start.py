"""Convert the fit of one file to the form in which a family is fitted, and add states to such a form."""

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.realization.modal_form import StateSpace

from .form import Form

# S is scaled by this factor to make it strictly passive. The fit soon undoes the change.
_SHRINK = 0.995
# A state is dropped if its singular value in the balancing is below this share of the largest.
_FAINT = 1e-7
_NEW_LOSS = 0.05  # A new pair of states has this loss, relative to its frequency.
_NEW_COUPLING = 0.01  # Its random coupling to the rest is this weak, so that it hardly changes the fit.
# The cost has no gradient at a zero of L, so without this floor the fit could never add loss there.
_SOME_LOSS = 1e-5


def first_form(fit: StateSpace, passive: bool, reciprocal: bool) -> tuple[Form, Array]:
    """Return the form and the unknowns that reproduce a stable S-matrix. The unit of s is the band's top.

    The states are balanced, so that their squared norm is a stored energy. The balancing uses the
    positive-real Riccati equations of W = 2 (I + S)^-1 - I, or the Lyapunov equations of an active S.
    """
    A, B, C, D = fit
    if passive:
        F = np.linalg.inv(np.eye(len(D)) + _SHRINK * D)
        A, B, C, D = A - _SHRINK * B @ F @ C, B @ F, -2 * _SHRINK * F @ C, 2 * F - np.eye(len(D))
    if len(A):
        A, B, C = _balanced(A, B, C, D, passive)
    signs = None
    if reciprocal and passive:
        A, B, C, signs = _with_signature(A, B, C)
    # Each state's row is scaled to about one, so that slow and fast ones are equally easy to move.
    E = 1 / np.maximum(np.abs(A).max(axis=1, initial=0), 1e-12)
    root = np.sqrt(np.r_[E, np.ones(len(D))])
    M = np.block([[-A, -B], [C, D]]) * np.outer(root, root)
    form = Form(E, len(D), passive, signs)
    inner = form.size if passive else form.states
    symmetric = (M + M.T)[:inner, :inner] / 2
    if signs is not None:
        symmetric *= np.outer(signs, signs) > 0
    values, vectors = np.linalg.eigh(symmetric)
    L = np.zeros_like(M)
    L[:inner, :inner] = np.linalg.cholesky((vectors * np.maximum(values, _SOME_LOSS)) @ vectors.T)
    return form, form.pack(np.array([L, (M - M.T) / 2, M, 0 * M]))


def _balanced(A: Array, B: Array, C: Array, D: Array, passive: bool) -> tuple[Array, Array, Array]:
    def gramian(A: Array, B: Array, C: Array) -> Array:
        """Return a square root of the observability Gramian, or of the available storage."""
        if passive:
            X = linalg.solve_continuous_are(A, B, np.zeros_like(A), -(D + D.T), s=-C.T)
        else:
            X = linalg.solve_continuous_lyapunov(A.T, -C.T @ C)
        values, vectors = np.linalg.eigh(X)
        return np.asarray(vectors * np.sqrt(np.abs(values)))

    observed, reached = gramian(A, B, C), gramian(A.T, C.T, B.T)
    U, sizes, Vt = np.linalg.svd(observed.T @ reached)
    kept = sizes > _FAINT * sizes[0]
    left, right = (X[:, kept] / np.sqrt(sizes[kept]) for X in (observed @ U, reached @ Vt.T))
    return left.T @ A @ right, left.T @ B, C @ right


def _with_signature(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array, Array]:
    """Rotate a balanced reciprocal realisation so that a signature S makes S A symmetric and C^T = S B.

    Return the new A, B and C, and the diagonal of S followed by a 1 for each port.
    """
    if not len(A):
        return A, B, C, np.ones(len(C))
    # The cross Gramian is the controllability Gramian times the signature. A is shifted to be stable.
    stable = A - 1e-3 * np.abs(np.linalg.eigvals(A)).min() * np.eye(len(A))
    cross = linalg.solve_sylvester(stable, stable, B @ C)
    signature = np.linalg.lstsq(linalg.solve_continuous_lyapunov(stable, -B @ B.T), cross, rcond=1e-15)[0]
    values, Q = np.linalg.eigh(signature + signature.T)
    return Q.T @ A @ Q, Q.T @ B, C @ Q, np.r_[np.where(values > 0, 1.0, -1.0), np.ones(len(C))]


def with_pair(form: Form, coefficients: Array, omega: float, rng: np.random.Generator) -> tuple[Form, Array]:
    """Return the form with two more states, a damped resonator at `omega` that is weakly coupled.

    `coefficients` (Q, unknowns) are those of the polynomials, the constant one first.
    """
    signs = None if form.signs is None else np.r_[1.0, -1.0, form.signs]
    larger = Form(np.r_[1 / omega, 1 / omega, form.E], form.ports, form.passive, signs)
    parts = np.pad(form.parts(coefficients), ((0, 0), (0, 0), (2, 0), (2, 0)))
    L, J, free, _ = parts[:, 0]
    L[0, 0] = L[1, 1] = np.sqrt(_NEW_LOSS)
    J[1, 0] = 1
    J[2:, :2], free[2:, :2], free.T[2:, :2] = _NEW_COUPLING * rng.standard_normal((3, form.size, 2))
    return larger, larger.pack(parts)
