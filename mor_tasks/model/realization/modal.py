"""Diagonalise a reduced model at several parameter points, for sweeps over many frequencies."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from ..system.system import ParametricSystem
from .pencil import Shifted, shifted

_KEEP_FROM = 200  # with this many states or more, the latest diagonalisation is worth caching
_kept: "WeakKeyDictionary[ParametricSystem, tuple[bytes, Modal]]" = WeakKeyDictionary()


class Spectrum(NamedTuple):
    """This class holds the eigendecomposition T = X diag(tau) Y of a stack of matrices.

    X has unit columns, so the norms of Y's rows are the eigenvalues' condition numbers, `condition`.
    """

    tau: Array
    X: Array
    Y: Array
    condition: Array


def spectrum(T: Array, symmetric: bool = False) -> Spectrum:
    """Diagonalise T (P, k, k). Raises LinAlgError if that is plainly impossible."""
    if symmetric:
        tau, X = np.linalg.eigh(T)
        return Spectrum(tau, X, X.mT, np.ones(tau.shape))
    tau, X = np.linalg.eig(T)
    if np.iscomplexobj(T) or not np.iscomplexobj(X):
        Y = np.linalg.inv(X)
        return Spectrum(tau, X, Y, np.linalg.norm(Y, axis=2))
    # Conjugate vectors u + jv and u - jv are adjacent, so inverting the real matrix of u + v and u - v
    # suffices.
    rows = np.linalg.inv(X.real + X.imag)
    partner = np.arange(len(T))[:, None], np.arange(T.shape[1]) + np.sign(tau.imag).astype(int)
    Y, squares = np.empty_like(X), np.einsum("pij,pij->pi", rows, rows)
    others = rows[partner]
    Y.real, Y.imag = (others + rows) / 2, (others - rows) / 2
    return Spectrum(tau, X, Y, np.sqrt((squares + squares[partner]) / 2))


class Modal:
    """This class evaluates a diagonalised model at each of P parameter points.

    H(s) = H0 + c diag((shift - s) / (1 + (s - shift) tau)) b. The methods take s as (P, N) in rad/s, with a
    row for each point.
    """

    def __init__(self, model: Shifted, symmetric: bool) -> None:
        self.model, self.spectrum = model, spectrum(model.T, symmetric and model.energy)
        self.b, self.c = self.spectrum.Y @ model.b, model.c @ self.spectrum.X

    def gains(self, s: Array) -> Array:
        """Return the diagonal factor (shift - s) / (1 + (s - shift) tau), as (P, N, modes)."""
        offset = (s - self.model.shift[:, None])[:, :, None]
        with np.errstate(divide="ignore"):
            return np.asarray(-1 / (1 / offset + self.spectrum.tau[:, None, :]))

    def response(self, gains: Array) -> Array:
        """Return H as (P, N, outputs, inputs)."""
        rows = [gains @ (row[:, :, None] * self.b) for row in self.c.transpose(1, 0, 2)]
        return np.asarray(np.stack(rows, axis=2) + self.model.H0[:, None])

    def states(self, gains: Array, dual: bool) -> Array:
        """Return G^-1 B, or G^-T C^T if `dual`, as (P, N, states, columns)."""
        model, (_, X, Y, _) = self.model, self.spectrum
        start, vectors = (model.y0, model.left @ Y.mT) if dual else (model.x0, model.right @ X)
        modal = gains.mT[:, :, :, None] * (self.c.mT if dual else self.b)[:, :, None, :]
        P, k, N, columns = modal.shape
        moved = (vectors @ modal.reshape(P, k, N * columns)).reshape(P, -1, N, columns)
        return np.asarray(moved.transpose(0, 2, 1, 3) + start[:, None])

    def rounding(self, s: Array, gains: Array) -> Array:
        """Estimate the error (P, N) in `response` that the eigensolver's backward error causes."""
        tau, _, _, condition = self.spectrum
        sides = np.stack([np.abs(self.b).max(axis=2), np.abs(self.c).max(axis=1) * condition], axis=2)
        spread = 1 / np.abs(s - self.model.shift[:, None]) + np.abs(tau).max(axis=1, initial=0)[:, None]
        error = (
            spread * (np.abs(gains) @ sides).prod(axis=2) + np.abs(self.model.H0).max(axis=(1, 2))[:, None]
        )
        return np.asarray(np.finfo(float).eps * error)


def modes(system: ParametricSystem, points: Array, shifts: Array, dual: bool = False) -> Modal:
    """Diagonalise the model at the points (P, d).

    For a large model that takes seconds, so its latest form is cached. Raises LinAlgError if a shift is a
    pole.
    """
    key, modal = _kept.get(system, (b"", None))
    if modal and key == points.tobytes() and abs(np.log10(modal.model.shift[0] / shifts[0])) < 2:
        return modal
    keep = system.order >= _KEEP_FROM and len(points) == 1
    with np.errstate(all="ignore"):  # The eigenvectors of a defective pencil overflow; callers check.
        symmetric = system.degree == 1 and system.G.is_symmetric
        modal = Modal(shifted(system, points, shifts, dual or keep), symmetric)
    if keep:
        _kept[system] = points.tobytes(), modal
    return modal
