"""When the dual states of a system are its primal states, but for signs."""

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .system import ParametricSystem


def is_collocated(system: ParametricSystem) -> bool:
    """Whether C(p) = B(p)^T, term by term, perhaps with the sign reversed throughout."""
    B, Ct = system.B.parts, system.C.T.parts
    if system.inputs != system.outputs or [part[1] for part in B] != [part[1] for part in Ct]:
        return False
    pairs = [(b, c) for (_, _, b), (_, _, c) in zip(B, Ct, strict=True)]
    return any(all(abs(b - sign * c).max() <= 1e-13 * abs(b).max() for b, c in pairs) for sign in (1, -1))


def dual_signs(system: ParametricSystem, signature: Array | None) -> Array | None:
    """Signs k (inputs,) with G^-T C^T = diag(signature) G^-1 B diag(k), if there are any."""
    if signature is None or not system.B.matrices or not is_collocated(system):
        return None
    plus, minus = (sum(abs(B).T @ (signature == j) for B in system.B.matrices) for j in (1, -1))
    if np.any(plus * minus):  # An input drives both sides of the signature.
        return None
    B, Ct = system.B.matrices[0], system.C.T.matrices[0]
    return np.where(np.asarray(plus) > 0, 1.0, -1.0) * (1 if abs(B - Ct).max() <= abs(B + Ct).max() else -1)
