"""The choice of how the error is to be bounded."""

from ...bounds.coercivity import find_coercivity
from ...bounds.inf_sup import InfSup
from ...bounds.norm import StabilityConstant
from ...linalg.definite import DefinitenessTest
from ...problem.problem import Problem
from ...system.parameters import Samples


def stability_constant(
    problem: Problem, samples: Samples, test: DefinitenessTest
) -> StabilityConstant | None:
    """The one that the study asks for. "auto" gives coercivity where it holds, else None: full solves.

    The inf-sup constant is never chosen unasked. It needs a factorisation at each sample, which
    gives the exact error there for less work.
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
