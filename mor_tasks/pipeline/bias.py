"""Reduce the steady model of a network's DC sources, which the macromodel of its ports carries along."""

import numpy as np

from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.measures.kinds import ENTRYWISE
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.reduce.methods import method_for
from mor_tasks.study.load import make_study

# The bias gets this share of the tolerance, since a supply's level is far larger than the signals on it.
_SHARE = 1e-3
# Rounding leaves no more than this of a steady solve.
_FINEST = 1e-9


def reduced_bias(problem: Problem) -> ParametricSystem | None:
    """Return the reduced bias of the problem's network, if it has one."""
    bias = problem.system.bias
    if bias is None:
        return None
    tolerance = float(np.maximum(_SHARE * problem.tolerance, _FINEST))
    table = {"tolerance": tolerance, "error": ENTRYWISE.name, "solver": problem.study.reduction.solver}
    study = make_study({"reduction": table, "verification": {"proof": "off"}})
    problem.context.progress("reduce", "the DC sources inside")
    own = Problem.pose(bias, study)
    return method_for(own)(own.no_samples).system
