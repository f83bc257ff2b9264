"""Compute the spectral factor of a passive model's loss, which shares the model's poles and outputs.

For H = C (sI - A)^-1 B + D, the loss is I - H H^H if H is S, and H + H^H if it is Y or Z. It equals N N^H
with N = C (sI - A)^-1 Bn + Dn, where Bn and Dn follow from a Riccati equation. That is solved after a Cayley
transform, which brings poles that are many decades apart into the unit disc.
"""

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.realization.modal_form import Block, ModalForm

# Each doubling squares the contraction factor, so this many cover a pole within rounding of the unit circle.
_DOUBLINGS = 70
_SETTLED = 1e-15  # the relative change of the solution at which the doubling stops


def spectral_factor(
    form: ModalForm, scattering: bool, shift: float, floor: Array, damping: float
) -> ModalForm:
    """Return N with N N^H = loss + diag(floor), as a modal form whose blocks differ only in B.

    `shift` in rad/s is the centre of the Cayley transform. `floor` (ports,) keeps the loss definite in a
    lossless direction. `damping` is an extra relative loss of every state. Raises LinAlgError if the model is
    too far from passive for these two to make up for it.
    """
    scales = [
        np.sqrt(linalg.norm(x.C) / linalg.norm(x.B)) if x.B.any() and x.C.any() else 1.0 for x in form.blocks
    ]
    even = tuple(Block(x.A, x.B * scale, x.C / scale) for x, scale in zip(form.blocks, scales, strict=True))
    A, B, C, D = ModalForm(even, form.polynomial).proper_part()
    resolvent = linalg.block_diag(A[:0, :0], *(np.linalg.inv(shift * np.eye(len(x.A)) - x.A) for x in even))
    root, kept = np.sqrt(2 * shift), 1 - damping
    Ad, Dd = kept * (2 * shift * resolvent - np.eye(len(A))), D + C @ resolvent @ B
    Bd, Cd = kept * root * resolvent @ B, root * C @ resolvent
    if scattering:
        Q, cross, R = Bd @ Bd.T, Bd @ Dd.T, np.diag(1 + floor) - Dd @ Dd.T
    else:
        Q, cross, R = np.zeros_like(A), -Bd, np.diag(floor) + Dd + Dd.T
    P = _riccati(Ad, Cd, Q, cross, R)
    L = np.linalg.cholesky(R - Cd @ P @ Cd.T)
    K = -np.linalg.solve(L, (Ad @ P @ Cd.T + cross).T).T
    Bn, Dn = (shift * np.eye(len(A)) - A) @ K / root, L - C @ K / root
    rows = np.split(Bn, np.cumsum([len(x.A) for x in even]))
    blocks = (Block(x.A, b / scale, x.C) for x, b, scale in zip(form.blocks, rows, scales, strict=False))
    return ModalForm(tuple(blocks), (Dn,))


def _riccati(A: Array, C: Array, Q: Array, cross: Array, R: Array) -> Array:
    """Solve a discrete Riccati equation by the doubling algorithm, and return its minimal solution P.

    P = A P A^T + Q + M (R - C P C^T)^-1 M^T, where M = A P C^T + cross.
    """
    gain = np.linalg.solve(R, cross.T).T
    F, G, P = A + gain @ C, C.T @ np.linalg.solve(R, C), Q + gain @ cross.T
    for _ in range(_DOUBLINGS if len(A) else 0):
        through, weighted = np.hsplit(np.linalg.solve(np.eye(len(A)) - P @ G, np.hstack([F, P])), 2)
        step = F @ weighted @ F.T
        G, F = G + F.T @ G @ through, F @ through
        G, P = (G + G.T) / 2, P + (step + step.T) / 2
        if not np.isfinite(P).all():
            raise np.linalg.LinAlgError("the Riccati equation has no solution")
        if (np.abs(np.diag(step)) <= _SETTLED * np.abs(np.diag(P))).all():
            break
    return P
