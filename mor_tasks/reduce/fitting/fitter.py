"""Fit a target with some samples left out, check the model on those, and refit with any that it misses."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.sampled import LeftOut, SampledProblem

from ..reduction import Iteration
from .order_search import common_poles, most_poles, refitted, smallest_cut, smallest_fit
from .rational import RankOneModel, degree
from .target import Target, is_peak

# One sample in this many is left out of the fit.
_STRIDE = 8
# A file with fewer samples than this has none to spare.
_FEWEST = 6
# A long sweep is thinned to about this many samples, and those that the model then misses are added.
_MOST_FITTED = 1200
# The fit is repeated with missed samples at most this many times.
_EXCHANGES = 4

NEAR = 1.1
"""Errors within this factor of each other count as alike."""


class Fit(NamedTuple):
    """This tuple holds a fitted model and its largest `error` at all samples, in the target's scale.

    `fitted` masks the samples that `model` was fitted to. `first` is the first model, which saw only the
    samples masked by `seen`. `is_large` says that the fit has so many states that each truncation takes
    seconds.
    """

    model: RankOneModel
    error: float
    fitted: Array
    first: RankOneModel
    seen: Array
    is_large: bool = False

    def left_out(self, target: Target, top: float) -> LeftOut | None:
        """Return the first model's errors at the samples it did not see, or None if it saw all.

        `top` is the highest frequency in Hz.
        """
        if self.seen.all():
            return None
        errors = target.errors(self.first)
        worst, unseen = int(np.argmax(np.where(self.seen, -1, errors))), errors[~self.seen]
        return LeftOut(
            len(unseen),
            float(errors[worst]),
            float(top * target.omegas[worst]),
            float(errors[self.seen].max()),
            bool((self.fitted != self.seen).any()),
            float(np.quantile(unseen, 0.75)),
        )

    def merit(self, target: Target) -> float:
        """Return the error, or half of the first model's error at the samples left out if that is larger.

        This ranks a fit lower if it rings between the samples.
        """
        return max(self.error, float(target.errors(self.first)[~self.seen].max(initial=0)) / 2)


@dataclass
class Fitter:
    problem: SampledProblem
    history: list[Iteration]

    def observe(self, order: int, error: float) -> None:
        self.history.append(Iteration(math.nan, (), order, 0, None, float(error)))
        self.problem.context.progress("reduce", f"order {order}, error {error:.2e}")

    def fit(self, everything: Target, max_order: int) -> Fit:
        tolerance, seen = everything.tolerance, first_choice(everything)
        common, fitted = common_poles(everything[seen], max_order, self.observe), seen
        if large := common.is_large:
            # Truncating twice would take minutes, so the samples left out test only the common-pole fit.
            first, fitted = common.fit.model.modes(everything.reciprocal), _affordable(everything)
            common = common_poles(everything[fitted], max_order, self.observe, common.fit.model)
        model = smallest_cut(common, everything[fitted], max_order, self.observe)
        errors, first = everything.errors(model), first if large else model
        for _ in range(_EXCHANGES):
            reached = max(tolerance, errors[fitted].max())
            # A fit may have missed only because so few samples allow so few poles.
            starved = reached > tolerance and 2 * degree(np.unique(model.poles)) > most_poles(
                everything[fitted]
            )
            if fitted.all() or (errors.max() <= reached and not starved):
                break
            missed = is_peak(errors) & (errors > 0.8 * reached)
            fitted = fitted | missed | (len(fitted) <= (4 if starved else 2) * _MOST_FITTED)
            target = everything[fitted]
            models = [model, refitted(model, target)]
            if starved or target.error(models[1]) > (tolerance if reached == tolerance else NEAR * reached):
                models.append(smallest_fit(target, max_order, self.observe))
            model = min(models, key=target.error)
            errors = everything.errors(model)
        return Fit(model, float(errors.max()), fitted, first, seen, large)


def first_choice(target: Target) -> Array:
    """Return a mask of the samples for the first fit. The ends of the band and DC are always among them."""
    count = len(target.omegas)
    fitted = np.ones(count, dtype=bool)
    if count >= _FEWEST:
        fitted[min(_STRIDE, count) // 2 : -2 : _STRIDE] = False
    return np.asarray(fitted & _affordable(target))


def _affordable(target: Target) -> Array:
    """Return a mask that thins a long sweep. Thinning pays only if it at least halves the samples."""
    count = len(target.omegas)
    return thinned(target.omegas, target.S, _MOST_FITTED if count > 2 * _MOST_FITTED else count)


def thinned(omegas: Array, S: Array, count: int) -> Array:
    """Return a mask that keeps about `count` samples of a sweep, the ends among them.

    They are evenly spaced in a distance to which the sample index, log frequency and the change of S
    contribute equally, so that no sharp feature is lost.
    """
    if len(omegas) <= count:
        return np.ones(len(omegas), dtype=bool)
    logs = np.log(np.maximum(omegas, omegas[omegas > 0][0]))
    steps = np.ones(len(omegas) - 1), np.diff(logs), np.abs(np.diff(S, axis=0)).max(axis=(1, 2))
    way = np.r_[0, np.cumsum(sum(step / (step.sum() or 1) for step in steps))]
    kept: Array = np.r_[True, np.diff(np.floor(way / way[-1] * count)) > 0]
    kept[[1, -1]] = True
    return kept
