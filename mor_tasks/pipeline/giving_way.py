"""Relax the default requirements of a run where rounding or the order limit does not let them be met.

First "any-circuit" is replaced by equal resistive loads, then DC below the band is dropped, and then the
range of loads narrows. What the study sets explicitly is never relaxed.
"""

from dataclasses import replace
from functools import partial

from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.measures.kinds import ANY_CIRCUIT, ANY_LOAD
from mor_tasks.model.realization.network import ports_of
from mor_tasks.verify.result import Result, with_warning

from .attempt import Attempts

# The ranges of loads to try, as factors on either side of z0. Each magnifies an error about 30 times less
# than the one before.
_SPREADS = (1e3, 30.0, 1.0)
_CAUSES = {
    "order limit": "The order limit",
    "iteration limit": "The iteration limit",
    "stagnation": "Rounding",
}


def strongest_that_passes(attempt: Attempts) -> Result:
    """Return the result for the strictest requirements that can be met, or else the last failure."""
    first = result = attempt(lambda problem: problem)
    problem = attempt.problem
    by_default = problem.measure.traits.weighs_loss and problem.study.reduction.error is None
    if by_default and not result.passed:
        result = attempt(Problem.within)
    # A reduction gives advice when the band has too many resonances. Relaxing DC or the loads cannot help
    # then.
    may_drop_dc = len(problem.at_dc()) and not (problem.system.drive and problem.system.drive.analyses.op)
    if may_drop_dc and not (result.passed or result.reduction.advice):
        result = attempt(lambda problem: (problem.within() if by_default else problem).without_dc())
    if not (result.passed or result.reduction.advice) and _may_narrow(problem):
        result = _narrowed(attempt)
    accuracy, asked = result.model.accuracy, first.model.accuracy
    if not result.passed or (accuracy.error, accuracy.loads) == (asked.error, asked.loads):
        return result
    wanted = "any passive circuit" if accuracy.loads == asked.loads else "all loads"
    remedy = ANY_CIRCUIT.setting if accuracy.loads == asked.loads else "loads"
    return with_warning(
        result,
        f"{_CAUSES.get(first.reduction.stop_reason, 'The verification')} did not allow {wanted}, so the "
        f"result holds only {accuracy.measure.where_it_holds(accuracy.loads)}. "
        f"To require more, set {remedy} under [reduction].",
    )


def _may_narrow(problem: Problem) -> bool:
    table = problem.study.reduction
    requires_loss = table.measure is not None and table.measure.weighs_loss
    return bool(problem.measure.loads) and not table.loads and not requires_loss


def _narrowed(attempt: Attempts) -> Result:
    """Return the result for the widest of the narrower ranges of loads that passes.

    The weakest problem, z0 alone without DC, is tried first, so that a study which cannot pass at all fails
    early.
    """

    def weakest() -> Result:
        return _at_z0(attempt(lambda problem: problem.within(1.0).without_dc()))

    if not (last := weakest()).passed:
        return last
    known = attempt.counterexamples
    for spread in _SPREADS if len(attempt.problem.at_dc()) else _SPREADS[:-1]:
        if (result := attempt(partial(Problem.within, spread=spread))).passed:
            return _at_z0(result)
    # The weakest model must also hold at the counterexamples found since it was made.
    return last if attempt.counterexamples == known else weakest()


def _at_z0(result: Result) -> Result:
    """Relabel a result in the absolute measure as "any-load" at z0 alone, if all ports share one z0."""
    z0 = ports_of(result.model.system).z0
    if result.model.accuracy.loads or min(z0) < max(z0):
        return result
    accuracy = replace(result.model.accuracy, error=ANY_LOAD.name, loads=(z0[0], z0[0]))
    return replace(result, model=replace(result.model, accuracy=accuracy))
