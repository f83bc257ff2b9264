"""Interpolation at the study's own points, each with its multiplicities and directions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from mor_tasks.model.system.solver import FullSolve

from ..candidates.final import of_fixed_size
from ..candidates.run import Point, Run
from ..candidates.spaces import Spaces
from ..reduction import Reduction
from .loewner import Condition, regularised

T = TypeVar("T")


def entry(values: Sequence[T] | None, k: int) -> T | None:
    """That of point k, where a single entry serves all points."""
    return None if values is None else values[k % len(values)]


def is_two_sided(run: Run) -> bool:
    """As the study says; a key for the dual side says so too."""
    implying = [key for key in ("dual_multiplicities", "dual_directions") if run.given(key)]
    if implying and run.settings.two_sided is False:
        raise run.refusal(implying[0], f"{implying[0]} has no effect with two_sided = false", "Remove one.")
    return bool(run.settings.two_sided or implying)


def counts(run: Run, k: int, default: tuple[int, int]) -> tuple[int, int]:
    """J_b and J_c at point k. Without its own key, J_c follows J_b."""
    settings = run.settings
    right, left = entry(settings.multiplicities, k), entry(settings.dual_multiplicities, k)
    right = right if settings.q is None else settings.q + 1
    left = right if left is None else left
    return default[0] if right is None else right, default[1] if left is None else left


def interpolate(run: Run, points: Sequence[Point], pose: Callable[[int, FullSolve], Condition]) -> Reduction:
    """`pose(k, factorisation)` gives the condition at point k."""
    spaces = Spaces(run, run.bound, is_two_sided(run), run.settings.max_order + 1)
    spaces.points = list(points)
    conditions = []
    for k, point in enumerate(points):
        condition = pose(k, run.problem.full.at(*point))
        spaces.add(condition.right, condition.left, condition.counts)
        # Only the rank test needs the factorisations again.
        conditions += [condition] * spaces.two_sided
    if not any(run.settings.multiplicities or (1,)):
        raise run.refusal("multiplicities", "all multiplicities are zero", "Raise one of them.")
    if not spaces.two_sided:
        return of_fixed_size(run, spaces.candidate())
    candidate, notes = regularised(run, spaces, conditions)
    return of_fixed_size(run, replace(candidate, notes=notes))
