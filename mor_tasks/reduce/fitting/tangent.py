"""The small changes of a model, in coordinates whose length is the weighted change of S that they cause.

In such coordinates a Gauss-Newton step is the gradient, and the least change is the shortest vector.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, cast

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array

from .rational import Model, PoleResidue, RankOneModel, degree, fractions, paired, real_basis
from .target import Target, spacing

# With more real unknowns than this, factorising the normal matrix of all of them takes too long.
_MOST_UNKNOWNS = 1000


class Tangent(ABC, Generic[Model]):
    """`weights` (N,) multiply the squared changes at `omegas`. Call `damp` before anything else."""

    def __init__(self, model: Model, target: Target, omegas: Array, weights: Array) -> None:
        self.model: Model = model
        self.target, self.omegas, self.weights = target, omegas, weights
        self._normal = self._normal_matrix()

    @abstractmethod
    def _normal_matrix(self) -> Array: ...

    @abstractmethod
    def towards(self, change: Array) -> Array:
        """The step that comes closest to a change (N, ports, ports) of S, symmetric if S is."""

    @abstractmethod
    def moved(self, step: Array) -> Model: ...

    def size(self, change: Array) -> float:
        """The weighted sum of squares of a change (N, ports, ports)."""
        flat = change.reshape(len(change), -1).view(float)
        return float(self.weights @ np.einsum("ij,ij->i", flat, flat))

    def damp(self, damping: float, restraint: float) -> None:
        """Charge `damping` times the change that each unknown would cause alone (Marquardt).

        Besides, a pole that moves by its own width, or all the way to the least width, costs `restraint`.
        """
        diagonal, failed = np.diag(self._normal), True
        # An unknown of a faint mode changes nothing to first order, and would take any step.
        diagonal = diagonal + 1e-6 * diagonal.mean() + 1e-300
        while failed:
            matrix, self._charges = self._normal.copy(), damping * diagonal + restraint * self._pole_charges()
            matrix.flat[:: len(matrix) + 1] += self._charges
            self._factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
            damping *= 100

    def corrected(self, step: Array, change: Array) -> Array:
        """The step with a second-order correction, given the change of S that is still wanted after it."""
        charged = self._solve(self._charges[:, None] * self._unknowns(step))
        return np.asarray(step + self.towards(change) - charged.ravel())

    def _pole_charges(self) -> Array | float:
        return 0.0

    def _solve(self, right: Array, transposed: bool = False) -> Array:
        flat = right.reshape(len(right), -1)
        return np.asarray(linalg.lapack.dtrtrs(self._factor, flat, lower=True, trans=transposed)[0])

    def _unknowns(self, step: Array) -> Array:
        return self._solve(step.reshape(len(self._factor), -1), transposed=True)

    def _rows(self, slopes: Array) -> Array:
        """From gradients (unknowns, rows, ...) to rows in these coordinates."""
        count = slopes.shape[1]
        return self._solve(slopes).reshape(len(slopes), count, -1).transpose(1, 0, 2).reshape(count, -1)


class ResidueTangent(Tangent[PoleResidue]):
    """Changes of full residues on fixed poles. All entries share one small normal matrix."""

    def _functions(self, omegas: Array) -> Array:
        constant = np.ones((len(omegas), int(self.target.dc is None)))
        return np.hstack([real_basis(omegas, self.model.poles), constant])

    def _normal_matrix(self) -> Array:
        basis = self._functions(self.omegas)
        self._weighted = basis.conj().T * self.weights
        return np.asarray((self._weighted @ basis).real)

    def damp(self, damping: float, restraint: float) -> None:
        """The problem is linear, so only rounding needs damping."""
        super().damp(1e-13, 0.0)

    def towards(self, change: Array) -> Array:
        return self._solve((self._weighted @ change.reshape(len(change), -1)).real).ravel()

    def moved(self, step: Array) -> PoleResidue:
        poles, dc = self.model.poles, self.model.dc
        x = self._unknowns(step).reshape(-1, *dc.shape)
        return PoleResidue(poles, self.model.residues + paired(x, poles), dc + x[degree(poles) :].sum(axis=0))


class _OfModes(Tangent[RankOneModel]):
    @abstractmethod
    def slopes(self, omegas: Array, u: Array, v: Array) -> Array:
        """The gradient of Re(u^H S v) for each frequency and pair of vectors, one a row."""


class VectorTangent(_OfModes):
    """Changes of the left vectors on fixed poles, for large models. All rows of S share one normal matrix.

    In a reciprocal model the change is shared with the right vectors, which can only make it smaller.
    """

    def _functions(self, omegas: Array) -> tuple[Array, Array]:
        """f (2 N, m) and y (m, ports): unknown z adds z f y^T to a row of S, the conjugate term included."""
        poles, free = self.model.poles, self.target.ports * (self.target.dc is None)
        both = fractions(np.r_[omegas, -omegas], poles)
        y = np.vstack([self.model.right, np.eye(self.target.ports)[:free]])
        return np.hstack([both, np.ones((len(both), free))]), y

    def _normal_matrix(self) -> Array:
        self._f, self._y = f, y = self._functions(self.omegas)
        self._pairs = np.flatnonzero(self.model.poles.imag)
        U, V = _grams(f, self.weights)
        return _real_normal(U * (y.conj() @ y.T), V * (y @ y.T), self._pairs)

    def towards(self, change: Array) -> Array:
        sums = _correlations(self._f, self.weights, change)
        return self._solve(_real_slopes((sums @ self._y[:, :, None])[:, :, 0], self._pairs)).ravel()

    def slopes(self, omegas: Array, u: Array, v: Array) -> Array:
        f, y = self._functions(omegas)
        a, b = np.vstack([u.conj(), u]), np.vstack([v, v.conj()])
        both = (f.T * (y @ b.T))[:, :, None] * a
        if self.target.reciprocal:
            both = (both + (f.T * (y @ a.T))[:, :, None] * b) / 2
        return self._rows(_real_slopes(both[:, : len(u)] + both[:, len(u) :], self._pairs))

    def moved(self, step: Array) -> RankOneModel:
        z, count = _complex(self._unknowns(step), self._pairs), len(self.model.poles)
        dc = 2 * z[count:].real.T if self.target.dc is None else np.zeros_like(self.model.dc)
        return _shifted(self.model, self.target, z[:count], 0.0, dc)


class ModeTangent(_OfModes):
    """Changes of the poles, of both vectors of each mode, and of the value at DC if that is free.

    Each complex unknown z adds z f(s) x y^T and its conjugate term to S, made symmetric if S is. So the
    normal matrix is an entrywise product of small Gram matrices, and no Jacobian is formed.
    """

    def __init__(self, model: RankOneModel, target: Target, omegas: Array, weights: Array) -> None:
        count, ports = model.left.shape
        unit, each = np.eye(ports), np.repeat(np.arange(count), ports)
        units = np.tile(unit, (count, 1))
        atoms = [(count + np.arange(count), model.left, model.right), (each, units, model.right[each])]
        if not target.reciprocal:
            atoms.append((each, model.left[each], units))
        if target.dc is None:
            i, j = np.nonzero(np.tri(ports) if target.reciprocal else np.ones_like(unit))
            atoms.append((np.full(len(i), 2 * count), unit[i], unit[j]))
        self._index, self._x, self._y = (np.concatenate(part) for part in zip(*atoms, strict=True))
        self._pairs = np.flatnonzero(np.r_[model.poles.imag, model.poles.imag, 0][self._index])
        super().__init__(model, target, omegas, weights)

    def _functions(self, omegas: Array) -> Array:
        """At the frequencies, then at their negatives. A pole moves in units of its width."""
        both, poles = np.concatenate([omegas, -omegas]), self.model.poles
        f = fractions(both, poles)
        return np.hstack([f, f * (f - 1) * (-poles.real / poles), np.ones((len(f), 1))])

    def _products(self, a: Array, b: Array) -> Array:
        """a_k^T (x_l y_l^T) b_k."""
        direct = (self._x @ a.T) * (self._y @ b.T)
        if self.target.reciprocal:
            direct += (self._y @ a.T) * (self._x @ b.T)
            direct /= 2
        return np.asarray(direct)

    def _normal_matrix(self) -> Array:
        self._f = self._functions(self.omegas)
        U, V = (gram.take(self._index, 0).take(self._index, 1) for gram in _grams(self._f, self.weights))
        U *= self._products(self._x.conj(), self._y.conj()).conj()
        V *= self._products(self._x, self._y)
        return _real_normal(U, V, self._pairs)

    def _pole_charges(self) -> Array:
        poles, charges = self.model.poles, np.zeros(len(self._normal))
        charges[: len(poles)] = np.maximum(1 + self._sharpest(poles.imag) / poles.real, 1e-3) ** -2
        charges[len(self._index) :][: np.count_nonzero(poles.imag)] = 1
        return charges

    def towards(self, change: Array) -> Array:
        sums = _correlations(self._f, self.weights, change)[self._index]
        slopes = (self._x[:, None, :] @ sums @ self._y[:, :, None]).ravel()
        return self._solve(_real_slopes(slopes, self._pairs)).ravel()

    def slopes(self, omegas: Array, u: Array, v: Array) -> Array:
        products = self._products(np.vstack([u.conj(), u]), np.vstack([v, v.conj()]))
        both = self._functions(omegas).T[self._index] * products
        return self._rows(_real_slopes(both[:, : len(u)] + both[:, len(u) :], self._pairs))

    def moved(self, step: Array) -> RankOneModel:
        z, (count, ports) = _complex(self._unknowns(step), self._pairs)[:, 0], self.model.left.shape
        end = count * (1 + ports * (1 if self.target.reciprocal else 2))
        vectors = z[count:end].reshape(1 if self.target.reciprocal else 2, count, ports)
        dc = 2 * ((self._x[end:].T * z[end:]) @ self._y[end:]).real
        model = _shifted(self.model, self.target, vectors[0], vectors[-1], dc)
        return replace(model, poles=self._moved_poles(z[:count]))

    def _sharpest(self, centres: Array) -> Array:
        """No pole becomes sharper than the samples can show, as it could ring between them unseen."""
        resolved = np.minimum(-self.model.poles.real, spacing(self.target.grid, centres) / 2)
        return np.asarray(np.maximum(resolved, self.target.least_widths(centres)))

    def _moved_poles(self, z: Array) -> Array:
        poles, widths = self.model.poles, -self.model.poles.real
        centres = np.where(poles.imag, np.maximum(np.abs(poles.imag + widths * z.imag), 1e-6 * widths), 0)
        widths = np.maximum(widths * np.maximum(1 - z.real, 0.2), self._sharpest(centres))
        return self.target.settled(-widths + 1j * centres)


def tangent(model: Model, target: Target, omegas: Array, weights: Array) -> Tangent[Model]:
    build = mode_tangent if isinstance(model, RankOneModel) else ResidueTangent
    return cast("Callable[..., Tangent[Model]]", build)(model, target, omegas, weights)


def mode_tangent(model: RankOneModel, target: Target, omegas: Array, weights: Array) -> _OfModes:
    unknowns = (model.order + target.ports / 2) * (1 + target.ports * (1 if target.reciprocal else 2))
    return (ModeTangent if unknowns <= _MOST_UNKNOWNS else VectorTangent)(model, target, omegas, weights)


def _shifted(
    model: RankOneModel, target: Target, left: Array, right: Array | float, dc: Array
) -> RankOneModel:
    if not target.reciprocal:
        return RankOneModel(model.poles, model.left + left, model.right + right, model.dc + dc)
    signs, left = np.where((model.left == model.right).all(axis=1), 1, -1), model.left + left / 2
    return RankOneModel(model.poles, left, signs[:, None] * left, model.dc + (dc + dc.T) / 2)


def _grams(f: Array, weights: Array) -> tuple[Array, Array]:
    """Of functions at N frequencies and their negatives: the sums of conj(f(s)) f(s) and of f(-s) f(s)."""
    upper, lower = f[: len(weights)], f[len(weights) :]
    mixed = lower.T * weights @ upper
    return f.conj().T * np.tile(weights, 2) @ f, mixed + mixed.T


def _correlations(f: Array, weights: Array, change: Array) -> Array:
    flat = weights[:, None] * change.reshape(len(change), -1)
    return np.asarray((f.T @ np.vstack([flat.conj(), flat])).reshape(-1, *change.shape[1:]))


def _real_normal(U: Array, V: Array, pairs: Array) -> Array:
    """z^H U z + Re(z^T V z) as a form in the real parts of all z and the imaginary parts of the `pairs`."""
    size = len(U)
    normal = np.empty((size + len(pairs),) * 2)
    normal[:size, :size] = U.real + V.real
    difference = U[pairs] - V[pairs]
    normal[size:, :size], normal[:size, size:] = difference.imag, difference.imag.T
    normal[size:, size:] = difference.real[:, pairs]
    return normal


def _real_slopes(slopes: Array, pairs: Array) -> Array:
    """Re(g z) in the same real unknowns."""
    return np.concatenate([slopes.real, -slopes.imag[pairs]])


def _complex(x: Array, pairs: Array) -> Array:
    z = x[: len(x) - len(pairs)].astype(complex)
    z[pairs] += 1j * x[len(z) :]
    return z
