"""method = "rational-krylov": Algorithm 1 of Feng, Antoulas and Benner (2017), and multipoint Pade."""

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.solver import FullSolve

from ..candidates.run import Run
from ..candidates.spaces import Spaces
from ..interpolation.loewner import Condition
from ..interpolation.multipoint import counts, interpolate, is_two_sided
from ..krylov.series import Series
from ..reduction import Reduction
from .adaptive import adaptively


def rational_krylov(run: Run) -> Reduction:
    """Matches J_b block moments at each point, or J_b + J_c if two-sided. Both are q + 1 unless given."""
    run.require_plain()

    def pose(k: int, solve: FullSolve) -> Condition:
        return Condition.of(run, solve.s, Series.at(run, solve), counts(run, k, (2, 2)))

    def extend(spaces: Spaces, solve: FullSolve, _: Array) -> bool:
        return pose(0, solve).impose(spaces)

    if points := run.fixed_points():
        return interpolate(run, points, pose)
    return adaptively(run, extend, "delta-g", is_two_sided(run))
