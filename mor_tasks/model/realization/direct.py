"""Compute the modal form directly from the eigenvectors of a shifted pencil.

With H(s) = H0 - (s - sigma) c (I + (s - sigma) T)^-1 b, an eigenvalue tau of T is a pole at sigma - 1 / tau.
In energy coordinates, I - 2 sigma T is a contraction for a passive model. Two steps deal with states that are
infinite or undamped up to rounding, and each keeps a passive model passive:

- States far beyond the band are cut out of the Schur form. A principal block of a contraction is one too.
- The contraction is shrunk by a few eps, which covers the eigensolver's backward error. That adds a faint
  loss to every energy store, so no pole stays on the imaginary axis or at zero.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array

from ..system.reciprocity import is_collocated
from ..system.system import ParametricSystem
from .decouple import Triangular, decouple, split
from .modal import spectrum
from .modal_form import ModalForm, block_of, blocks_of
from .pencil import shifted
from .probe import EPS

FAR = 1e3
"""Only a pole this many times beyond the band can count as infinite."""

# A pole this many times beyond the band acts in it as a constant, to ten digits.
_INFINITE = 1e10
# Poles this many times beyond the band leave E so near singular that users' eigensolvers misplace them.
_STIFF = 1e6
# A pole below this fraction of the top of the band may be a pole at zero.
_SLOW = 1e-9
# The eigensolver's backward error, as a change of a pole's stability margin (see `_margin`).
_LOSS = 16 * EPS
# If the Cayley transform's squared norm exceeds one by more than this, the network is truly active.
_ACTIVE = 1e-3
# In a model that may be unstable, a negative margin up to this is taken for its own rounding.
_NOISE = 1e-7
# Eigenvalues with a condition number above this share a block with their neighbours.
_CONDITION = 1e4
# A mode far below the band counts as rounding if its peak is below this fraction of the response.
_HIDDEN_SLOW = 1e-10
# A mode far above the band counts as rounding if its peak is below this fraction of the response.
_HIDDEN_FAST = 1e-13
# A term in s counts as rounding if its value at the shift is below this fraction of the response.
_FLAT = 1e-8


def direct_form(system: ParametricSystem, point: Array, shift: float, top: float) -> ModalForm | None:
    """Return the modal form about `shift`, for a band that ends at `top`. Both are in rad/s.

    Poles that are already damped get extra loss only in a network, since only that must stay passive. Return
    None if far poles may stand for powers of s, which only `search.candidates` can decide; an S-matrix has no
    such powers. Raises LinAlgError if the eigensolver fails.
    """
    model = shifted(system, point[None], np.array([shift]))
    H0, D, response = model.H0[0], model.D[0], system.ports.response if system.ports else None
    whole, slope = Triangular(model.T[0], model.b[0], model.c[0]), np.zeros_like(H0)
    dissipative, size = model.is_dissipative(), max(np.abs(H0).max(), np.abs(D).max())
    if dissipative and response == "S" and is_collocated(system):
        whole, H0 = _contraction(whole, H0, shift)
    tau, X, Y, condition = (array[0] for array in spectrum(whole.T[None]))
    far = 0.0 if dissipative or response == "S" else 1 / (FAR * top)
    if not model.energy and (np.abs(tau) < far).any():
        return None
    if (np.abs(tau) * top * _INFINITE < 1).any():
        whole, slope = _finite_part(whole, top, _FLAT * size / shift)
        tau, X, Y, condition = (array[0] for array in spectrum(whole.T[None]))
    modes = _Parted(tau, Y @ whole.B, whole.C @ X, []) if (condition <= _CONDITION).all() else _part(whole)
    if any(np.abs(part.eigenvalues).min() < far for part in modes.clusters):
        return None
    modes = _without_hidden(modes, shift, top, size)
    modes, marginal = _damped(modes, shift, np.inf if dissipative else _NOISE, _LOSS if response else 0.0)

    tau, b, c, clusters = modes
    parts = [part._replace(C=part.C @ np.linalg.inv(part.T)) for part in clusters]
    constant = H0 - shift * slope - ((c / tau) @ b).real - sum(part.C @ part.B for part in parts)
    # A constant within rounding of the model's feedthrough is set to that feedthrough, which is often zero.
    rounding = _LOSS * (size + np.abs(c / tau) @ np.abs(b))
    constant = np.where(np.abs(constant - D) <= rounding, D, constant)
    blocks = blocks_of(shift - 1 / tau, b / tau[:, None], c / tau) + tuple(block_of(x, shift) for x in parts)
    stiff = bool((np.abs(tau) * top * _STIFF < 1).any())
    tidied = marginal or stiff or sum(len(block.A) for block in blocks) < model.R.shape[1]
    return ModalForm(blocks, (constant, slope) if slope.any() else (constant,), 0.0, tidied, marginal)


class _Parted(NamedTuple):
    """This class holds T as diag(tau), with its b and c, and the blocks with ill-conditioned eigenvectors."""

    tau: Array
    b: Array
    c: Array
    clusters: list[Triangular]


def _contraction(whole: Triangular, H0: Array, shift: float) -> tuple[Triangular, Array]:
    """Return the nearest model whose S is exactly passive, if this one is passive up to rounding.

    The Cayley transform of a passive model, the matrix below, has no singular value above one.
    """
    (T, b, c), k, root = whole, len(whole.T), np.sqrt(2 * shift)
    cayley = np.block([[np.eye(k) - 2 * shift * T, root * b], [root * c, -H0]])
    squares, V = np.linalg.eigh(cayley.T @ cayley)
    if squares[-1] > 1 + _ACTIVE:
        return whole, H0
    excess = cayley @ (V * (1 - np.maximum(squares, 1) ** -0.5)) @ V.T
    nearest = Triangular(T + excess[:k, :k] / root**2, b - excess[:k, k:] / root, c - excess[k:, :k] / root)
    return nearest, H0 + excess[k:, k:]


def _finite_part(whole: Triangular, top: float, flat: float) -> tuple[Triangular, Array]:
    """Return the states with finite poles, and the coefficient of s that the infinite ones contribute.

    That coefficient is returned as zero unless it exceeds `flat`.
    """
    bound = 1 / (top * _INFINITE)
    T, Q, k = linalg.schur(whole.T, sort=lambda real, imaginary: np.hypot(real, imaginary) >= bound)
    B, C = Q.T @ whole.B, whole.C @ Q
    parts = split(Triangular(T, B, C), np.arange(len(T)) < k, np.inf)
    if parts is None:
        raise np.linalg.LinAlgError("the finite poles cannot be parted from the others")
    slope = -parts[1].C @ parts[1].B
    if np.abs(slope).max() > flat:
        return parts[0], slope
    return Triangular(T[:k, :k], B[:k], C[:, :k]), 0 * slope


def _part(whole: Triangular) -> _Parted:
    """Split the Schur form into modes, as far as well-conditioned transformations allow."""
    T, Q = linalg.schur(whole.T)
    tau, b, c, clusters = [np.empty(0)], [whole.B[:0]], [whole.C[:, :0]], []
    for part in decouple(Triangular(T, Q.T @ whole.B, whole.C @ Q), _CONDITION):
        values, vectors = np.linalg.eig(part.T)
        if len(values) > 2 or np.linalg.cond(vectors) > _CONDITION:
            clusters.append(part)
        else:
            tau.append(values)
            b.append(np.linalg.solve(vectors, part.B))
            c.append(part.C @ vectors)
    return _Parted(np.concatenate(tau), np.vstack(b), np.hstack(c), clusters)


def _without_hidden(modes: _Parted, shift: float, top: float, size: float) -> _Parted:
    """Drop the modes that lie far from the band and have a negligible peak.

    A floating node leaves such a pole at zero. Kept, it would spoil a simulator's operating point.
    """
    tau, b, c, clusters = modes
    speed = np.abs(shift - 1 / tau)
    damping = np.maximum(np.abs(_margin(tau, shift)), _LOSS)
    peak = shift * np.abs(c).max(axis=0) * np.abs(b).max(axis=1) / damping
    seen = peak >= size * (_HIDDEN_SLOW * (speed < _SLOW * top) + _HIDDEN_FAST * (speed > FAR * top))
    return _Parted(tau[seen], b[seen], c[:, seen], clusters)


def _damped(modes: _Parted, shift: float, noise: float, least: float) -> tuple[_Parted, bool]:
    """Return the modes with a little more damping, and whether a pole was on the imaginary axis.

    A pole on the axis is moved to the left of it, and one with a margin down to -`noise` is mirrored. Every
    other pole gets `least` added to its margin.
    """
    marginal = False

    def loss(tau: Array) -> Array:
        nonlocal marginal
        margin = _margin(tau, shift)
        on_axis = (margin < _LOSS) & (margin > -noise)
        marginal |= bool(on_axis.any())
        return np.where(on_axis, _LOSS + 2 * np.maximum(-margin, 0), least)

    tau = modes.tau + loss(modes.tau) * (1 / shift - 2 * modes.tau)
    clusters = [
        part._replace(T=part.T + loss(part.eigenvalues).max() * (np.eye(len(part.T)) / shift - 2 * part.T))
        for part in modes.clusters
    ]
    return modes._replace(tau=tau, clusters=clusters), marginal


def _margin(tau: Array, shift: float) -> Array:
    """Return the stability margin (1 - |1 - 2 shift tau|^2) / 4, which is positive for a stable pole."""
    return np.asarray(shift * tau.real - np.abs(shift * tau) ** 2)
