"""From a method's last candidate to its Reduction."""

import warnings
from collections.abc import Sequence

import numpy as np

from mor_tasks.base.errors import ConditioningWarning
from mor_tasks.certify.bounds.audit import Audit
from mor_tasks.model.system.parameters import Samples

from ..reduction import Iteration, Reduction, StopReason
from .certifier import Certifier
from .run import Run
from .spaces import Candidate


def of_fixed_size(run: Run, candidate: Candidate) -> Reduction:
    """The candidate as it is, with a bound only if the study names a bound or a certificate."""
    if candidate.system.order > run.settings.max_order:
        raise run.too_large(next(filter(run.given, ("order", "multiplicities", "q", "points")), "shifts"))
    if not run.bound and not run.given("certificate"):
        return to_reduction(run, candidate, "order reached", [step(run, candidate, None, None)])
    certifier = Certifier(run, run.bound)
    found = certifier(candidate)
    history = [step(run, candidate, found.bound, certifier.record(found)[1])]
    return to_reduction(run, candidate, "order reached", history, certifier, found.bound)


def step(run: Run, candidate: Candidate, bound: float | None, true_error: float | None) -> Iteration:
    """A row of the history. An expansion at infinity has an infinite frequency."""
    s, parameters = candidate.points[0] if candidate.points else (np.inf, run.system.box.nominal)
    return Iteration(abs(s) / (2 * np.pi), tuple(parameters.tolist()), *candidate.orders, bound, true_error)


def to_reduction(
    run: Run,
    candidate: Candidate,
    reason: StopReason,
    history: Sequence[Iteration],
    certifier: Certifier | None = None,
    bound: float | None = None,
) -> Reduction:
    problem, order = run.problem, candidate.system.order
    notes = [*problem.notes, *run.notes, *candidate.notes, *candidate.warnings]
    audit = Audit(problem.slack)
    for row in history:
        if row.bound is not None and row.true_error is not None:
            audit.of_error(row.bound, row.true_error)
    measured = history[-1].true_error
    if bound is not None and measured is not None and measured > bound * (1 + 1e-9):
        if not audit.breach:
            notes.append(
                f"The bound of {bound:.2g} holds in exact arithmetic. With rounding, the full solves differ "
                f"from the model by {measured:.2g}, which is reported in its place."
            )
        bound = measured
    if reason != "order reached" and bound is not None:
        short: StopReason = "stagnation" if reason == "converged" else reason
        reason = "converged" if bound <= problem.tolerance else short
    for message in candidate.warnings:
        warnings.warn(message, ConditioningWarning, stacklevel=2)
    if run.settings.order not in (None, order):
        notes.append(f"The method gave order {order}, not the {run.settings.order} asked for.")
    nothing = Samples.sweep([], run.system.box.nominal)
    points = (Samples.sweep(abs(s) / (2 * np.pi), parameters) for s, parameters in candidate.points)
    return Reduction(
        system=candidate.system,
        stop_reason=reason,
        certificate=certifier.certificate if certifier else "none",
        error_bound=bound,
        training=certifier.samples if certifier else nothing,
        history=tuple(history),
        expansion_points=Samples.join(nothing, *points).without(),
        factorizations=problem.full.factorizations + run.test.count,
        notes=tuple(notes),
        breach=audit.breach,
    )
