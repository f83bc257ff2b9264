"""Account for the error of a full model that itself approximates some of its elements."""

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.proof.prover import BandProof
from mor_tasks.model.system.parameters import Samples


def exact_responses(problem: Problem, samples: Samples, full: Array) -> tuple[Array, float | None]:
    """Return H with the exact elements, and the largest error of `full` against it (None if exact)."""
    if problem.system.exact is None:
        return full, None
    problem.context.progress("verify", "solves with the exact elements")
    exact = problem.system.exact(samples, problem.full.factorizer.extended)
    return exact, float(problem.measure.error(exact, full, samples.frequencies).max())


def joint_excess(problem: Problem, proof: BandProof | None, approximation: float | None) -> list[str]:
    """Return a failure if the proved bound meets the tolerance, but not with the approximation's error."""
    bound, tolerance = proof.proof.bound if proof else None, problem.study.reduction.tolerance
    if approximation is None or bound is None or not bound <= tolerance < bound + approximation:
        return []
    return [
        f"The proved bound of {bound:.3g} and the error of {approximation:.3g} in the approximations "
        f"add up to more than the tolerance of {tolerance:g}."
    ]
