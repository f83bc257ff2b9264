"""A stability constant without a factorisation for each sample.

For a phase u, the Hermitian part of u G(mu) is sum of a_q S_q, where S_q is the symmetric part of
G_q and a_q = Re(u theta_q(mu)), provided u theta_q is real for each G_q with a skew part. Take
X = sum of c_q S_q, definite, and low_q X <= S_q <= high_q X. Then for any t

    beta >= t + sum of min(d_q low_q, d_q high_q),   d_q = a_q - t c_q.

We take t = min a_q / c_q. If all S_q are semidefinite and all a_q >= 0, that leaves beta >= t.
"""

from functools import cached_property
from typing import Literal

import numpy as np
from scipy import linalg, sparse

from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.base.linalg.basis import Basis
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.base.linalg.factorization import Factorization, Factorizer
from mor_tasks.base.linalg.symmetry import split
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from .norm import Norm

# Real part: RC and thermal models. Imaginary part: damped structures. Between: no path to ground.
_PHASES = (1.0 + 0j, -1j, (1 - 1j) / np.sqrt(2))
_LANCZOS_STEPS = 20


class _Pieces:
    """The symmetric parts of a system's matrices, each signed to have a positive trace."""

    def __init__(self, system: ParametricSystem) -> None:
        self.system = system
        parts = [split(matrix) for matrix in system.G.matrices]
        self.signs = np.array([np.sign(S.trace()) or 1.0 for S, _ in parts])
        self.S = [sign * S for sign, (S, _) in zip(self.signs, parts, strict=True)]
        self.present = np.array([S.nnz > 0 for S, _ in parts])
        self.skew = np.array([N.nnz > 0 for _, N in parts])

    def weights(self, samples: Samples, phase: complex) -> tuple[Array, Array]:
        """a (N, Q), and the samples (N,) at which no skew part adds to the Hermitian part."""
        turned = phase * self.signs * self.system.G.weights(samples.s, self.system.values(samples.points))
        return turned.real * self.present, ~(turned.imag * self.skew).any(axis=1)


class Coercivity:
    """The bound of the module's docstring. Each hypothesis is tested numerically when first needed."""

    name: Literal["coercivity"] = "coercivity"

    def __init__(
        self, pieces: _Pieces, c: Array, phase: complex, test: DefinitenessTest, solver: str
    ) -> None:
        self._pieces, self._c, self._phase, self._test, self._solver = pieces, c, phase, test, solver
        self.X = sparse.csc_array(sum(weight * S for weight, S in zip(c, pieces.S, strict=True) if weight))
        self._lowest_known: dict[tuple[int, int], float] = {}
        self.norm = Norm(self.X, lambda block: self._factors.solve(block))

    @cached_property
    def _factors(self) -> Factorization:
        self._test.count += 1
        return Factorizer([self.X], self.X.shape[0], self._solver).factorize(np.ones(1))

    def __call__(self, samples: Samples) -> Array:
        beta, inside = np.zeros(len(samples)), self._c > 0
        # At DC only the real part is left, whichever phase serves elsewhere.
        for phase, chosen in ((self._phase, samples.frequencies > 0), (1.0, samples.frequencies == 0)):
            a, valid = self._pieces.weights(samples[chosen], phase)
            t = (a[:, inside] / self._c[inside]).min(axis=1)
            d = a - np.outer(t, self._c)
            d[np.abs(d) <= 1e-15 * np.abs(a)] = 0
            valid &= t > 0
            for q in range(len(self._c)):
                for sign in (1, -1):
                    if (affected := valid & (sign * d[:, q] > 0)).any():
                        t[affected] += np.abs(d[affected, q]) * self._lowest(q, sign)
            beta[chosen] = np.where(valid, np.maximum(t, 0), 0)
        return beta

    def _lowest(self, q: int, sign: int) -> float:
        """A number `low` for which sign S_q - low X was found semidefinite, or minus infinity."""
        if (q, sign) not in self._lowest_known:
            S, low = sign * self._pieces.S[q], 0.0
            if not self._test.semidefinite(S):
                ritz = self._ritz_values(S)
                trials = (ritz[0] - margin * np.abs(ritz).max() for margin in (0.01, 0.1, 1))
                low = next((x for x in trials if self._test.semidefinite(S - x * self.X)), -np.inf)
            self._lowest_known[q, sign] = low
        return self._lowest_known[q, sign]

    def _ritz_values(self, S: Matrix) -> Array:
        """Estimates of the eigenvalues of the pencil (S, X), ascending."""
        basis = Basis(S.shape[0], self.X)
        basis.extend(np.random.default_rng(0).standard_normal((S.shape[0], 1)))
        while len(basis) < _LANCZOS_STEPS and basis.extend(self.norm.solve(S @ basis.vectors[:, -1:])):
            pass
        return np.asarray(linalg.eigvalsh(basis.vectors.T @ (S @ basis.vectors)))


def find_coercivity(full: FullModel, samples: Samples, test: DefinitenessTest) -> Coercivity | None:
    """A constant that is positive at all the samples, DC perhaps excepted, if the structure gives one."""
    pieces = _Pieces(full.system)
    samples = samples[samples.frequencies > 0] if samples.frequencies.any() else samples
    static = np.isin(range(len(pieces.S)), [term.index for term in full.system.G.terms if term.power == 0])
    for phase in _PHASES:
        a, valid = pieces.weights(samples, phase)
        least = np.maximum(a.min(axis=0), 0)
        # A norm of stiffness or conductance alone serves the whole band; mass joins only if it must.
        for c in [least * static, *([least] if (least * ~static).any() else [])]:
            if valid.all() and c.any():
                constant = Coercivity(pieces, c, phase, test, full.factorizer.solver)
                if test.definite(constant.X) and (constant(samples) > 0).all():
                    return constant
    return None
