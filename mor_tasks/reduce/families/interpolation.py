"""Interpolate matrices given at a few parameter points by smooth functions of the parameters.

A matrix is a power law, or an exponential, times polynomials. One that is definite at every point can be
interpolated through its Cholesky factor, and then stays semidefinite all over the box.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from mor_tasks.base.expressions.expression import ONE, Expression, call
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.sampling.polynomials import Polynomials

# Where the points leave coefficients undetermined, those of each degree are assumed smaller than those of the
# degree before by this factor.
_DECAY = 4.0
# A matrix that changes by less than this share of itself is constant but for rounding.
_CONSTANT = 1e-10


def fitting_matrix(polynomials: Polynomials, points: Array) -> Array:
    """Return the matrix (Q, N) that maps values at the points to coefficients of the polynomials.

    It gives the least-squares fit or, if that is not unique, the smoothest one.
    """
    weights = _DECAY ** -polynomials.degrees.astype(float)
    return np.asarray(weights[:, None] * np.linalg.pinv(polynomials.table(points) * weights, rcond=1e-11))


def roughness(polynomials: Polynomials, points: Array) -> Array:
    """Return R (N, N), such that y^T R y is small for values y at the points that lie on a smooth curve."""
    scaled = fitting_matrix(polynomials, points) * _DECAY ** polynomials.degrees[:, None].astype(float)
    misfit = np.eye(len(points)) - polynomials.table(points) @ fitting_matrix(polynomials, points)
    return np.asarray(scaled.T @ scaled + _DECAY ** (2.0 * polynomials.degrees.max() + 2) * misfit.T @ misfit)


@dataclass(frozen=True, eq=False)
class Interpolant:
    """This is the matrix function exp(rates . u) P(u), or exp(rates . u) P(u) P(u)^T if `factored`.

    Here u are the parameters scaled to [-1, 1], and P is the sum of the polynomials times `coefficients`.
    """

    polynomials: Polynomials
    rates: Array
    coefficients: Array
    factored: bool

    @classmethod
    def of(cls, polynomials: Polynomials, points: Array, matrices: Array, factor: bool) -> Interpolant:
        """Interpolate matrices (N, rows, columns). With `factor`, use Cholesky factors where they exist."""
        rates, sizes = np.zeros(len(polynomials.box)), np.linalg.norm(matrices, axis=(1, 2))
        if np.ptp(matrices, axis=0).max(initial=0) <= _CONSTANT * sizes.max():
            constant = Polynomials.up_to(polynomials.box, 0)
            mean = matrices.mean(axis=0, keepdims=True)
            return cls(constant, rates, mean * (np.abs(mean) > _CONSTANT * sizes.max()), False)
        centred = 2 * polynomials.box.to_unit(points) - 1
        if sizes.min() > 1e-3 * sizes.max():
            rates = np.linalg.lstsq(np.c_[centred, np.ones(len(points))], np.log(sizes))[0][:-1]
        values, factored = matrices / np.exp(centred @ rates)[:, None, None], False
        if factor and np.abs(values - values.mT).max() <= _CONSTANT * np.abs(values).max():
            empty = np.diag(~values.any(axis=(0, 1)))
            with suppress(np.linalg.LinAlgError):
                values, factored = np.asarray(np.linalg.cholesky(values + empty) - empty), True
        return cls(polynomials, rates, np.tensordot(fitting_matrix(polynomials, points), values, 1), factored)

    def at(self, point: Array) -> Array:
        return np.asarray(
            np.exp((2 * self.polynomials.box.to_unit(point[None])[0] - 1) @ self.rates)
            * self._shape(point[None])[0]
        )

    def terms(self) -> list[tuple[Expression, Array]]:
        """Return coefficients and constant matrices whose products add up to the interpolant."""
        span = self.polynomials.squared() if self.factored else self.polynomials
        parts = [x * float(rate) for x, rate in zip(span.centred, self.rates, strict=True) if rate]
        growth = call("exp", reduce(add, parts)) if parts else ONE
        return [(growth * theta, matrix) for theta, matrix in span.expand(self._shape)]

    def _shape(self, points: Array) -> Array:
        values = np.tensordot(self.polynomials.table(points), self.coefficients, 1)
        return np.asarray(values @ values.mT if self.factored else values)
