"""Remove the surplus states of a common-pole fit, by balanced truncation with band-weighted Gramians."""

from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.poles.residues import pole_residues

from .rational import PoleResidue, RankOneModel
from .target import Target

# Frequencies outside the band have this weight. With none, most truncations would be unstable or far from
# passive. With the full weight, states would be spent where nothing is known.
_BEYOND = 0.01
# Poles within this relative distance are merged. Symmetric structures have repeated poles, whose modes are
# defined only together.
_SAME_POLE = 1e-7


class Balanced:
    """This class holds a balanced realisation, whose first states matter most in the band of the samples."""

    def __init__(self, model: RankOneModel, target: Target) -> None:
        """Balance the model.

        `sizes` holds the Hankel singular values, each about the error that leaving out its state causes.
        """
        self._target, self._model = target, model
        A, B, C, _ = model.form().proper_part()
        omegas = np.unique(np.r_[target.watched(model.poles), target.omegas])
        weights = np.gradient(omegas) * np.where(target.covers(omegas), 1, _BEYOND) / target.scale_at(omegas)
        reach, observe = (_root(_gramian(a, b, omegas, weights)) for a, b in ((A, B), (A.T, C.T)))
        U, sizes, Vh = linalg.svd(observe.T @ reach)
        self.sizes = sizes[sizes > 1e-11 * sizes[0]] / np.pi
        scale = sizes[: len(self.sizes)] ** -0.5
        W, V = observe @ U[:, : len(scale)] * scale, reach @ Vh[: len(scale)].T * scale
        self._A, self._B, self._C = W.T @ A @ V, W.T @ B, C @ V

    def cut(self, order: int) -> RankOneModel:
        """Return the model of the first `order` states. A pole that comes out unstable is reflected."""
        target, model = self._target, self._model
        none = RankOneModel(model.poles[:0], model.left[:0], model.right[:0], model.dc)
        model = self._modes(order) if order else none
        if target.dc is None:
            gap, weights = (target.aim - model.at(target.omegas)).real, target.scale_at(target.omegas) ** -2
            model = replace(model, dc=model.dc + np.average(gap, axis=0, weights=weights))
        return model

    def _modes(self, order: int) -> RankOneModel:
        target = self._target
        poles, right, left = pole_residues(self._A[:order, :order], self._B[:order], self._C[:, :order])
        upper = np.flatnonzero(poles.imag >= 0)
        poles, left, right = poles[upper].astype(complex), left[upper], right[upper]
        real = poles.imag <= _SAME_POLE * np.abs(poles)
        residues = (left / (poles * np.where(poles.imag, 1, 2))[:, None])[:, :, None] * right[:, None, :]
        states = np.where(real & (poles.imag > 0), 2, 1)
        poles = np.where(real, poles.real, poles)
        count, group = connected_components(np.abs(poles[:, None] - poles) <= _SAME_POLE * np.abs(poles))
        members = group == np.arange(count)[:, None]
        merged = PoleResidue(
            target.settled(poles[members.argmax(axis=1)]), np.tensordot(members, residues, 1), self._model.dc
        )
        return merged.modes(target.reciprocal, members @ states)


def _gramian(A: Array, B: Array, omegas: Array, weights: Array) -> Array:
    """Return the Gramian: the sum over the frequencies of weight Re(x x^H), for x = (j omega - A)^-1 B.

    A must be block diagonal, with blocks [[a, -b], [b, a]] or [a].
    """
    turn = A - np.diag(np.diag(A))
    s = 1j * omegas - np.diag(A)[:, None]
    # The inverse of a block is (s + turn) / (s^2 + b^2).
    second = np.sqrt(weights) / (s**2 + (turn**2).sum(axis=1)[:, None])
    parts = [(np.hstack([f.real, f.imag]), b) for f, b in ((s * second, B), (second, turn @ B))]
    return np.asarray(sum((f @ g.T) * (b @ c.T) for f, b in parts for g, c in parts))


def _root(gramian: Array) -> Array:
    scale = np.sqrt(np.maximum(np.diag(gramian), 1e-300))
    values, vectors = np.linalg.eigh(gramian / scale / scale[:, None])
    kept = values > 1e-15 * values[-1]
    return np.asarray(scale[:, None] * vectors[:, kept] * np.sqrt(values[kept]))
