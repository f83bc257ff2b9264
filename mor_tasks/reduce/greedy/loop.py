"""Run the greedy loop: find the worst training sample, expand the model there, and repeat.

This is the loop of Algorithms 1 and 2 of Feng, Antoulas and Benner (2017).
"""

import json
from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import NamedTuple, Protocol

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.system.parameters import Samples

from ..reduction import Iteration, StopReason
from .checkpoint import Checkpoint

# One sample that cannot be improved may lie on a pole. This many mean that rounding is the limit.
_MOST_STUCK = 3


class Expansion(NamedTuple):
    """This tuple says whether an expansion made the bases grow.

    `bound` and `true_error` are those at its first point, before the expansion.
    """

    grew: bool
    bound: float | None
    true_error: float | None


class Surrogate(Protocol):
    """A surrogate is a reduced model that can be evaluated at its training samples and extended at them."""

    @property
    def samples(self) -> Samples:
        """The training samples. More may be appended between runs of the loop."""

    @property
    def orders(self) -> tuple[int, int]:
        """The orders of the primal and the dual model."""

    @property
    def pace(self) -> tuple[int, int]:
        """The number of samples to evaluate in a step, and the number of them to expand at."""

    def evaluate(self, indices: Array, target: float) -> Array:
        """Return the error bound at these samples, or a score that equals the bound when it is small."""

    def extend(self, indices: Array, target: float) -> Expansion: ...

    def state(self) -> dict[str, Array]: ...

    def restore(self, state: Mapping[str, Array]) -> None: ...


class Greedy:
    """This class extends a surrogate at its worst training samples, and records the history.

    `scores` holds each sample's latest evaluation. A step evaluates again only the worst of them. The first
    expansion point is the first sample. If the surrogate's `pace` covers all samples, the loop is exactly
    that of the paper.
    """

    def __init__(self, surrogate: Surrogate, problem: Problem, max_order: int) -> None:
        self._surrogate, self._problem, self.max_order = surrogate, problem, max_order
        self._checkpoint = Checkpoint(problem)
        self.scores = np.empty(0)
        self.history: list[Iteration] = []
        self.notes: tuple[str, ...] = ()
        self._expanded: list[int] = []
        if state := self._checkpoint.load():
            surrogate.restore(state)
            self.scores, self._expanded = state["scores"], state["expanded"].tolist()
            self.history = [
                Iteration(f, tuple(p), *rest) for f, p, *rest in json.loads(str(state["history"]))
            ]
            self.notes = (f"The reduction resumed from a checkpoint after iteration {len(self.history)}.",)
            problem.context.progress("reduce", f"resumed after iteration {len(self.history)}")

    @property
    def expansion_points(self) -> Samples:
        return self._surrogate.samples[np.array(self._expanded, dtype=int)].without()

    def run(self, target: float) -> StopReason:
        """Extend the surrogate until every score is at most the target or a limit is hit, and say which.

        A sample that no expansion improves is set aside. Once a few of those miss the study's tolerance, the
        loop gives up. If a few miss only the target, it goes on but skips samples that are about as good as
        they are, and reports stagnation at its end.
        """
        surrogate, stuck, floor = self._surrogate, np.empty(0, dtype=int), target
        self.scores = np.append(self.scores, np.full(len(surrogate.samples) - len(self.scores), np.inf))
        while True:
            worst = self._worst(floor, stuck) if self.history else np.zeros(1, dtype=int)
            if not len(worst):
                return "stagnation" if (self.scores[stuck] > target).any() else "converged"
            if surrogate.orders[0] >= self.max_order:
                return "order limit"
            if len(self.history) >= self._problem.study.reduction.max_iterations:
                return "iteration limit"
            chosen = self._spread(worst, surrogate.pace[1])
            expansion = surrogate.extend(chosen, target)
            if expansion.grew or not self.history:
                self._record(chosen, expansion)
                self._checkpoint.offer(self._state)
                continue
            self.scores[chosen] = surrogate.evaluate(chosen, target)
            stuck = np.append(stuck, chosen)
            if np.sum(self.scores[stuck] > self._problem.tolerance) >= _MOST_STUCK:
                return "stagnation"
            if len(held := self.scores[stuck][self.scores[stuck] > target]) >= _MOST_STUCK:
                floor = max(floor, min(2 * np.median(held), self._problem.tolerance))

    def refine(self, indices: Array, gain: float) -> bool:
        """Take one step at these new samples, and return whether the bases grew.

        The step aims at their worst score divided by `gain`.
        """
        surrogate, most = self._surrogate, self._problem.study.reduction.max_iterations
        if not len(indices) or surrogate.orders[0] >= self.max_order or len(self.history) >= most:
            return False
        self.scores = np.append(self.scores, np.full(len(surrogate.samples) - len(self.scores), np.inf))
        self.scores[indices] = scores = surrogate.evaluate(indices, 0.0)
        worst, target = indices[np.argsort(-scores)], scores.max() / gain
        chosen = self._spread(worst, surrogate.pace[1])
        if (expansion := surrogate.extend(chosen, target)).grew:
            self._record(chosen, expansion)
        return expansion.grew

    def close(self, bound: float | None, true_error: float | None) -> None:
        """Fill in the bound and the true error of the last iteration in the history."""
        self.history[-1] = replace(self.history[-1], bound=bound, true_error=true_error)

    def _worst(self, target: float, stuck: Array) -> Array:
        """Return the indices of samples whose new evaluation is above the target, worst first.

        Samples are evaluated in growing batches, in the order of their old scores, until a batch has such a
        sample that is not `stuck`.
        """
        count, everything = self._surrogate.pace[0], len(self.scores)
        shuffled = np.random.default_rng(len(self.history)).permutation(everything)
        queue = shuffled[np.argsort(-self.scores[shuffled], kind="stable")]
        if count < everything:
            queue = queue[self.scores[queue] > target]
        while len(queue):
            indices, queue = np.sort(queue[:count]), queue[count:]
            self.scores[indices] = self._surrogate.evaluate(indices, target)
            if len(failing := np.setdiff1d(indices[self.scores[indices] > target], stuck)):
                return np.asarray(failing[np.argsort(-self.scores[failing], kind="stable")])
            count *= 2
        return queue

    def _spread(self, worst: Array, count: int) -> Array:
        """Choose up to `count` samples: the worst, and others of the worse half that lie far apart."""
        worst = worst[: max(count, len(worst) // 2)]
        u = self._problem.domain.to_unit(self._surrogate.samples[worst])
        chosen, distance = [0], np.full(len(u), np.inf)
        while len(chosen) < min(count, len(worst)):
            distance = np.minimum(distance, np.linalg.norm(u - u[chosen[-1]], axis=1))
            chosen.append(int(np.argmax(distance)))
        return np.asarray(worst[list(dict.fromkeys(chosen))])

    def _record(self, chosen: Array, expansion: Expansion) -> None:
        if self.history:
            self.close(expansion.bound, expansion.true_error)
        samples, (order, dual_order) = self._surrogate.samples, self._surrogate.orders
        f, point = float(samples.frequencies[chosen[0]]), tuple(samples.points[chosen[0]].tolist())
        self.history.append(Iteration(f, point, order, dual_order, None, None))
        self._expanded += chosen.tolist()
        bound = "" if expansion.bound is None else f", bound {expansion.bound:.1e}"
        self._problem.context.progress("reduce", f"iteration {len(self.history)}: order {order}{bound}")

    def _state(self) -> dict[str, Array]:
        history = np.array(json.dumps([astuple(row) for row in self.history]))
        own = {"scores": self.scores, "expanded": np.array(self._expanded), "history": history}
        return self._surrogate.state() | own
