"""Represent S(s) = dc + the sum over poles of R s / (s - pole) + the conjugate term, in two forms.

The constant is the value at DC, so a known DC point is kept by not moving it. Frequencies are in units of the
highest one. Of a conjugate pair only the upper pole is listed. A real pole has a conjugate term too, so it
contributes twice its residue.
"""

from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.realization.modal_form import ModalForm, real_blocks

# A part of a residue that moves S by less than this is rounding.
_NEGLIGIBLE = 1e-13


def fractions(omegas: Array, poles: Array) -> Array:
    """Return s / (s - pole) at s = j omega, (N, K) for N frequencies and K poles."""
    s = 1j * omegas[:, None]
    return np.asarray(s / (s - poles))


def real_basis(omegas: Array, poles: Array) -> Array:
    """Return the basis functions (N, degree) for real coefficients.

    The first K multiply the real parts of the residues. The others multiply the imaginary parts, for the
    complex poles only.
    """
    upper, lower = fractions(omegas, poles), fractions(omegas, poles.conj())
    return np.hstack([upper + lower, 1j * (upper - lower)[:, poles.imag > 0]])


def paired(x: Array, poles: Array) -> Array:
    """Return the complex residues for the coefficients x (degree or more, ...) of `real_basis`."""
    residues = x[: len(poles)].astype(complex)
    residues[poles.imag > 0] += 1j * x[len(poles) : degree(poles)]
    return residues


def degree(poles: Array) -> int:
    return len(poles) + int(np.count_nonzero(poles.imag))


def _evaluate(omegas: Array, poles: Array, residues: Array, dc: Array) -> Array:
    flat = residues.reshape(len(poles), dc.size)
    terms = fractions(omegas, np.r_[poles, poles.conj()]) @ np.vstack([flat, flat.conj()])
    return np.asarray(terms.reshape(len(omegas), *dc.shape) + dc)


@dataclass(frozen=True, eq=False)
class RankOneModel:
    """This class holds a model with residues of rank one, R_k = outer(left[k], right[k]).

    It has one state for each pole, conjugates included. In a reciprocal model each row of `right` is that of
    `left` or its negative. A pole may repeat.
    """

    poles: Array
    left: Array
    right: Array
    dc: Array

    @property
    def order(self) -> int:
        return degree(self.poles)

    def at(self, omegas: Array) -> Array:
        return _evaluate(omegas, self.poles, self.left[:, :, None] * self.right[:, None, :], self.dc)

    def scaled(self, factor: float) -> Self:
        root = np.sqrt(factor)
        return replace(self, left=root * self.left, right=root * self.right, dc=factor * self.dc)

    def form(self, unit: float = 1.0) -> ModalForm:
        """Return real blocks C (sI - A)^-1 B and D, with the highest frequency at `unit` rad/s."""
        poles = unit * self.poles[:, None]
        speeds = np.hypot(poles.real, poles.imag)
        size = np.sqrt(2 * speeds)
        blocks = real_blocks(poles[:, 0], size * self.right, size * self.left * poles / speeds)
        return ModalForm(blocks, (self.dc + 2 * (self.left.T @ self.right).real,))


@dataclass(frozen=True, eq=False)
class PoleResidue:
    """This class holds poles common to all entries, with residues (K, ports, ports) of any rank."""

    poles: Array
    residues: Array
    dc: Array

    def at(self, omegas: Array) -> Array:
        return _evaluate(omegas, self.poles, self.residues, self.dc)

    def modes(self, reciprocal: bool, ranks: Array | None = None) -> RankOneModel:
        """Split each residue into terms of rank one, and return the model as `RankOneModel`.

        Each pole gets as many modes as its residue has rank, or at most the `ranks` (K,) largest.
        """
        empty = np.empty((0, len(self.dc)), dtype=complex)
        poles, lefts, rights = [], [empty], [empty]
        for k, (pole, residue) in enumerate(zip(self.poles, self.residues, strict=True)):
            left, right = _factors(residue if pole.imag else residue.real, reciprocal)
            peaks = np.linalg.norm(left, axis=1) ** 2 * abs(pole) / -pole.real
            kept = np.argsort(-peaks)[: np.sum(peaks > _NEGLIGIBLE)][: None if ranks is None else ranks[k]]
            poles += [pole] * len(kept)
            lefts.append(left[kept])
            rights.append(right[kept])
        return RankOneModel(np.array(poles, dtype=complex), np.vstack(lefts), np.vstack(rights), self.dc)


Model = TypeVar("Model", RankOneModel, PoleResidue)


def _factors(residue: Array, symmetric: bool) -> tuple[Array, Array]:
    """Return `left` and `right` with residue = left^T right, each row giving a term of rank one.

    For a complex symmetric matrix this is Takagi's factorisation.
    """
    if not symmetric:
        U, sizes, Vh = np.linalg.svd(residue)
        return (U * np.sqrt(sizes)).T, np.sqrt(sizes)[:, None] * Vh
    if np.isrealobj(residue):
        values, vectors = np.linalg.eigh((residue + residue.T) / 2)
        left = (vectors * np.sqrt(np.abs(values))).T
        return left, np.sign(values)[:, None] * left
    ports, R = len(residue), (residue + residue.T) / 2
    values, vectors = np.linalg.eigh(np.vstack([np.hstack([R.real, R.imag]), np.hstack([R.imag, -R.real])]))
    left = ((vectors[:ports] + 1j * vectors[ports:]) * np.sqrt(np.abs(values))).T[ports:]
    return left, left
