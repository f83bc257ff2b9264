"""A lower bound for the inf-sup constant from its value at some samples (Remark 5.2 of Feng et al.).

For a unit vector x, |G(mu) x|^2 = f(mu) . y(x) is linear in the real and imaginary parts y of the
products x^H G_q^T G_p x. Each y lies in a box, and f(anchor) . y >= beta(anchor)^2 at every anchor,
a sample at which beta was computed. The least f(mu) . y under these constraints is at most beta(mu)^2.
"""

from itertools import combinations_with_replacement
from typing import Literal

import numpy as np
from scipy import optimize, sparse

from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from .inf_sup import InfSup

_NEIGHBOURS = 16
_GOOD_ENOUGH = 0.25
_ROUNDING = 1e-13


class SuccessiveConstraint:
    """A sample becomes an anchor if its bound is below a quarter of beta at the nearest anchor."""

    name: Literal["inf-sup"] = "inf-sup"

    def __init__(self, system: ParametricSystem, exact: InfSup) -> None:
        self._system, self._exact, self.norm = system, exact, exact.norm
        d = sparse.diags_array(self.norm.X**-0.5)
        scaled = [d @ matrix @ d for matrix in system.G.matrices]
        self._pairs = np.array(list(combinations_with_replacement(range(len(scaled)), 2)))
        boxes = np.array([_numerical_range(scaled[q].T @ scaled[p], q == p) for q, p in self._pairs])
        self._box = np.vstack([boxes[:, 0], boxes[:, 1]])
        self._size = np.abs(self._box).max(axis=1)
        self._box /= np.where(self._size > 0, self._size, 1)[:, None]
        self._forms, self._betas = np.empty((0, len(self._box))), np.empty(0)
        self._known: dict[bytes, float] = {}

    @property
    def anchors(self) -> int:
        return len(self._betas)

    def __call__(self, samples: Samples) -> Array:
        keys = samples.keys()
        new = np.array([k for k, key in enumerate(keys) if key not in self._known], dtype=int)
        # In a random order the anchors soon lie on all sides of a sample, which is when they bind.
        for k in np.random.default_rng(0).permutation(new):
            form = self._form(samples[k])
            beta = self._from_anchors(form) if self.anchors else 0.0
            if not beta:
                beta = float(self._exact(samples[k])[0])
                self._forms, self._betas = np.vstack([self._forms, form]), np.append(self._betas, beta)
            self._known[keys[k]] = beta
        return np.array([self._known[key] for key in keys])

    def _form(self, sample: Samples) -> Array:
        theta = self._system.G.weights(sample.s, self._system.values(sample.points))[0]
        q, p = self._pairs.T
        products = np.where(q == p, 1, 2) * theta[q].conj() * theta[p]
        return np.asarray(np.concatenate([products.real, -products.imag]) * self._size)

    def _from_anchors(self, form: Array) -> float:
        """The bound, or zero if it is not good enough."""
        near = np.argsort(np.abs(self._forms - form).sum(axis=1))[:_NEIGHBOURS]
        unit = self._betas[near[0]] ** 2
        if not unit > _ROUNDING * np.abs(form).sum():
            return 0.0
        f, A, b = form / unit, self._forms[near] / unit, self._betas[near] ** 2 / unit
        solution = optimize.linprog(f, -A, -b, bounds=self._box)
        if not solution.success:
            return 0.0
        # Any multipliers >= 0 give a bound by weak duality, so the solver's tolerances do not enter.
        multipliers = np.maximum(-solution.ineqlin.marginals, 0)
        least = multipliers @ b + ((f - multipliers @ A)[:, None] * self._box).min(axis=1).sum()
        least -= _ROUNDING * (np.abs(f) + multipliers @ np.abs(A)).sum()
        return float(np.sqrt(least * unit)) if least >= _GOOD_ENOUGH**2 else 0.0


def _numerical_range(P: Matrix, semidefinite: bool) -> list[tuple[float, float]]:
    """Gershgorin's intervals for the real and the imaginary part of x^H P x over unit vectors."""
    symmetric, skew = (P + P.T) / 2, abs(P - P.T).sum(axis=0).max() / 2
    centre = symmetric.diagonal()
    radius = abs(symmetric).sum(axis=0) - np.abs(centre)
    low = (centre - radius).min()
    return [(max(low, 0.0) if semidefinite else low, (centre + radius).max()), (-skew, skew)]
