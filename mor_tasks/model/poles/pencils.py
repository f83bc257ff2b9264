"""Compute the poles and zeros of a small model, even where they lie decades apart."""

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array

from ..realization.descriptor import Descriptor, descriptor
from ..system.system import ParametricSystem

# An eigenvalue this far below the shift has lost five digits, and is found again from a lower shift.
_REACH = 1e5
_MOST_SHIFTS = 3


def finite_poles(system: ParametricSystem, point: Array) -> Array:
    """Return the finite eigenvalues of the pencil (A, E) in rad/s, by the QZ algorithm.

    One whose diagonal entry of E in the Schur form is at rounding level counts as infinite.
    """
    if system.degree == 0 or system.order == 0:
        return np.empty(0, dtype=complex)
    model = descriptor(system, point)
    alpha, beta = linalg.eigvals(model.A, model.E, homogeneous_eigvals=True, check_finite=False)
    finite = np.abs(beta) > 100 * np.finfo(float).eps * linalg.norm(model.E)
    return np.asarray(alpha[finite] / beta[finite])


def poles_up_to(system: ParametricSystem, point: Array, top: float) -> Array:
    """Return the poles in rad/s, accurate up to about `top`. Infinite ones may come out finite but huge."""
    return eigenvalues(descriptor(system, point), top) if system.degree else np.empty(0, dtype=complex)


def eigenvalues(model: Descriptor, top: float) -> Array:
    """Return the eigenvalues of the pencil (A, E), from those of (shift E - A)^-1 E for falling shifts."""
    found, shift, ceiling = [np.empty(0, dtype=complex)], 0.0937 * top, np.inf
    for left in range(_MOST_SHIFTS - 1, -1, -1):
        try:
            mu = np.linalg.eigvals(np.linalg.solve(shift * model.E - model.A, model.E))
        except np.linalg.LinAlgError:
            continue
        values = shift - 1 / mu[np.abs(mu) > 1e-300]
        slow = (np.abs(values) < shift / _REACH) & bool(left)
        found.append(values[~slow & (np.abs(values) < ceiling)])
        if not slow.any():
            break
        # The ranges overlap, so that rounding loses no pole between them.
        shift, ceiling = 0.1 * shift / _REACH, 2 * shift / _REACH
    return np.concatenate(found)


def loaded(model: Descriptor, reflection: Array) -> Descriptor:
    """Terminate the ports of an S-parameter model with reflection coefficients, to get its loaded poles."""
    E, A, B, C, D = model
    feedback = reflection[:, None] * np.linalg.inv(np.eye(len(D)) - D * reflection)
    return Descriptor(E, A + B @ feedback @ C, B, C, D)


def inverted(model: Descriptor, output: int, source: int) -> Descriptor:
    """Return a pencil whose eigenvalues are the zeros of one entry of the response."""
    E, A, B, C, D = model
    b, c = B[:, [source]], C[[output]]
    left, right = (np.abs(A).max() / (np.abs(v).max() or 1.0) for v in (c, b))
    bordered = np.block([[A, right * b], [left * c, left * right * D[[output]][:, [source]]]])
    return Descriptor(np.pad(E, (0, 1)), bordered, B, C, D)


def lossless(model: Descriptor, left: Array, offset: Array, right: Array) -> Descriptor:
    """Return a Hamiltonian pencil, whose eigenvalues are the zeros of I - T(-s)^T T(s).

    T = diag(left) (H + diag(offset)) diag(right). A zero near the imaginary axis is a dip in T's loss.
    """
    E, A, B, C, D = model
    B, C, D = B * right, left[:, None] * C, left[:, None] * (D + np.diag(offset)) * right
    scale = np.sqrt((np.abs(C).max() or 1.0) / (np.abs(B).max() or 1.0))
    B, C, zero = B * scale, C / scale, np.zeros_like(A)
    inputs = np.linalg.solve(np.eye(len(D)) - D.T @ D, np.hstack([D.T @ C, B.T]))
    state = np.block([[A, zero], [-C.T @ C, -A.T]]) + np.vstack([B, -C.T @ D]) @ inputs
    return Descriptor(np.block([[E, zero], [zero, E.T]]), state, B, C, D)
