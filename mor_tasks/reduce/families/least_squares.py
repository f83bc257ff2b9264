"""Fit a network whose unknowns are polynomials in the parameters to the files of a family.

The cost is the weighted mean square of the misfit, plus a penalty on each coefficient that grows with its
degree. The penalty keeps the model smooth between the files. The cost has long, curved valleys, so it is
minimised by Levenberg-Marquardt steps with geodesic acceleration (Transtrum and Sethna).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mor_tasks.base.host.threads import parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.sampling.polynomials import Polynomials

from .form import Form

_PER_DEGREE = 10.0  # The penalty on a coefficient grows by this factor with each degree.
_PROBE = 0.1  # The curvature along a step is measured at this share of its length.
_MOST_BEND = 0.75  # A step is rejected if its geodesic correction is longer than this share of it.
_WINDOW = 5  # Progress is judged over this many steps.
_LEAST_DAMPING = 1e-13


class File(NamedTuple):
    """This holds samples S (N, ports, ports) at one parameter point (d,), and their weights (N,)."""

    point: Array
    omegas: Array
    S: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Fit:
    """This is a parametric fit: the polynomials times `coefficients` (Q, unknowns) give the unknowns."""

    form: Form
    polynomials: Polynomials
    coefficients: Array
    penalty: float

    def unknowns(self, point: Array) -> Array:
        return np.asarray(self.polynomials.table(point[None])[0] @ self.coefficients)

    def misfit(self, file: File) -> Array:
        """Return the model's S less the file's, (N, ports, ports)."""
        return np.asarray(self.form.response(self.unknowns(file.point), file.omegas) - file.S)

    def with_polynomials(self, polynomials: Polynomials) -> Fit:
        """Return the same model in these polynomials, which include its own."""
        places = (polynomials.exponents[:, None] == self.polynomials.exponents).all(axis=2)
        return replace(self, polynomials=polynomials, coefficients=places @ self.coefficients)

    @property
    def stiffness(self) -> Array:
        """Return the penalty's weight on the square of each coefficient, as a flat array."""
        degrees = self.polynomials.degrees
        weights = np.where(degrees, _PER_DEGREE ** (degrees - 1.0), 0.03) * self.penalty
        return np.repeat(weights**2, self.form.unknowns)


class _Linearised:
    """This class holds the files' Jacobians at a fit, and the matrix of the normal equations."""

    def __init__(self, fit: Fit, files: Sequence[File]) -> None:
        self.fit, self.table = fit, fit.polynomials.table(np.array([file.point for file in files]))
        self.jacobians, grams = zip(*parallel_map(self._of_file, files), strict=True)
        Q, n = fit.coefficients.shape
        products = (self.table[:, :, None] * self.table[:, None, :]).reshape(len(files), -1)
        blocks = products.T @ np.array(grams).reshape(len(files), -1)
        self.matrix = blocks.reshape(Q, Q, n, n).transpose(0, 2, 1, 3).reshape(Q * n, Q * n)
        self.matrix[np.diag_indices(Q * n)] += fit.stiffness

    def _of_file(self, file: File) -> tuple[Array, Array]:
        jacobian = _flat(self.fit.form.jacobian(self.fit.unknowns(file.point), file.omegas), file)
        return jacobian, jacobian.T @ jacobian

    def back(self, residuals: Sequence[Array]) -> Array:
        """Return the transposed Jacobian times the residuals, flat."""
        return np.ravel(
            self.table.T @ np.array([r @ J for J, r in zip(self.jacobians, residuals, strict=True)])
        )

    def forward(self, step: Array) -> list[Array]:
        changes = self.table @ step.reshape(self.fit.coefficients.shape)
        return [J @ change for J, change in zip(self.jacobians, changes, strict=True)]


def improved(fit: Fit, files: Sequence[File], steps: int, gain: float) -> Fit:
    """Return the fit after at most `steps` Levenberg-Marquardt steps.

    They end early once a few in a row lower the cost by less than the share `gain`.
    """

    def moved(step: Array) -> Fit:
        return replace(fit, coefficients=fit.coefficients + step.reshape(fit.coefficients.shape))

    def residuals_of(trial: Fit) -> list[Array]:
        return parallel_map(lambda file: _flat(trial.misfit(file), file), files)

    def cost_of(trial: Fit, residuals: list[Array]) -> float:
        return float(sum(r @ r for r in residuals) + trial.stiffness @ trial.coefficients.ravel() ** 2)

    residuals = residuals_of(fit)
    costs, damping = [cost_of(fit, residuals)], 1e-2 * sum(r @ r for r in residuals)
    while len(costs) <= steps and not (len(costs) > _WINDOW and costs[-1] > (1 - gain) * costs[-1 - _WINDOW]):
        linear = _Linearised(fit, files)
        gradient = linear.back(residuals) + fit.stiffness * fit.coefficients.ravel()
        least = _LEAST_DAMPING * linear.matrix.diagonal().max()
        for _ in range(20):
            damping = max(damping, least)
            matrix = linear.matrix.copy()
            matrix[np.diag_indices(len(matrix))] += damping
            factors = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
            step = -linalg.cho_solve(factors, gradient, check_finite=False)
            probes = zip(residuals_of(moved(_PROBE * step)), residuals, linear.forward(step), strict=True)
            bends = [2 / _PROBE * ((probe - r) / _PROBE - slope) for probe, r, slope in probes]
            bend = -linalg.cho_solve(factors, linear.back(bends), check_finite=False) / 2
            if np.linalg.norm(bend) <= _MOST_BEND * np.linalg.norm(step):
                trial = moved(step + bend)
                if (cost := cost_of(trial, found := residuals_of(trial))) < costs[-1]:
                    break
            damping *= 3
        else:
            break
        fit, residuals, damping = trial, found, damping / 4
        costs.append(cost)
    return fit


def _flat(values: Array, file: File) -> Array:
    """Return weighted complex values (N, ports, ports, ...) as real rows."""
    weighted = (values.T * file.weights).T.reshape(-1, *values.shape[3:])
    return np.concatenate([weighted.real, weighted.imag])
