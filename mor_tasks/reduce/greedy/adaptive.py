"""Algorithms 1 and 2 of Feng, Antoulas and Benner (2017): expand where the error bound is largest."""

from collections.abc import Callable, Mapping

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.solver import FullSolve

from ..candidates.certifier import Certifier, SampleBounds
from ..candidates.final import to_reduction
from ..candidates.run import Point, Run
from ..candidates.spaces import Spaces
from ..reduction import Reduction
from .loop import Expansion, Greedy

Extend = Callable[[Spaces, FullSolve, Array], bool]
"""Grows the spaces from one factorisation, given H - Hr there, and says whether they grew."""


class AdaptiveModel:
    """The greedy loop's surrogate: each step evaluates all training samples and expands at the worst."""

    def __init__(self, run: Run, spaces: Spaces, certifier: Certifier, extend: Extend) -> None:
        self._run, self._spaces, self._certifier, self._extend = run, spaces, certifier, extend
        self._verdict: SampleBounds | None = None

    @property
    def samples(self) -> Samples:
        return self._certifier.samples

    @property
    def orders(self) -> tuple[int, int]:
        return self._spaces.order, len(self._spaces.Y) or len(self._spaces.V)

    @property
    def pace(self) -> tuple[int, int]:
        return len(self.samples), 1

    @property
    def found(self) -> SampleBounds:
        if self._verdict is None or len(self._verdict.bounds) < len(self.samples):
            self._verdict = self._certifier(self._spaces.candidate())
        return self._verdict

    def evaluate(self, indices: Array, target: float) -> Array:
        return np.asarray(self.found.scores(target)[indices])

    def extend(self, indices: Array, target: float) -> Expansion:
        spaces, k = self._spaces, indices[0]
        point = Point(self.samples.s[k], self.samples.points[k])
        solve = self._run.problem.full.at(*point)
        self._certifier.learn(indices[:1], solve.response[None])
        bound, true_error = self._certifier.record(self.found) if spaces.order else (None, None)
        missed = solve.response - self.found.response[k] if spaces.order else solve.response
        if grew := self._extend(spaces, solve, missed if np.isfinite(missed).all() else solve.response):
            spaces.points.append(point)
            self._verdict = None
        spaces.candidate()  # Evens out the bases, so that the history has their final sizes.
        return Expansion(grew, bound, true_error)

    def state(self) -> dict[str, Array]:
        spaces, samples = self._spaces, self.samples
        return {
            "V": spaces.V.vectors,
            "Y": spaces.Y.vectors,
            "s": np.array([point.s for point in spaces.points]),
            "parameters": np.array([point.parameters for point in spaces.points]),
            "frequencies": samples.frequencies,
            "points": samples.points,
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self._spaces.V.append(state["V"])
        self._spaces.Y.append(state["Y"])
        self._spaces.points += map(Point, state["s"], state["parameters"])
        self._certifier.add(Samples(state["frequencies"], state["points"]))


def adaptively(run: Run, extend: Extend, default_bound: str, two_sided: bool = False) -> Reduction:
    """Until the study's order is reached or, without one, its tolerance is met."""
    order = run.settings.order
    bound = run.bound or ("" if run.settings.certificate == "exact" else default_bound)
    spaces, certifier = Spaces(run, bound, two_sided), Certifier(run, bound)
    model = AdaptiveModel(run, spaces, certifier, extend)
    greedy = Greedy(model, run.problem, spaces.room)
    reason = greedy.run(0.0 if order else certifier.target)
    while reason == "converged" and not order and certifier.add_resonances(spaces.candidate()):
        reason = greedy.run(certifier.target)
    found = model.found
    greedy.close(found.bound, certifier.record(found)[1])
    run.notes += greedy.notes
    reason = "order reached" if order and spaces.order >= order else reason
    return to_reduction(run, spaces.candidate(), reason, greedy.history, certifier, found.bound)
