"""Evaluate Delta_g, the general output error bound of Feng, Antoulas and Benner (2017), Theorem 4.1."""

from typing import NamedTuple

import numpy as np

from mor_tasks.base.host.threads import chunks, parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.basis import real_product
from mor_tasks.model.realization.evaluate import batch, solve
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.projection import ProjectedMatrix, Projection

from .norm import StabilityConstant
from .residual import Residual
from .riesz import RieszMap

_STATE_BYTES = 2**27
_RESIDUAL_BYTES = 2**22


class BoundTerms(NamedTuple):
    """This tuple holds the terms of |H - response - correction| <= remainder, which is true entry by entry.

    Each is (N, outputs, inputs). `correction` is the paper's -e and `remainder` its Delta~_g.
    """

    response: Array
    correction: Array
    remainder: Array

    @property
    def delta_g(self) -> Array:
        """The bound on |H - response|."""
        return np.asarray(self.remainder + np.abs(self.correction))


class DeltaG:
    """This class bounds the output error of a projected model from its primal and dual residuals.

        H - Hr = y^T r_pr + r_du^T G^-1 r_pr,

    and the last term is at most |r_du| |r_pr| / beta. This holds for any approximate states x and y, so
    inexact solves cannot void it.

    `dual` is a projection of the transposed system. Without it, the dual problem uses the primal's test and
    trial bases in exchanged roles. The bases may grow. If the dual states are the primal ones times `signs`
    (inputs,), one residual serves for both.
    """

    def __init__(
        self,
        primal: Projection,
        beta: StabilityConstant,
        dual: Projection | None = None,
        signs: Array | None = None,
    ) -> None:
        self._signs = signs
        system, Y = primal.system, primal.W if dual is None else dual.V
        self._primal, self._dual, self.beta, self._riesz = primal, dual, beta, RieszMap(beta.norm)
        self._primal_residual = Residual(system, primal.V, self._riesz)
        self._dual_residual = Residual(system.transposed(), Y, self._riesz)
        self._cross = dual and (ProjectedMatrix(system.G, Y, primal.V), ProjectedMatrix(system.B, Y))

    def evaluate(self, samples: Samples) -> BoundTerms:
        system = self._primal.system
        widest = max(len(self._primal.V), len(self._dual.V) if self._dual else 1)
        size = _STATE_BYTES // (16 * widest * (system.inputs + system.outputs))
        parts = [self._evaluate(samples[part]) for part in chunks(len(samples), size)]
        return BoundTerms(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def states(self, samples: Samples) -> tuple[Array, Array]:
        """Return the reduced primal and dual states."""
        reduced = self._primal.reduced()
        _, x, y = solve(reduced, samples, primal=True, dual=self._dual is None and self._signs is None)
        if self._signs is not None:
            y = x * self._signs
        elif self._dual:
            y = solve(self._dual.reduced(), samples, primal=True).primal
        return x, y

    def _evaluate(self, samples: Samples) -> BoundTerms:
        response, correction, dual, primal = self.parts(samples, *self.states(samples))
        product = dual[:, :, None] * primal[:, None, :]
        with np.errstate(all="ignore"):
            remainder = np.where(product == 0, 0.0, product / self.beta(samples)[:, None, None])
        return BoundTerms(response, correction, remainder)

    def parts(self, samples: Samples, x: Array, y: Array) -> tuple[Array, ...]:
        """Return the response, the correction, |r_du| (N, outputs) and |r_pr| (N, inputs), for any states."""
        reduced = self._primal.reduced()
        G, B = (part.current() for part in self._cross) if self._cross else (reduced.G, reduced.B)
        columns = self._riesz.factor().shape[1]

        def terms(part: slice) -> tuple[Array, ...]:
            at, z, w = samples[part], x[part], y[part]
            theta = G.weights(at.s, reduced.values(at.points))
            flat = z.transpose(1, 0, 2).reshape(z.shape[1], -1)
            tested = batch(B, reduced, at).astype(complex)
            for q, matrix in enumerate(G.matrices):
                image = real_product(matrix, flat).reshape(len(matrix), len(at), -1).transpose(1, 0, 2)
                tested -= theta[:, q, None, None] * image
            response = batch(reduced.C, reduced, at) @ z + batch(reduced.D, reduced, at)
            primal = self._primal_residual.norms(at, z)
            return (
                response,
                w.mT @ tested,
                self._dual_residual.norms(at, w) if self._signs is None else primal,
                primal,
            )

        size = min(
            _RESIDUAL_BYTES // (16 * max(columns, 1) * max(reduced.D.shape)), max(8, len(samples) // 2)
        )
        parts = parallel_map(terms, chunks(len(samples), size))
        return tuple(np.concatenate(arrays) for arrays in zip(*parts, strict=True))
