"""Choose the stability constant that the error bound uses."""

from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.certify.bounds.coercivity import find_coercivity
from mor_tasks.certify.bounds.inf_sup import InfSup
from mor_tasks.certify.bounds.norm import StabilityConstant
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.system.parameters import Samples


def stability_constant(
    problem: Problem, samples: Samples, test: DefinitenessTest
) -> StabilityConstant | None:
    """Return the stability constant that the study asks for, or None if full solves are to be used.

    "auto" gives the coercivity constant if the model has one, and else None. The inf-sup constant is used
    only on request: it needs a factorisation at each sample, which gives the exact error there for less work.
    """
    wanted = problem.study.reduction.certificate
    if wanted == "inf-sup":
        return InfSup(problem.full, problem.metric)
    constant = None if wanted == "exact" else find_coercivity(problem.full, samples, test)
    if wanted == "coercivity" and constant is None:
        raise problem.study.refusal(
            "reduction.certificate",
            "the model is not coercive over its band and box: no definite Hermitian part was found",
            'Set certificate = "auto".',
        )
    return constant
