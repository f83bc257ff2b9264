"""method = "multi-moment": Algorithm 2 of Feng, Antoulas and Benner (2017), as printed."""

from collections.abc import Iterator

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.solver import FullSolve

from ..candidates.final import of_fixed_size
from ..candidates.run import Run
from ..candidates.spaces import Spaces
from ..reduction import Reduction
from .adaptive import adaptively
from .multi_moments import multi_moments


def multi_moment(run: Run) -> Reduction:
    """A Galerkin model whose mixed moments in s and the parameters match to order q at each point."""
    q = 1 if run.settings.q is None else run.settings.q

    def extend(spaces: Spaces, solve: FullSolve, *_: Array) -> bool:
        def moments(dual: bool) -> Iterator[Array]:
            yield multi_moments(solve, q, run.metric, dual=dual, most=spaces.room)

        return spaces.add(moments(False), moments(True))

    if not (points := run.fixed_points()):
        return adaptively(run, extend, "delta-g")
    spaces = Spaces(run, run.bound, room=run.settings.max_order + 1)
    for point in points:
        extend(spaces, run.problem.full.at(*point))
    spaces.points = points
    return of_fixed_size(run, spaces.candidate())
