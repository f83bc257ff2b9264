"""Reduce each structure of a family, and interpolate the reduced models.

This serves structures whose matrices are not a sum of a few terms f_q(p) F_q. Their full matrices cannot be
interpolated, since a bending stiffness is a small difference of large entries.
"""

from __future__ import annotations

import numpy as np

from mor_tasks.base.host.threads import single_blas_thread
from mor_tasks.certify.problem.family import FamilyProblem, FamilyRecord
from mor_tasks.model.system.parameters import Samples

from ..reduction import Iteration, Reduction, StopReason
from .members import reduce_member
from .mode_search import FOLDS, ModeSearch


def interpolate_structures(problem: FamilyProblem) -> tuple[Reduction, FamilyRecord]:
    """Return the smallest model within half the tolerance at the members left out, or else the best."""
    family, tolerance = problem.family, problem.tolerance
    reductions = [reduce_member(problem, k) for k in range(len(family.members))]
    with single_blas_thread():
        search = ModeSearch(problem, [reduction.system for reduction in reductions])
        tried = search.tried()
        good = [choice for choice, (error, _, _) in tried.items() if error <= tolerance / 2]
        best = min(good, key=lambda x: tried[x][::-1]) if good else min(tried, key=lambda x: tried[x][0])
        system, left_out = search.model(best), list(search.predictions(best, family.folds(FOLDS)))
    history = [
        Iteration(np.nan, (), order, 0, None, error) for error, _, order in (*tried.values(), tried[best])
    ]
    clusters = f", with {best.merged} of the gaps between them inside clusters" if best.merged else ""
    variables = "logarithms of the parameters" if best.log else "parameters"
    note = (
        f"Of the modes, {best.kept} are kept{clusters}. They and a static correction are interpolated by "
        f"polynomials of degree {best.degree} in the {variables}."
    )
    training, count = Samples.join(*search.samples), sum(x.factorizations for x in reductions)
    stop: StopReason = "converged" if tried[best][0] <= tolerance else "stagnation"
    reduction = Reduction(system, stop, "none", None, training, tuple(history), training[:0], count, (note,))
    return reduction, FamilyRecord(left_out, by_form=False)
