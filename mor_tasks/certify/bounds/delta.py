"""The output bound for symmetric definite systems: Feng, Antoulas and Benner (2017), Theorem 3.4."""

from typing import Literal

import numpy as np
from scipy import sparse

from mor_tasks.base.host.threads import chunks
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.base.linalg.factorization import Factorizer
from mor_tasks.base.linalg.symmetry import split
from mor_tasks.model.realization.evaluate import batch, solve
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.projection import Projection

from .delta_g import BoundTerms
from .norm import Norm
from .residual import Residual
from .riesz import RieszMap

_BATCH_BYTES = 2**25
_BISECTIONS = 8


def lowest_eigenvalue(P: Matrix, X: Matrix, test: DefinitenessTest) -> float:
    """A lower bound, within 1%, for the lowest eigenvalue of the symmetric pencil (P, X); 0 if not positive.

    It is a number at which P - number X was found definite, so no Ritz value has to be trusted.
    """
    if not test.definite(P):
        return 0.0
    high = float((P.diagonal() / X.diagonal()).min())
    if test.semidefinite(P - high * X):
        return high
    while not test.definite(P - high / 10 * X):
        high /= 10
    low = high / 10
    for _ in range(_BISECTIONS):
        middle = float(np.sqrt(low * high))
        low, high = (middle, high) if test.definite(P - middle * X) else (low, middle)
    return low


class DefiniteConstants:
    """alpha and gamma with Re x^H G x >= alpha |x|^2 and Im x^H G x >= gamma |x|^2, for G = j w E - A.

    The "energy" norm is that of -A at the nominal point (Remark 5.1), for which alpha is 1 there.
    """

    def __init__(self, full: FullModel, norm: Literal["energy", "euclidean"], test: DefinitenessTest) -> None:
        self._full, self._test, self._euclidean = full, test, norm == "euclidean"
        system = full.system
        self._X = sparse.eye_array(system.order) if self._euclidean else self._parts(system.box.nominal)[0][0]
        self._known: dict[bytes, tuple[float, float]] = {}

    def hold(self, samples: Samples) -> bool:
        """Whether the model is of first order, with E and -A symmetric and definite at the samples."""
        if self._full.system.degree != 1 or not self._test.definite(self._X):
            return False
        return all(min(self._at(point)) > 0 for point in np.unique(samples.points, axis=0))

    def norm(self) -> Norm:
        n = self._full.system.order
        if self._euclidean:
            return Norm.diagonal(np.ones(n))
        self._test.count += 1
        return Norm(
            self._X, Factorizer([self._X], n, self._full.factorizer.solver).factorize(np.ones(1)).solve
        )

    def __call__(self, samples: Samples) -> tuple[Array, Array]:
        """alpha and gamma, each (N,)."""
        alpha, slope = np.array([self._at(point) for point in samples.points]).T
        return alpha, samples.s.imag * slope

    def _parts(self, point: Array) -> list[tuple[Matrix, Matrix]]:
        system = self._full.system
        return [split(system.G.coefficient(power, system.values(point))) for power in (0, 1)]

    def _at(self, point: Array) -> tuple[float, float]:
        if (key := point.tobytes()) not in self._known:
            alpha, slope = (
                0.0 if skew.nnz else lowest_eigenvalue(P, self._X, self._test)
                for P, skew in self._parts(point)
            )
            self._known[key] = alpha, slope
        return self._known[key]


class Delta:
    """|H - Hr| <= (|r_pr| |r_du| + |Re r_du^T X^-1 r_pr|) / 2 * sqrt(alpha^-2 + gamma^-2), entry by entry.

    That is (3.28) with the optimal kappa put in. The dual model has the primal's two bases in each
    other's place, so the correction is only the rounding of the reduced solves. The bases may grow.
    """

    def __init__(self, primal: Projection, constants: DefiniteConstants, norm: Norm) -> None:
        self._primal, self._constants, riesz = primal, constants, RieszMap(norm)
        self._primal_residual = Residual(primal.system, primal.V, riesz)
        self._dual_residual = Residual(primal.system.transposed(), primal.W, riesz)

    def evaluate(self, samples: Samples) -> BoundTerms:
        r, ports = len(self._primal.V), max(self._primal.system.D.shape)
        size = _BATCH_BYTES // (64 * (r + ports) ** 2)
        parts = [self._evaluate(samples[part]) for part in chunks(len(samples), size)]
        return BoundTerms(*map(np.concatenate, zip(*parts, strict=True)))

    def _evaluate(self, samples: Samples) -> BoundTerms:
        reduced = self._primal.reduced()
        _, x, y = solve(reduced, samples, primal=True, dual=True)
        G, B, C, D = (batch(part, reduced, samples) for part in (reduced.G, reduced.B, reduced.C, reduced.D))
        primal, dual = (
            self._primal_residual.coordinates(samples, x),
            self._dual_residual.coordinates(samples, y),
        )
        product = np.linalg.norm(dual, axis=0)[:, :, None] * np.linalg.norm(primal, axis=0)[:, None, :]
        inner = np.einsum("mni,mnk->nik", dual, primal)
        alpha, gamma = self._constants(samples)
        # At DC gamma is zero, but so is the imaginary part of the error.
        factor = np.hypot(1 / alpha, 1 / np.where(gamma > 0, gamma, np.inf))[:, None, None]
        return BoundTerms(
            C @ x + D, y.transpose(0, 2, 1) @ (B - G @ x), (product + np.abs(inner.real)) / 2 * factor
        )
