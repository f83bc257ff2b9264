"""Models in pole-residue form, and those from which IRKA starts."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.basis import Basis
from mor_tasks.model.poles.residues import pole_residues
from mor_tasks.model.realization.descriptor import Descriptor, descriptor

from ..candidates.run import Run

_DENSE_UP_TO = 400
_FARTHEST = 1e14


class TangentialData(NamedTuple):
    """sum of c_i b_i^T / (s - pole_i), one of each conjugate pair: (k,), (k, inputs), (k, outputs)."""

    poles: Array
    b: Array
    c: Array

    @property
    def shifts(self) -> Array:
        """-pole for a stable pole. They are kept in the right half-plane, where a stable H has no pole."""
        return np.asarray(np.abs(self.poles.real) - 1j * self.poles.imag)

    def distances(self, other: "TangentialData") -> Array:
        """From each shift to each of the other's, relative to its size."""
        return np.asarray(np.abs(self.shifts[:, None] - other.shifts) / np.abs(self.shifts[:, None]))

    def toward(self, other: "TangentialData", share: float) -> "TangentialData":
        """Poles and directions moved part of the way; `other` itself if the poles do not pair off."""
        if len(self.poles) != len(other.poles):
            return other
        unlike = (self.poles.imag == 0)[:, None] != (other.poles.imag == 0)
        partner = optimize.linear_sum_assignment(np.where(unlike, np.inf, self.distances(other)))[1]
        directions = []
        for old, new in ((self.b, other.b[partner]), (self.c, other.c[partner])):
            # A direction has no size or phase of its own, so the old one is fitted to the new one.
            fit = np.sum(old.conj() * new, axis=1) / np.sum(np.abs(old) ** 2, axis=1).clip(1e-300)
            directions.append((1 - share) * fit[:, None] * old + share * new)
        shifts = (1 - share) * self.shifts + share * other.shifts[partner]
        return TangentialData(-shifts, *directions)

    def squared_norm(self) -> float:
        """In H2; infinite unless the model is stable."""
        if (self.poles.real >= 0).any():
            return np.inf
        poles, b, c = (np.concatenate([part, part[self.poles.imag != 0].conj()]) for part in self)
        return float(np.sum((b @ b.T) * (c @ c.T) / -(poles[:, None] + poles)).real)


def modes(model: Descriptor) -> TangentialData:
    """A pole at infinity or zero, which a poor iterate can have, is moved to where it can be expanded at."""
    poles, b, c = pole_residues(model.A, model.B, model.C, model.E)
    sound = np.isfinite(poles) & (poles != 0)
    typical = np.median(np.abs(poles[sound])) if sound.any() else 1.0
    poles = np.where(sound, poles, typical * np.where(poles == 0, 1 / _FARTHEST, _FARTHEST))
    upper = poles.imag >= 0
    return TangentialData(poles[upper], b[upper], c[upper])


class Starts:
    """IRKA finds a local optimum, so where it starts matters."""

    def __init__(self, run: Run) -> None:
        self._run, self._basis, self._points = run, Basis(run.system.order, run.metric), 0

    def spread(self, order: int) -> TangentialData:
        """Real poles across the band, with seeded random directions."""
        system, domain = self._run.system, self._run.problem.domain
        rng = np.random.default_rng(self._run.problem.study.training.seed)
        poles = -2 * np.pi * np.geomspace(domain.lowest / 2, 2 * domain.band.max, order)
        return TangentialData(
            poles + 0j, *(rng.standard_normal((order, k)) for k in (system.inputs, system.outputs))
        )

    def balanced(self, order: int) -> TangentialData:
        """Balanced truncation of the model, or of an interpolant several times the order if it is large."""
        E, A, B, C, D = self._stand_in(order)
        A, B = np.linalg.solve(E, A), np.linalg.solve(E, B)
        P, Q = _gramian_factor(A, B), _gramian_factor(A.T, C.T)
        U, values, Vt = linalg.svd(Q.T @ P)
        if len(values) < order or not values[order - 1] > 1e-15 * values[0]:
            return self.spread(order)
        V, W = (side[:, :order] / np.sqrt(values[:order]) for side in (P @ Vt.T, Q @ U))
        return modes(Descriptor(W.T @ V, W.T @ A @ V, W.T @ B, C @ V, D))

    def _stand_in(self, order: int) -> Descriptor:
        problem, system, basis = self._run.problem, self._run.system, self._basis
        if system.order <= _DENSE_UP_TO:
            return descriptor(system, system.box.nominal)
        while len(basis) < 4 * order + 40 and self._points < order + 20:
            # Steps of the golden ratio fill the band evenly, however many there are.
            u = np.array([(0.5 + self._points * (5**0.5 - 1) / 2) % 1])
            solve = problem.full.at(
                2 * np.pi * problem.domain.frequencies(u)[0] * (1e-3 + 1j), system.box.nominal
            )
            basis.extend(np.hstack([solve.primal, solve.dual]))
            self._points += 1
        return descriptor(system.project(basis.vectors), system.box.nominal)


def _gramian_factor(A: Array, B: Array) -> Array:
    """An unstable stand-in has an indefinite Gramian, whose magnitude still serves for a start."""
    gramian = linalg.solve_continuous_lyapunov(A, -B @ B.T)
    values, vectors = linalg.eigh(gramian + gramian.T)
    return np.asarray(vectors * np.sqrt(np.abs(values)))
