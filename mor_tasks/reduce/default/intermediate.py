"""Build the intermediate model, which stands in for the full one and is certified as it grows."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from mor_tasks.base.host.threads import chunks, cores, parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.basis import Basis
from mor_tasks.certify.bounds.enclosure import Enclosures
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.measures.measure import merged
from mor_tasks.model.mechanics.kinds import kinds_of_unknowns
from mor_tasks.model.mechanics.time_scales import time_scales
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.projection import Projection
from mor_tasks.model.system.solver import FullSolve
from mor_tasks.model.system.system import ParametricSystem

from ..compress.stabilise import with_lossy_branches
from ..greedy.loop import Expansion
from ..greedy.multi_moments import first_moments, multi_moments
from .sources import COSTLY, Source, reconsidered, solve_in_full

# After a cheap factorisation, only directions with at least this share of the worst error are added, which
# keeps the basis small.
_LEADING = 0.5
# Without a setting of q, first multi-moments are added if the factorisation takes this many times the work of
# their solves.
_MOMENT_SHARE = 1.5
# A multi-moment is skipped if its part outside the basis is below this, for states of norm one.
_SLIGHT = 1e-5
# Multi-moments multiply with each level; beyond this many the basis would outgrow any gain.
_MOST_MOMENTS = 200
# A step evaluates at least this many samples, which keeps BLAS busy.
_FEWEST_EVALUATED = 16
# A step gets at most one more expansion point for this many states, so that it overshoots the order needed by
# only a few percent.
_STATES_PER_POINT = 24


def empty_projection(problem: Problem) -> Projection:
    return Projection(problem.full.for_projection, Basis(problem.system.order, problem.metric))


class IntermediateModel:
    """This class holds a Galerkin model whose one basis takes both primal and dual states.

    The dual space is then the test space, so the output error is of second order in the residuals. If the
    system has a signature (signs that make G symmetric), each basis vector holds unknowns of one sign only,
    such as voltages or currents. The dual states of a collocated system then need no solves of their own.

    `source` gives the enclosures at the training samples. `surprise` is the largest error found at a sample
    that had no enclosure before it became an expansion point.
    """

    def __init__(self, problem: Problem, projection: Projection, source: Source) -> None:
        system, full = problem.system, problem.full
        self._problem, self._projection, self._basis, self.source = problem, projection, projection.V, source
        self._reduced = projection.reduced()
        kinds, scales = kinds_of_unknowns(full), time_scales(system, abs(problem.domain.centre))
        self._kinds = np.unique(kinds + (kinds.max() + 1) * scales, return_inverse=True)[1]
        self._self_dual = full.dual_signs is not None
        self._latest: dict[int, Array] = {}
        self.surprise = 0.0
        self.enclosures = Enclosures.unknown(problem.no_samples, system.D.shape, problem.measure)

    @property
    def system(self) -> ParametricSystem:
        if self._reduced.order < len(self._basis):
            self._reduced = self._projection.reduced()
            if self._kinds.any():
                self._reduced = with_lossy_branches(self._reduced, self.sides)
        return self._reduced

    @property
    def sides(self) -> Array:
        """The kind of unknowns, such as voltages or currents, on which each basis vector is nonzero."""
        return np.array([self._kinds[np.argmax(v != 0)] for v in self._basis.vectors.T])

    @property
    def samples(self) -> Samples:
        return self.enclosures.samples

    @property
    def order(self) -> int:
        return len(self._basis)

    @property
    def orders(self) -> tuple[int, int]:
        return self.order, self.order

    @property
    def pace(self) -> tuple[int, int]:
        """The number of samples to evaluate in a greedy step, and the number of them to expand at.

        They are chosen so that a step's dense work takes about as many operations as its factorisations.
        """
        problem, source, r = self._problem, self.source, self.order
        each = 3e5 + r**3 + source.work() * source.is_residual  # The constant is Python's overhead.
        count = int(max(_FEWEST_EVALUATED, problem.full.work / each))
        step = (
            count * each + 20 * problem.system.order * len(problem.system.G.matrices) * r * source.is_residual
        )
        if not problem.domain.dimension and not source.is_residual and problem.system.degree == 1:
            count, step = len(self.samples), 40 * r**3  # One diagonalisation serves all samples.
        elif source.is_residual:  # While the model is small, its worst sample is found among a few.
            count = min(count, _FEWEST_EVALUATED + r // 2)
        if source.waits:
            return count, 2
        return count, int(np.clip(step / problem.full.work, 1, 1 + r // _STATES_PER_POINT))

    def add(self, samples: Samples) -> Array:
        """Put new samples into the training set, and return their indices."""
        problem, known = self._problem, len(self.enclosures)
        new = Enclosures.unknown(samples.without(self.samples), problem.system.D.shape, problem.measure)
        self.enclosures = self.enclosures.joined(new)
        return np.arange(known, len(self.enclosures))

    def evaluate(self, indices: Array, target: float) -> Array:
        enclosures = self.enclosures
        wide = indices[enclosures[indices].is_wider(target / 2)]
        self._latest = {}
        if len(wide) and (response := self.source.enclose(enclosures, wide, target / 2)) is not None:
            above_dc = self.samples.frequencies[wide] >= self._problem.domain.near_dc
            self._latest = dict(zip(wide[above_dc].tolist(), response[above_dc], strict=True))
        rest = np.setdiff1d(indices, list(self._latest)).astype(int)
        responses = transfer(self.system, self.samples[rest], enclosures.measure.accuracy)
        self._latest.update(zip(rest.tolist(), responses, strict=True))
        response = np.array([self._latest[k] for k in indices.tolist()], dtype=complex)
        scores = enclosures[indices].score(response.reshape(-1, *self.system.D.shape), target)
        return np.where(np.isin(indices, wide) & self.source.waits, np.inf, scores)

    def enclose_all(self, target: float) -> None:
        """Give an enclosure to each sample that the loop has not reached."""
        for step in (
            partial(self.evaluate, target=target),
            partial(solve_in_full, self._problem, self.enclosures),
        ):
            step(np.flatnonzero(np.isinf(self.enclosures.radius).any(axis=(1, 2))))

    def extend(self, indices: Array, target: float) -> Expansion:
        """Factorise at these samples, and add the states for the worst directions there to the basis.

        The samples should be among those of the latest `evaluate`. At any other, and for an empty basis, the
        states of all inputs and outputs are added.
        """
        full, samples, before = self._problem.full, self.samples[indices], len(self._basis)

        def solved(k: int) -> FullSolve:
            solve = full.at(samples.s[k], samples.points[k], dual=not self._self_dual)
            _ = solve.primal, self._self_dual or solve.dual
            return solve

        seen: list[tuple[float, float]] = []
        for part in chunks(len(indices), min(cores(), full.workers)):
            for index, solve in zip(
                indices[part], parallel_map(solved, range(len(indices))[part]), strict=True
            ):
                latest, unknown = (
                    self._latest.get(index) if before else None,
                    np.isinf(self.enclosures.radius[index]).any(),
                )
                if latest is not None and not unknown:
                    seen.append(self.enclosures.bound_and_error(index, latest, solve.response))
                self.enclosures.tighten(np.array([index]), solve.response[None], 0.0)
                if latest is not None and unknown:
                    seen.append(self.enclosures.bound_and_error(index, latest, solve.response))
                    self.surprise = max(self.surprise, seen[-1][0])
                    if seen[-1][0] <= target and self.source.waits:
                        continue
                for dual in (False,) if self._self_dual else (False, True):
                    states = solve.dual if dual else solve.primal
                    if latest is not None:
                        needed = target / max(seen[-1][0], target)
                        states = states @ self._directions(states, index, latest, needed, dual)
                    self._absorb(solve, states, dual)
        if not len(self._basis):  # No input and no output: any one state will do.
            self._basis.extend(np.eye(self._basis.n, 1))
        self.source = reconsidered(self.source, self._problem)
        return Expansion(len(self._basis) > before, *(seen[0] if seen else (None, None)))

    def _directions(self, states: Array, index: int, latest: Array, needed: float, dual: bool) -> Array:
        """Return the input directions whose states are to join the basis, or with `dual` the output ones.

        They are columns, and are the directions of the largest error. Under a residual bound they are those
        whose states lie furthest outside the basis. A direction whose error is `needed` times the worst
        already meets the target. After a costly factorisation all above that are taken, and after a cheap one
        only the leading ones.
        """
        enclosures, measure = self.enclosures[[index]], self._problem.measure
        left, right = (
            side[0] for side in merged(*measure.transforms(enclosures.centre, enclosures.samples.frequencies))
        )
        error = enclosures.centre[0] - latest
        if dual:
            left, right, error = right.T, left.T, error.T
        if self.source.is_residual or not np.isfinite(latest).all():
            missed = self._basis.remainder(states @ right)
            gram, needed = missed.conj().T @ self._basis.weigh(missed), np.sqrt(needed)
        elif measure.kind == "entrywise":  # A mix of columns would hide the small entries.
            scale = measure.scale(enclosures.centre, enclosures.samples.frequencies)[0]
            gram = np.diag((np.abs(error) / (scale.T if dual else scale)).max(axis=0) ** 2)
        else:
            gram = (left @ error @ right).conj().T @ (left @ error @ right)
        squares, directions = np.linalg.eigh(gram)
        share = (
            needed if self._problem.full.work > 10 * COSTLY or self.source.waits else max(needed, _LEADING)
        )
        return np.asarray(right @ directions[:, squares >= min(share**2 * squares[-1], squares[-1])])

    def _absorb(self, solve: FullSolve, states: Array, dual: bool) -> None:
        q, full = self._problem.study.reduction.q, self._problem.full
        if q:
            most = max(states.shape[1], _MOST_MOMENTS)
            states = multi_moments(solve, q, self._problem.metric, dual=dual, start=states, most=most)
        self._append(states)
        solves = len(full.system.G.matrices) * states.shape[1]
        if q is None and full.work > max(COSTLY, _MOMENT_SHARE * solves * full.substitution_work):
            # Add the directions of the first multi-moments that lie furthest outside the basis.
            missed = self._basis.remainder(
                first_moments(solve, states / self._basis.norms(states).clip(1e-300), dual)
            )
            squares, directions = np.linalg.eigh(missed.conj().T @ self._basis.weigh(missed))
            self._append(missed @ directions[:, squares > _SLIGHT**2][:, -states.shape[1] :])

    def _append(self, states: Array) -> None:
        sizes = self._basis.norms(states)
        for kind in range(self._kinds.max(), -1, -1):
            self._basis.extend(states * (self._kinds == kind)[:, None], sizes)

    def state(self) -> dict[str, Array]:
        known = self.enclosures
        where = {"frequencies": known.samples.frequencies, "points": known.samples.points}
        return where | {"centre": known.centre, "radius": known.radius, "basis": self._basis.vectors}

    def restore(self, state: Mapping[str, Array]) -> None:
        samples = Samples(state["frequencies"], state["points"])
        self.enclosures = Enclosures(samples, state["centre"], state["radius"], self._problem.measure)
        self._basis.append(state["basis"])
