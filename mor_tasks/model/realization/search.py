"""Search for the modal form of a model that has no energy coordinates, or has an index above two.

For a real shift sigma, T = (sigma E - A)^-1 E and R = (sigma E - A)^-1 B give

    H(s) = C (I + (s - sigma) T)^-1 R + D.

An eigenvalue tau of T is a pole at sigma - 1 / tau. Those that are zero up to rounding make up the
infinite part, of any index, which is a polynomial in s. Each candidate is checked against direct solves with
the model.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array

from ..system.system import ParametricSystem
from .decouple import Triangular, decouple, split
from .descriptor import Descriptor, descriptor
from .direct import FAR
from .modal_form import Block, ModalForm, block_of
from .probe import AIM, EPS, FAITHFUL, Probe

_HIGHEST_POWER = 3


def candidates(
    system: ParametricSystem, point: Array, probe: Probe, shifts: list[float], low: float, top: float
) -> Iterator[ModalForm]:
    """Yield forms with small blocks first, then with ever better conditioned transformations."""
    matrices, faithful = descriptor(system, point), False
    for limit in (1e5, 1e2, 0.0):
        for shift in shifts:
            for finite, infinite in _separations(matrices, shift, top):
                blocks = tuple(block_of(part, shift) for part in decouple(finite, limit))
                powers = _powers(infinite, shift, matrices.D)
                form = ModalForm(blocks, powers, tidied=len(infinite.T) > 0)
                form = _tidy(form, probe.at_resonances(system, point, form.poles, low, top), low, top)
                faithful |= form.deviation <= FAITHFUL
                yield form
        if faithful:
            return


def _separations(matrices: Descriptor, shift: float, top: float) -> Iterator[tuple[Triangular, Triangular]]:
    """Yield splits into a finite and an infinite part, counting ever more far poles as infinite."""
    E, A, B, C, _ = matrices
    lu, pivots, singular = linalg.lapack.dgetrf(shift * E - A)
    if singular:
        return
    T, R = (linalg.lu_solve((lu, pivots), right) for right in (E, B))
    if not np.isfinite(T).all():
        return
    T, Q = linalg.schur(T)
    whole = Triangular(T, Q.T @ R, C @ Q)
    size = np.abs(whole.eigenvalues)
    far = size * top * FAR < 1
    # tau = y^H E x / y^H (sigma E - A) x, so rounding in E and in T moves it by about this much.
    blur = np.zeros(len(T))
    if far.any():
        values, left, right = linalg.eig(T, left=True)
        match = np.abs(whole.eigenvalues[:, None] - values).argmin(axis=1)
        y = linalg.lu_solve((lu, pivots), Q @ left, trans=1)
        overlap = np.maximum(np.abs(np.sum(left.conj() * right, axis=0)), EPS**2)
        blur = (EPS * (linalg.norm(E) * linalg.norm(y, axis=0) + linalg.norm(T)) / overlap)[match]
    tried = set()
    for margin in (10, 1e4, np.inf):
        doubtful = far & (size / margin <= blur)
        for infinite in (doubtful, size <= size[doubtful].max(initial=0.0)):
            if infinite.tobytes() not in tried and size[~infinite].all():
                tried.add(infinite.tobytes())
                if parts := split(whole, ~infinite, np.inf):
                    yield parts


def _powers(infinite: Triangular, shift: float, D: Array) -> tuple[Array, ...]:
    """Return the Taylor coefficients of the infinite part at s = 0, so that truncation keeps DC exact."""
    T, B, C = infinite
    at_dc = np.eye(len(T)) - shift * T
    N, state = np.linalg.solve(at_dc, T), np.linalg.solve(at_dc, B)
    powers = [D + C @ state]
    for _ in range(_HIGHEST_POWER):
        state = -N @ state
        powers.append(C @ state)
    return tuple(powers)


def _tidy(form: ModalForm, probe: Probe, low: float, top: float) -> ModalForm:
    """Drop needless powers of s and damp poles on the imaginary axis, where the probe shows no harm."""
    shorter = (replace(form, polynomial=form.polynomial[: k + 1]) for k in range(_HIGHEST_POWER + 1))
    cuts = [probe.measured(cut) for cut in shorter]
    allowed = max(FAITHFUL / 10, 2 * min(cut.deviation for cut in cuts))
    form = next(cut for cut in cuts if cut.deviation <= allowed)
    # A floating node leaves a pole at zero that no port sees; kept, it would spoil the operating point.
    seen = tuple(block for block in form.blocks if not _is_hidden(block, probe, low, top))
    for blocks in (seen, form.blocks):
        settled = tuple(_settle(block, low, top) for block in blocks)
        moved = any(new is not old for new, old in zip(settled, blocks, strict=True))
        if not moved and len(blocks) == len(form.blocks):
            break
        candidate = probe.measured(replace(form, blocks=settled, tidied=True, marginal=moved))
        if candidate.deviation <= max(FAITHFUL, allowed):
            return candidate
    return form


def _is_hidden(block: Block, probe: Probe, low: float, top: float) -> bool:
    if np.abs(block.A).max() > 1e-10 * top:
        return False
    share = ModalForm((block,), (np.zeros(probe.H.shape[1:]),)).at(probe.s)
    share[np.abs(probe.s) < low / 2] = 0
    return probe.deviation(probe.H + share) <= AIM


def _settle(block: Block, low: float, top: float) -> Block:
    """Move a block that sits on the imaginary axis just to the left of it."""
    poles = np.linalg.eigvals(block.A)
    size, growth = np.abs(poles).max(), poles.real.max()
    leak = 4 * EPS * size if size > low else 1e-10 * low
    if growth < -leak or growth > 1e-7 * max(size, top):
        return block
    return block._replace(A=block.A - (growth + max(growth, leak)) * np.eye(len(poles)))
