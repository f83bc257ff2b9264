"""One run of a classical method: what the study asks of it, and what it may refuse."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mor_tasks.base.errors import InputError, SingularError
from mor_tasks.base.host.text import suggest
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.base.linalg.factorization import Factorization
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.sampling.training_set import training_set
from mor_tasks.model.system.parameters import Samples

_CONFLICTS = {
    "points": ("order", "max_iterations"),
    "shifts": ("order", "max_iterations"),
    "multiplicities": ("q",),
}


class Point(NamedTuple):
    """An expansion point: s in rad/s, and the parameters (d,)."""

    s: complex
    parameters: Array


class Run:
    """`training`, if given, replaces the study's training set. Its first sample starts a greedy search."""

    def __init__(self, problem: Problem, training: Samples | None = None) -> None:
        self.problem, self.system, self.settings = problem, problem.system, problem.study.reduction
        self.test = DefinitenessTest(may_factorize=self.settings.solver != "gcrot")
        self.notes: list[str] = []
        self._training = training
        if self.given("norm") and self.settings.bound != "delta":
            raise self.refusal("norm", 'norm belongs to bound = "delta"', "Remove it, or set that bound.")
        if (self.settings.order or 0) > self.settings.max_order:
            raise self.too_large("order")

    @cached_property
    def training(self) -> Samples:
        problem = self.problem
        return training_set(problem.domain, problem.study) if self._training is None else self._training

    @cached_property
    def metric(self) -> Array:
        return self.problem.metric

    @property
    def bound(self) -> str:
        """The residual bound that the study asks for; empty if it leaves the choice to the method."""
        return self.settings.bound or ("" if self.settings.certificate in ("auto", "exact") else "delta-g")

    def given(self, key: str) -> bool:
        return bool(getattr(self.settings, key) != type(self.settings).model_fields[key].default)

    def refusal(self, key: str, problem: str, remedy: str) -> InputError:
        return self.problem.study.refusal(f"reduction.{key}", problem, remedy)

    def too_large(self, key: str) -> InputError:
        problem = f"the model asked for has more states than max_order = {self.settings.max_order}"
        return self.refusal(key, problem, f"Raise max_order, or ask for less with '{key}'.")

    def cannot_take(self, what: str, instead: str) -> InputError:
        problem = f'method "{self.settings.method}" cannot take {what}'
        return self.refusal("method", problem, f'Set method = "{instead}" or "auto".')

    def require_plain(self, *, first_order: bool = False) -> None:
        """Refuse a model that is not a function of s alone."""
        if self.system.is_parametric:
            raise self.cannot_take("a model with parameters", "multi-moment")
        if not self.system.degree:
            raise self.cannot_take("a steady-state model", "multi-moment")
        if first_order and self.system.degree > 1:
            raise self.cannot_take("a second-order model", "rational-krylov")

    def factorized_e(self) -> Factorization:
        """Refuses a model whose E is singular."""
        weights = self.system.G.power_weights(1, self.system.values(self.system.box.nominal))
        try:
            factors = self.problem.full.factorizer.factorize(weights)
            if not factors.is_singular():
                return factors
        except SingularError:
            pass
        raise self.cannot_take("a model whose E is singular", "rational-krylov")

    def fixed_points(self) -> list[Point]:
        """The study's `points`, then its `shifts`, for a method whose size they fix; empty without them."""
        for key, others in _CONFLICTS.items():
            for other in filter(self.given, others if self.given(key) else ()):
                raise self.refusal(other, f"{other} has no effect beside {key}", "Remove one of the two.")
        points = self._points()
        for key in ("multiplicities", "dual_multiplicities", "directions", "dual_directions"):
            if self.given(key) and not points:
                raise self.refusal(
                    key, f"{key} needs expansion points", "Give points or shifts, or remove it."
                )
            if self.given(key) and (count := len(getattr(self.settings, key))) not in (1, len(points)):
                problem = f"{key} has {count} entries for {len(points)} expansion points"
                raise self.refusal(key, problem, "Give one for each point, or one for all.")
        return points

    def single_point(self) -> Point:
        """The study's one expansion point, else a real one inside the band."""
        points = self._points()
        if len(points) > 1:
            problem = f'method "{self.settings.method}" expands at one point, not {len(points)}'
            key = "points" if self.given("points") else "shifts"
            raise self.refusal(key, problem, 'Keep one, or set method = "rational-krylov".')
        if not points:
            points = [Point(abs(self.problem.domain.centre), self.system.box.nominal)]
            self.notes.append(f"The expansion point is the real shift {points[0].s:.6g} rad/s.")
        return points[0]

    def blocks(self) -> int | None:
        """The study's q, for a method that counts its blocks of moments from one."""
        if self.given("q") and self.given("order"):
            raise self.refusal("q", "q and order both fix the size of the model", "Remove one of the two.")
        if self.settings.q == 0:
            raise self.refusal("q", f'q = 0 leaves "{self.settings.method}" no moment to match', "Raise it.")
        if self.given("max_iterations") and (self.given("q") or self.given("order")):
            raise self.refusal("max_iterations", "max_iterations has no effect on a fixed size", "Remove it.")
        return self.settings.q

    def _points(self) -> list[Point]:
        box = self.system.box
        points = [self._point(entry) for entry in self.settings.points or ()]
        points += [Point(shift, box.nominal) for shift in self.settings.shifts or ()]
        key = "points" if self.given("points") else "shifts"
        if not self.system.degree and any(point.s for point in points):
            raise self.refusal(key, "a steady-state model has no frequency", "Give parameter values only.")
        if self.problem.domain.singular_at_dc and not all(point.s for point in points):
            raise self.refusal(key, "the model is singular at DC", "Move that expansion point off zero.")
        return points

    def _point(self, entry: float | dict[str, float]) -> Point:
        box, values = self.system.box, dict(entry) if isinstance(entry, dict) else {"frequency": entry}
        if self.system.degree and "frequency" not in values:
            raise self.refusal("points", "an expansion point has no frequency", "Add frequency = ..., in Hz.")
        frequency = values.pop("frequency", 0.0)
        if frequency < 0:
            problem = f"an expansion point is at {frequency:g} Hz"
            raise self.refusal("points", problem, "Give it as positive: the conjugate point comes with it.")
        for name, value in values.items():
            if name not in box.names:
                raise self.refusal("points", f"the model has no parameter '{name}'", suggest(name, box.names))
            span = box.parameters[box.names.index(name)]
            if not span.min <= value <= span.max:
                problem = f"an expansion point has {name} = {value:g}"
                raise self.refusal("points", problem, f"Keep it from {span.min:g} to {span.max:g}.")
        return Point(2j * np.pi * frequency if frequency else 0.0, box.point(values))
