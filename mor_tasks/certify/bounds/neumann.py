"""The stability constant near one factorisation.

Let G0 be factorised, X a majorant of G - G0, and tau a bound for the norm of G0^-1 X in the seminorm
of X. If tau < 1, a Neumann series shows that G is regular, and that beta >= (1 - tau) / tau in that norm.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.base.linalg.factorization import Factorization

from .majorant import dominating_diagonal

RISK = 1e-10
"""The chance, over the random start, that one bound on tau is too small."""

# Multiples of the largest Ritz value that are tried as bounds for tau^2. The iteration ends once one
# of the first three holds, since a sharper tau would widen a disc by less than a tenth.
_TRIALS, _SHARP = np.array([1.02, 1.08, 1.2, 1.5, 2, 4, 16, 256]), 3
# Enough for a spectrum without any gap.
_MOST_STEPS = 40


class Inverse(NamedTuple):
    """G0^-1 and G0^-T. With a `signature` J, G0^T = J G0 J, so the factors need not be transposable."""

    factors: Factorization
    signature: Array | None

    def solve(self, block: Array, transpose: bool = False, roughly: bool = False) -> Array:
        """`roughly` does without extended precision."""
        solve = self.factors.solve_once if roughly else self.factors.solve
        if not transpose or self.signature is None:
            return solve(block, transpose)
        return np.asarray(self.signature[:, None] * solve(self.signature[:, None] * block, False))


def inverse_norm(inverse: Inverse, X: Matrix, useless_from: float = np.inf) -> tuple[float, Array]:
    """An upper bound for tau, and a state (n,) that G0^-1 X nearly magnifies that much.

    A Ritz value alone is too small. But Lanczos starts from x = G0^-H f, with f normally distributed
    and its covariance above X, so that the spectral measure of x has a mass of at least RISK tau^2 at
    tau^2, except with probability RISK. Christoffel's function bounds the mass at any point beyond
    the Ritz values, which rules out all points from some one on. Once tau is seen to be above
    `useless_from`, the result is only an estimate.
    """
    solve = partial(inverse.solve, roughly=True)
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((X.shape[0], 2)).view(complex) / np.sqrt(2)
    force = np.sqrt(dominating_diagonal(X, X.diagonal()))[:, None] * noise
    x = solve(force.conj(), transpose=True).conj()[:, 0]
    basis: list[Array] = []
    images: list[Array] = []
    alpha: list[float] = []
    beta: list[float] = []
    bound, weights = np.inf, np.ones(1)
    for _ in range(_MOST_STEPS):
        image = X @ x
        beta.append(float(np.sqrt(abs(np.vdot(x, image)))))
        if alpha:
            values, vectors = eigh_tridiagonal(np.array(alpha), np.array(beta[1:-1]), check_finite=False)
            weights, trials = vectors[:, -1], values[-1] * _TRIALS
            excluded = ~(_largest_mass(trials, alpha, beta) >= RISK * trials)
            bound = trials[excluded].min(initial=np.inf)
            if values[-1] > useless_from**2:
                bound = values[-1]
            if excluded[:_SHARP].any() or values[-1] > useless_from**2:
                break
        if not 0 < beta[-1] < np.inf:
            return (np.inf if beta[-1] else 0.0), x
        basis.append(x / beta[-1])
        images.append(image / beta[-1])
        x = solve((X @ solve(images[-1][:, None])).conj(), transpose=True).conj()[:, 0]
        alpha.append(float(np.vdot(images[-1], x).real))
        for vector, image in zip(reversed(basis), reversed(images), strict=True):
            x -= np.vdot(image, x) * vector
    return float(np.sqrt(bound)), weights @ np.array(basis[: len(weights)])


def _largest_mass(points: Array, alpha: list[float], beta: list[float]) -> Array:
    """1 / sum of q_k^2 over the orthonormal polynomials of the Lanczos recurrence."""
    with np.errstate(all="ignore"):
        before, q = np.zeros(len(points)), np.full(len(points), 1 / beta[0])
        total = q**2
        for k, a in enumerate(alpha):
            before, q = q, ((points - a) * q - beta[k] * before) / beta[k + 1]
            total += q**2
        return np.asarray(1 / total)
