"""Run the reduce stage for sampled S-parameters.

The data is fitted to the tolerance. A passive model is then fitted again, to keep the loss accurate too. If
the tolerance is missed, the stage looks for one that can be met.
"""

from dataclasses import replace

import numpy as np

from mor_tasks.base.host.numbers import rounded_up
from mor_tasks.base.host.threads import single_blas_thread
from mor_tasks.certify.problem.sampled import FitRecord, SampledProblem
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.sampled import caveats_among

from ..reduction import Reduction, StopReason
from .fitter import NEAR, Fit, Fitter
from .loss import weighted_fit
from .target import DC_MARGIN, Target, excess

# Outside the band, the model of an active network is held to about this many times the data's gain.
_ACTIVE_CEILING = 1.5
# At most this many further fits look for a tolerance that can be met.
_CONFIRMATIONS = 4


def fit_samples(problem: SampledProblem) -> tuple[Reduction, FitRecord]:
    """Return the smallest model found within the tolerance at every sample, or else the best."""
    data, fitter, target = problem.data, Fitter(problem, []), _target(problem, problem.tolerance)
    with single_blas_thread():
        best, reachable = _fit(fitter, problem.tolerance), None
        if best.error > problem.tolerance and best.is_large:
            reachable = rounded_up(NEAR * best.error), best.model.order
        elif best.error > problem.tolerance:
            best, reachable = _with_reachable(fitter, best, target)
        elif problem.weighs_loss:
            best = _keeping_loss(fitter, best, target)
    fitter.observe(best.model.order, best.error)
    matrices = best.model.form(2 * np.pi * data.frequencies[-1]).descriptor()
    system = replace(
        matrices.as_system(),
        ports=data.ports,
        notes=data.notes,
        sources=data.sources,
        caveats=caveats_among(data.notes),
    )
    reason: StopReason = "converged"
    if best.error > problem.tolerance:
        limited = best.model.order >= problem.study.reduction.max_order - 1
        reason = "order limit" if limited else "stagnation"
    point = system.box.nominal
    reduction = Reduction(
        system=system,
        stop_reason=reason,
        certificate="none",
        error_bound=None,
        training=Samples.sweep(data.frequencies[best.fitted], point),
        history=tuple(fitter.history),
        expansion_points=Samples.sweep(np.empty(0), point),
        factorizations=0,
    )
    left_out = best.left_out(target, data.frequencies[-1])
    return reduction, FitRecord(left_out, None if reason == "converged" else reachable)


def _fit(fitter: Fitter, tolerance: float) -> Fit:
    return fitter.fit(_target(fitter.problem, tolerance), fitter.problem.study.reduction.max_order)


def _keeping_loss(fitter: Fitter, plain: Fit, target: Target) -> Fit:
    """Fit again by the loss. What sharpening moved the data by is taken from the tolerance."""
    sharp = fitter.problem.sharpened
    aim = _target(sharp, target.tolerance - float(np.abs(sharp.data.S - target.S).max()))
    uncertainty = sharp.uncertainty(plain.model.at(target.omegas))
    found = weighted_fit(replace(fitter, problem=sharp), plain, aim, uncertainty)
    return found._replace(error=target.error(found.model))


def _with_reachable(fitter: Fitter, best: Fit, target: Target) -> tuple[Fit, tuple[float, int] | None]:
    """Look for a looser tolerance that can be met, after the study's was missed.

    Return the fit to deliver, and that tolerance with its model's order, or None. A tolerance is named only
    after a fit with it has passed, and the user's run with it then repeats that fit.
    """
    tolerance = rounded_up(1.03 * best.error)
    for _ in range(_CONFIRMATIONS):
        found = _fit(fitter, tolerance)
        if found.error <= tolerance:
            return found if found.merit(target) <= NEAR * best.merit(target) else best, (
                tolerance,
                found.model.order,
            )
        best = found if found.error < best.error else best
        tolerance = rounded_up(max(NEAR * tolerance, min(1.03 * found.error, 1.5 * tolerance)))
    return best, None


def _target(problem: SampledProblem, tolerance: float) -> Target:
    data, quality = problem.data, problem.quality
    reciprocal, dc = quality.is_reciprocal(tolerance), None
    if data.frequencies[0] == 0:
        dc = data.S[0].real
        dc = (dc + dc.T) / 2 if reciprocal else dc
        if problem.passive:
            # A DC point with a gain above 1 is uncertain by that excess, and a margin eases the enforcement
            # of passivity.
            margin = DC_MARGIN + 0.1 * np.clip(np.linalg.norm(dc, 2) - 1, 0, tolerance)
            dc = dc - excess(dc[None], 1 - margin)[0]
    ceiling = 1.0 if problem.passive else _ACTIVE_CEILING * max(quality.gain, 1.0)
    omegas = data.frequencies / data.frequencies[-1]
    return Target(omegas, data.S, tolerance, reciprocal, problem.passive, ceiling, dc, problem.scale)
