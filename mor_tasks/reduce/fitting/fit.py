"""The reduce stage for samples of S: a fit without some of them, its check on those, and what can be met."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...host.numbers import rounded_up
from ...host.threads import single_blas_thread
from ...linalg.arrays import Array
from ...problem.sampled import FitRecord, LeftOut, SampledProblem
from ...system.parameters import Samples
from ..reduction import Iteration, Reduction, StopReason
from .order_search import most_poles, refitted, smallest_fit
from .rational import Modes, degree
from .target import Target, excess, is_peak

# One sample in this many is left out of the fit, if the file has at least _FEWEST.
_STRIDE, _FEWEST = 8, 6
# A longer sweep is thinned to about this many samples, and those that the model then misses are added.
_MOST_FITTED = 1200
_EXCHANGES = 4
# The gain at a DC point stays this far below 1, which puts 0.5 microohm into a short at 50 ohm.
_DC_MARGIN = 2e-8
# Outside the band, the model of an active network is held to about this many times the data's gain.
_ACTIVE_CEILING = 1.5
# A tolerance that can be met is looked for in so many runs. Its model is taken if its error is this near.
_CONFIRMATIONS, _NEAR = 4, 1.1


class _Fit(NamedTuple):
    model: Modes
    error: float
    fitted: Array
    left_out: LeftOut | None

    @property
    def merit(self) -> float:
        """The error, or half of that at the samples left out: a fit that rings is not the best."""
        return max(self.error, self.left_out.error / 2 if self.left_out else 0.0)


def fit_samples(problem: SampledProblem) -> tuple[Reduction, FitRecord]:
    """The smallest model found within the tolerance at every sample, or else the best."""
    data, fitter = problem.data, _Fitter(problem, [])
    with single_blas_thread():
        best, reachable = fitter.fit(problem.tolerance), None
        if best.error > problem.tolerance:
            best, reachable = _with_reachable(fitter, best)
    fitter.observe(best.model.order, best.error)
    matrices = best.model.form(2 * np.pi * data.frequencies[-1]).descriptor()
    system = replace(matrices.as_system(), ports=data.ports, notes=data.notes, sources=data.sources)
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
    return reduction, FitRecord(best.left_out, None if reason == "converged" else reachable)


def _with_reachable(fitter: "_Fitter", best: _Fit) -> tuple[_Fit, tuple[float, int] | None]:
    """A tolerance is named only after a run with it has passed, which the user's run then repeats."""
    tolerance = rounded_up(1.03 * best.error)
    for _ in range(_CONFIRMATIONS):
        found = fitter.fit(tolerance)
        if found.error <= tolerance:
            return found if found.merit <= _NEAR * best.merit else best, (tolerance, found.model.order)
        best = found if found.error < best.error else best
        tolerance = rounded_up(max(_NEAR * tolerance, min(1.03 * found.error, 1.5 * tolerance)))
    return best, None


@dataclass
class _Fitter:
    problem: SampledProblem
    history: list[Iteration]

    def observe(self, order: int, error: float) -> None:
        self.history.append(Iteration(math.nan, (), order, 0, None, float(error)))
        self.problem.context.progress("reduce", f"order {order}, error {error:.2e}")

    def fit(self, tolerance: float) -> _Fit:
        everything, max_order = _target(self.problem, tolerance), self.problem.study.reduction.max_order

        def only(chosen: Array) -> Target:
            return replace(everything, omegas=everything.omegas[chosen], S=everything.S[chosen])

        fitted = _first_choice(everything)
        model = smallest_fit(only(fitted), max_order, self.observe)
        errors, left_out = everything.errors(model), None
        if not fitted.all():
            worst = int(np.argmax(np.where(fitted, -1, errors)))
            frequency, inside = float(self.problem.data.frequencies[worst]), float(errors[fitted].max())
            left_out = LeftOut(int(np.sum(~fitted)), float(errors[worst]), frequency, inside)
        for _ in range(_EXCHANGES):
            reached = max(tolerance, errors[fitted].max())
            # A fit may have missed only because so few samples allow so few poles.
            starved = reached > tolerance and 2 * degree(np.unique(model.poles)) > most_poles(only(fitted))
            if fitted.all() or (errors.max() <= reached and not starved):
                break
            left_out = left_out and left_out._replace(refitted=True)
            missed = is_peak(errors) & (errors > 0.8 * reached)
            fitted = fitted | missed | (len(fitted) <= (4 if starved else 2) * _MOST_FITTED)
            target = only(fitted)
            models = [model, refitted(model, target)]
            if starved or target.error(models[1]) > (tolerance if reached == tolerance else _NEAR * reached):
                models.append(smallest_fit(target, max_order, self.observe))
            model = min(models, key=target.error)
            errors = everything.errors(model)
        return _Fit(model, float(errors.max()), fitted, left_out)


def _target(problem: SampledProblem, tolerance: float) -> Target:
    data, quality = problem.data, problem.quality
    reciprocal, dc = quality.is_reciprocal(tolerance), None
    if data.frequencies[0] == 0:
        dc = data.S[0].real
        dc = (dc + dc.T) / 2 if reciprocal else dc
        if problem.passive:
            # A point that is not passive is uncertain by that much, and a margin eases the enforcement.
            margin = _DC_MARGIN + 0.1 * np.clip(np.linalg.norm(dc, 2) - 1, 0, tolerance)
            dc = dc - excess(dc[None], 1 - margin)[0]
    ceiling = 1.0 if problem.passive else _ACTIVE_CEILING * max(quality.gain, 1.0)
    omegas = data.frequencies / data.frequencies[-1]
    return Target(omegas, data.S, tolerance, reciprocal, problem.passive, ceiling, dc)


def _first_choice(target: Target) -> Array:
    """Which samples to fit. The ends of the band and DC are always among them."""
    count = len(target.omegas)
    fitted = np.ones(count, dtype=bool)
    if count >= _FEWEST:
        fitted[min(_STRIDE, count) // 2 : -2 : _STRIDE] = False
    if fitted.sum() > _MOST_FITTED:
        fitted &= thinned(target.omegas, target.S, _MOST_FITTED)
    return fitted


def thinned(omegas: Array, S: Array, count: int) -> Array:
    """Say which samples of a sweep to keep, so that about `count` remain, the ends among them.

    Steps of the sweep, of log frequency and of S get equal shares, so that no sharp feature is lost.
    """
    if len(omegas) <= count:
        return np.ones(len(omegas), dtype=bool)
    logs = np.log(np.maximum(omegas, omegas[omegas > 0][0]))
    steps = np.ones(len(omegas) - 1), np.diff(logs), np.abs(np.diff(S, axis=0)).max(axis=(1, 2))
    way = np.r_[0, np.cumsum(sum(step / (step.sum() or 1) for step in steps))]
    kept: Array = np.r_[True, np.diff(np.floor(way / way[-1] * count)) > 0]
    kept[[1, -1]] = True
    return kept
