"""Bound the output error of a model that is not coercive, with beta from a nearby factorisation.

G = sum of theta_q G_q. A cell is a polydisc |theta_q - centre_q| <= reach_q, factorised once at its centre,
G0. With X = sum of reach_q |G_q| and tau < 1 as in `neumann`, any approximate states x and y give

    |H - C x - y^T r_pr - r_du^T G0^-1 r_pr| <= |G0^-T r_du|_X |G0^-1 r_pr|_X k / (1 - k tau)

at a sample that is k times the reach from the centre. That is Delta_g in the natural norm of the cell.
"""

from collections.abc import Iterator
from threading import Lock
from typing import NamedTuple

import numpy as np

from mor_tasks.base.errors import SingularError
from mor_tasks.base.host.threads import chunks, parallel_map
from mor_tasks.base.linalg.arrays import Array, Matrix, dense
from mor_tasks.base.linalg.basis import real_product
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.model.realization.evaluate import batch, solve
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.projection import Projection
from mor_tasks.model.system.system import ParametricSystem

from .delta_g import BoundTerms
from .majorant import majorant, norms
from .neumann import Inverse, inverse_norm

# The bound grows as 1 / (1 - tau), and is quadratic in the residuals: a factor of ten costs few states.
_MOST_TAU = 0.9
# A sample that the cells were not built for may lie outside one, as long as k tau stays below this.
_MOST_STRETCHED = 0.97
_BLOCK_BYTES = 2**21


class Cell(NamedTuple):
    centre: Array
    reach: Array
    X: Matrix
    tau: float
    inverse: Inverse


def find_cells(
    full: FullModel, samples: Samples, metric: Array, test: DefinitenessTest, most: int
) -> list[Cell]:
    """Return cells that together hold all the samples, splitting each until its tau is small enough.

    The list is empty if that takes more than `most` factorisations or more cells than `full.workers`, if G
    does not vary over the samples, or if a centre is singular or has no finite tau.
    """
    G = full.system.G
    theta = G.weights(samples.s, full.system.values(samples.points))
    varying = np.flatnonzero((theta != theta[0]).any(axis=0))
    if not len(varying):
        return []
    majorants = {q: majorant(G.matrices[q], metric, test) for q in varying}
    cells, waiting = [], [theta]
    for used in range(1, most + 1):
        members = waiting.pop()
        centre, reach = _polydisc(members)
        X = sum(reach[q] * part for q, part in majorants.items())
        try:
            inverse = Inverse(full.factorizer.factorize(centre, full.wants_transposes), full.signature)
            tau, state = inverse_norm(inverse, X, _MOST_TAU)
        except SingularError:
            return []
        if tau <= _MOST_TAU:
            cells.append(Cell(centre, reach, X, tau, inverse))
        elif not np.isfinite(tau):
            return []
        else:
            energy = np.zeros(len(reach))
            energy[varying] = [norms(part, state[:, None])[0] ** 2 for part in majorants.values()]
            waiting += _split(members, energy * tau / (energy @ reach))
        if not waiting or used + len(waiting) > most or len(cells) >= full.workers:
            break
    return [] if waiting else cells


def _polydisc(theta: Array) -> tuple[Array, Array]:
    middle = [(part.min(axis=0) + part.max(axis=0)) / 2 for part in (theta.real, theta.imag)]
    centre = middle[0] + 1j * middle[1]
    return centre, np.abs(theta - centre).max(axis=0)


def _split(theta: Array, weights: Array) -> Iterator[Array]:
    """Yield parts of the coefficients `theta` (N, terms), cut in half along the one that adds most to tau.

    The tau of a part is estimated as reach . weights. A part is cut again while that is above twice the
    limit.
    """
    centre, reach = _polydisc(theta)
    q = np.argmax(reach * weights)
    offset = max((theta[:, q] - centre[q]).real, (theta[:, q] - centre[q]).imag, key=np.ptp)
    for part in (theta[offset < 0], theta[offset >= 0]):
        if _polydisc(part)[1] @ weights > 2 * _MOST_TAU:
            yield from _split(part, weights)
        else:
            yield part


class CellBound:
    """This class evaluates the bound in the module's docstring, for a Galerkin model whose basis may grow.

    The remainder is infinite at a sample that no cell holds. Below `lowest` Hz the states are taken at that
    frequency, so the response returned is the reduced model's own only from there up.
    """

    def __init__(self, projection: Projection, full: FullModel, cells: list[Cell], lowest: float) -> None:
        self._projection, self._full, self._cells, self._lowest = projection, full, cells, lowest

    def evaluate(self, samples: Samples) -> BoundTerms:
        system, reduced, signs = self._full.system, self._projection.reduced(), self._full.dual_signs
        # The bound holds for any states. At DC a reduced circuit can have undetermined loop currents, so the
        # states are taken just above DC.
        lifted = Samples(np.maximum(samples.frequencies, self._lowest), samples.points)
        _, x, y = solve(reduced, lifted, primal=True, dual=signs is None, accuracy=0)
        response = batch(reduced.C, reduced, samples) @ x + batch(reduced.D, reduced, samples)
        theta = system.G.weights(samples.s, system.values(samples.points))
        with np.errstate(all="ignore"):
            offsets = (np.abs(theta - cell.centre) / cell.reach for cell in self._cells)
            stretch = np.array([np.nan_to_num(offset, posinf=np.inf).max(axis=1) for offset in offsets])
            taus = stretch * np.array([cell.tau for cell in self._cells])[:, None]
        # A cell does not cover a change of a coefficient that is fixed in it, even if its tau is zero.
        taus[np.isinf(stretch)] = np.inf
        nearest = np.where(taus.min(axis=0) <= _MOST_STRETCHED, taus.argmin(axis=0), -1)
        nearest[~np.isfinite(response).all(axis=(1, 2))] = -1
        correction, remainder = np.zeros_like(response), np.full(response.shape, np.inf)

        # Not every solver's factors can be used by two threads at once.
        locks = [Lock() for _ in self._cells]

        def enclose(k: Array) -> None:
            number = nearest[k[0]]

            def precondition(residual: Array, transpose: bool) -> tuple[Array, Array]:
                """Return G0^-1 r in the shape of the residual, and its norms (N, columns)."""
                cell = self._cells[number]
                with locks[number]:
                    u = cell.inverse.solve(residual.reshape(len(residual), -1), transpose)
                return u.reshape(residual.shape), norms(cell.X, u).reshape(residual.shape[1:])

            states, r_pr = self._residual(system, samples[k], x[k])
            u, size = precondition(r_pr, False)
            if signs is None:
                duals, r_du = self._residual(system.transposed(), samples[k], y[k])
                dual_size = precondition(r_du, True)[1]
                inner = _inner(duals, r_pr) + _inner(r_du, u)
            else:  # The dual states equal the primal ones up to signs.
                turned = r_pr * np.asarray(self._full.signature)[:, None, None]
                inner, dual_size = signs[:, None] * _inner(states + u, turned).mT, size
            factor = stretch[number, k] / (1 - taus[number, k])
            correction[k] = inner
            remainder[k] = factor[:, None, None] * dual_size[:, :, None] * size[:, None, :]

        size = _BLOCK_BYTES // (16 * system.order * max(system.D.shape))
        held = (np.flatnonzero(nearest == number) for number in range(len(self._cells)))
        blocks = [k[part] for k in held for part in chunks(len(k), size)]
        # Sorting interleaves the cells, so that threads seldom wait for the same lock.
        parallel_map(enclose, sorted(blocks, key=lambda k: k[0]))
        return BoundTerms(response, correction, remainder)

    def _residual(self, system: ParametricSystem, samples: Samples, z: Array) -> tuple[Array, Array]:
        """Return the full-size states V z and their residuals B - G V z, each (n, N, inputs)."""
        shape = (system.order, len(z), system.inputs)
        x = real_product(self._projection.V.vectors, z.transpose(1, 0, 2).reshape(z.shape[1], -1))
        residual = batch(system.B.map(dense, system.B.shape), system, samples).transpose(1, 0, 2) + 0j
        theta = system.G.weights(samples.s, system.values(samples.points))
        for matrix, weights in zip(system.G.matrices, theta.T, strict=True):
            residual -= (matrix @ x.view(float)).view(complex).reshape(shape) * weights[:, None]
        return x.reshape(shape), residual


def _inner(left: Array, right: Array) -> Array:
    """Return left^T right at each sample, (N, columns, columns), for arrays (n, N, columns)."""
    return np.asarray(left.transpose(1, 2, 0) @ right.transpose(1, 0, 2))
