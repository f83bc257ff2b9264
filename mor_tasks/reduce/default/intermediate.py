"""Build the intermediate model, which stands in for the full one and is certified as it grows."""

from collections.abc import Mapping

import numpy as np

from mor_tasks.base import work
from mor_tasks.base.host.threads import chunks, cores, parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.basis import Basis
from mor_tasks.certify.bounds.audit import Audit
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
from .sources import COSTLY, EnclosureSource, reconsidered, solve_in_full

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
# Evaluating a sample takes three batches: its enclosure, its response and its score.
_BATCHES = 3
# From this much work on, a factorisation is used for every direction that misses the target.
_VERY_COSTLY = 10 * COSTLY


def empty_projection(problem: Problem) -> Projection:
    return Projection(problem.full.for_projection, Basis(problem.system.order, problem.metric))


class IntermediateModel:
    """This class holds a Galerkin model whose one basis takes both primal and dual states.

    The dual space is then the test space, so the output error is of second order in the residuals. If the
    system has a signature (signs that make G symmetric), each basis vector holds unknowns of one sign only,
    such as voltages or currents. The dual states of a collocated system then need no solves of their own.

    `source` gives the enclosures at the training samples. `surprise` is the largest error found at a sample
    that had no enclosure before it became an expansion point. `audit` holds each enclosure against the full
    solve that replaces it.
    """

    def __init__(self, problem: Problem, projection: Projection, source: EnclosureSource) -> None:
        system = problem.system
        self.source = source
        self.surprise = 0.0
        self.audit = Audit(problem.slack)
        self.enclosures = Enclosures.unknown(problem.no_samples, system.D.shape, problem.measure)
        self._problem = problem
        self._projection = projection
        self._basis = projection.V
        self._reduced = projection.reduced()
        kinds = kinds_of_unknowns(problem.full)
        scales = time_scales(system, abs(problem.domain.centre))
        self._kinds = np.unique(kinds + (kinds.max() + 1) * scales, return_inverse=True)[1]
        self._needs_dual = problem.full.dual_signs is None
        self._latest: dict[int, Array] = {}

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
        problem = self._problem
        source = self.source
        each = _BATCHES * work.SAMPLE_OVERHEAD + work.dense_solve(self.order)
        update = 0.0
        if source.is_residual:
            each += source.work()
            update = work.projection_update(problem.system.order, len(problem.system.G.matrices), self.order)
        count = int(max(_FEWEST_EVALUATED, problem.full.work / each))
        step = count * each + update
        if source.is_residual:  # While the model is small, its worst sample is found among a few.
            count = min(count, _FEWEST_EVALUATED + self.order // 2)
        elif not problem.domain.dimension and problem.system.degree == 1:
            count = len(self.samples)
            step = work.diagonal_sweep(self.order)
        if source.waits:  # Each of two cores takes a factorisation.
            return count, 2
        return count, int(np.clip(step / problem.full.work, 1, 1 + self.order // _STATES_PER_POINT))

    def add(self, samples: Samples) -> Array:
        """Put new samples into the training set, and return their indices."""
        known = len(self.enclosures)
        shape = self._problem.system.D.shape
        new = Enclosures.unknown(samples.without(self.samples), shape, self._problem.measure)
        self.enclosures = self.enclosures.joined(new)
        return np.arange(known, len(self.enclosures))

    def evaluate(self, indices: Array, target: float) -> Array:
        """Return the scores of the model at these samples, whose enclosures get half of the target."""
        enclosures = self.enclosures
        wide = indices[enclosures[indices].is_wider(target / 2)]
        self._latest = {}
        response = self.source.enclose(enclosures, wide, target / 2) if len(wide) else None
        if response is not None:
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
        self.evaluate(np.flatnonzero(self.enclosures.is_unknown), target)
        solve_in_full(self._problem, self.enclosures, np.flatnonzero(self.enclosures.is_unknown))

    def extend(self, indices: Array, target: float) -> Expansion:
        """Factorise at these samples, and add the states for the worst directions there to the basis.

        The samples should be among those of the latest `evaluate`. At any other, and for an empty basis, the
        states of all inputs and outputs are added.
        """
        before = len(self._basis)
        seen: list[tuple[float, float]] = []
        for part in chunks(len(indices), min(cores(), self._problem.full.workers)):
            solves = parallel_map(self._solved, indices[part].tolist())
            for index, solve in zip(indices[part], solves, strict=True):
                latest = self._latest.get(index) if before else None
                seen += self._expand_at(index, solve, latest, target)
        if not len(self._basis):  # No input and no output: any one state will do.
            self._basis.extend(np.eye(self._basis.n, 1))
        self.source = reconsidered(self.source, self._problem)
        bound, true_error = seen[0] if seen else (None, None)
        return Expansion(len(self._basis) > before, bound, true_error)

    def _solved(self, index: int) -> FullSolve:
        sample = self.samples[index]
        solve = self._problem.full.at(sample.s[0], sample.points[0], dual=self._needs_dual)
        solve.solve_now(self._needs_dual)
        return solve

    def _expand_at(
        self, index: int, solve: FullSolve, latest: Array | None, target: float
    ) -> list[tuple[float, float]]:
        """Add states of this solve to the basis, given the model's `latest` response there, if that is known.

        Return the bound and the true error of that response, or else nothing.
        """
        before = self.enclosures[[index]]
        self.audit.of_enclosure(before, solve)
        self.enclosures.tighten(np.array([index]), solve.response[None], 0.0)
        sides = (False, True) if self._needs_dual else (False,)
        if latest is None:
            for dual in sides:
                self._absorb(solve, solve.dual if dual else solve.primal, dual)
            return []
        was_unknown = before.is_unknown[0]
        known = self.enclosures[[index]] if was_unknown else before
        bound, true_error = known.bound_and_error(0, latest, solve.response)
        if was_unknown:
            self.surprise = max(self.surprise, bound)
            if bound <= target and self.source.waits:
                return [(bound, true_error)]
        needed = target / max(bound, target)
        for dual in sides:
            states = solve.dual if dual else solve.primal
            self._absorb(solve, states @ self._directions(states, index, latest, needed, dual), dual)
        return [(bound, true_error)]

    def _directions(self, states: Array, index: int, latest: Array, needed: float, dual: bool) -> Array:
        """Return the input directions whose states are to join the basis, or with `dual` the output ones.

        They are columns, and are the directions of the largest error. Under a residual bound they are those
        whose states lie furthest outside the basis. A direction whose error is `needed` times the worst
        already meets the target. After a costly factorisation all above that are taken, and after a cheap one
        only the leading ones.
        """
        measure = self._problem.measure
        H = self.enclosures.centre[[index]]
        frequency = self.samples.frequencies[[index]]
        left, right = merged(*measure.transforms(H, frequency))
        weights = left[0].T if dual else right[0]
        if self.source.is_residual or not np.isfinite(latest).all():
            gram = self._gram(self._basis.remainder(states @ weights))
            needed = np.sqrt(needed)  # The error is the product of two such remainders.
        else:
            gram = measure.error_gram(H[0] - latest, H, frequency, dual)
        squares, directions = np.linalg.eigh(gram)
        takes_all = self._problem.full.work > _VERY_COSTLY or self.source.waits
        share = needed if takes_all else max(needed, _LEADING)
        chosen = squares >= min(share**2 * squares[-1], squares[-1])
        return np.asarray(weights @ directions[:, chosen])

    def _gram(self, states: Array) -> Array:
        return np.asarray(states.conj().T @ self._basis.weigh(states))

    def _absorb(self, solve: FullSolve, states: Array, dual: bool) -> None:
        """Add the states to the basis, with the multi-moments that the study asks for or that pay."""
        q = self._problem.study.reduction.q
        full = self._problem.full
        if q:
            most = max(states.shape[1], _MOST_MOMENTS)
            states = multi_moments(solve, q, self._problem.metric, dual=dual, start=states, most=most)
        self._append(states)
        moments_work = len(full.system.G.matrices) * states.shape[1] * full.substitution_work
        if q is None and full.work > max(COSTLY, _MOMENT_SHARE * moments_work):
            self._append(self._missed_moments(solve, states, dual))

    def _missed_moments(self, solve: FullSolve, states: Array, dual: bool) -> Array:
        """Return the first multi-moments that lie furthest outside the basis, as many as there are states."""
        unit_states = states / self._basis.norms(states).clip(np.finfo(float).tiny)
        missed = self._basis.remainder(first_moments(solve, unit_states, dual))
        squares, directions = np.linalg.eigh(self._gram(missed))
        noticeable = directions[:, squares > _SLIGHT**2]
        return np.asarray(missed @ noticeable[:, -states.shape[1] :])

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
