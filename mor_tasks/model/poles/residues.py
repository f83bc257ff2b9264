"""Split a small model into its poles, each with the directions in which it is driven and seen."""

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array

from ..realization.descriptor import Descriptor


def pole_residues(A: Array, B: Array, C: Array, E: Array | None = None) -> tuple[Array, Array, Array]:
    """Return the poles (k,), and b (k, inputs) and c (k, outputs), of C (sE - A)^-1 B.

        H(s) = sum of c_i b_i^T / (s - pole_i)

    E is the identity by default. If it is singular, some poles are infinite.
    """
    if E is None:
        poles, vectors = np.linalg.eig(A)
        b = np.linalg.solve(vectors, B)
    else:
        poles, vectors = linalg.eig(A, E)
        b = np.linalg.lstsq(E @ vectors, B, rcond=1e-30)[0]
    return poles, b, (C @ vectors).T


def mirrored(model: Descriptor) -> Descriptor:
    """Return the model with each unstable pole reflected in the imaginary axis, or else the model itself."""
    poles, left, right = linalg.eig(model.A, model.E, left=True)
    unstable = np.isfinite(poles) & (poles.real > 0)
    if not unstable.any():
        return model
    x = model.E @ right[:, unstable]
    y = left[:, unstable].conj().T
    shift = (x * 2 * poles[unstable].real) @ np.linalg.lstsq(y @ x, y @ model.E)[0]
    return model._replace(A=model.A - shift.real)
