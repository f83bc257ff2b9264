"""The intermediate model under the greedy loop: grown to a target, and again for each sample that joins."""

import numpy as np

from ...linalg.arrays import Array
from ...problem.problem import Problem
from ...realization.evaluate import transfer
from ...sampling.resonances import resonances
from ...system.parameters import Samples
from ...system.system import ParametricSystem
from ..greedy.loop import Greedy
from ..reduction import StopReason
from .forecast import FORECAST_FROM, hopeless
from .intermediate import IntermediateModel
from .start import SWEEP_WORK

ROUNDS = 12
"""A round of new samples seldom finds anything after the third; this only ends one that does not settle."""

# Shares of the tolerance. The model is grown to the first under a residual bound, which overstates its
# error, else to the second. It must meet the third at samples that it has not seen.
_BOUNDED, _KNOWN, _UNSEEN = 0.2, 0.03, 0.3
# Unseen samples in one round: so many Sobol samples, and four times that at the resonances of a few points.
# Costly ones are cut to a sixteenth, but no set to fewer than the last number.
_FRESH, _FRESH_POINTS, _FEWEST = 64, 6, 4
# The model may have half as many states again as the order limit and some more, within this memory.
_SPARE_STATES, _BASIS_BYTES = 300, 4e9
# A final bound is sharpened until the model's own share is below this part of the error, but not below this
# part of the tolerance. It is then at most twice the truth; three passes reach that.
_OWN_SHARE, _SHARPEST, _SHARPENINGS = 0.45, 1e-4, 3


class Growth:
    """`target` is what the model is grown to, `reason` why it last stopped, and `advice` why it gave up."""

    def __init__(
        self, problem: Problem, model: IntermediateModel, tolerance: float, rng: np.random.Generator
    ) -> None:
        self.model, self._problem, self._tolerance, self._rng = model, problem, tolerance, rng
        limit = problem.study.reduction.max_order
        self._most = min(3 * limit // 2 + _SPARE_STATES, int(_BASIS_BYTES / (8 * problem.system.order)))
        self.greedy = Greedy(model, problem, min(self._most, FORECAST_FROM))
        self.target = tolerance * (_BOUNDED if model.has_residual_bound else _KNOWN)
        self.reason: StopReason = "converged"
        self.advice = ""

    def grow(self) -> None:
        """Until the model also holds at samples it has not seen: its resonances and Sobol points."""
        model, domain, rng = self.model, self._problem.domain, self._rng
        self._extend()
        for _ in range(ROUNDS):
            if self.reason != "converged":
                return
            points = rng.permutation(domain.spread_points(4, rng))[:_FRESH_POINTS]
            peaks = resonances(model.system, domain, points, (0,), model.samples, self._problem.measure)
            fresh = (
                peaks.thinned(self.affordable(4 * _FRESH), rng),
                domain.scattered(self.affordable(_FRESH), rng),
            )
            if not self.learn(Samples.join(*fresh), self._tolerance)[1]:
                return

    def improve(self, factor: float) -> bool:
        """Whether the model could be made that much better. If not, it has still met its own target."""
        self.target /= factor
        self.grow()
        reached, self.reason = self.reason == "converged", "converged"
        return reached

    def learn(self, samples: Samples, aim: float) -> tuple[Array, bool]:
        """Add the samples. Returns their indices, and whether the model missed any."""
        model = self.model
        new, model.surprise = model.add(samples), 0.0
        if (worst := model.evaluate(new, self.target).max(initial=0)) > _UNSEEN * aim:
            self._extend()
        return new, bool((model.surprise if model.solves_on_expansion else worst) > _UNSEEN * aim)

    def reached(self) -> float:
        """The model's largest error at its samples."""
        self.model.enclose_all(self.target)
        return float(self.model.evaluate(np.arange(len(self.model.samples)), self.target).max())

    def bound(self, small: ParametricSystem, sharpen: bool) -> float:
        """On the error of another model at all samples, by the triangle inequality. It closes the history."""
        problem, model, apparent = self._problem, self.model, 0.0
        response = transfer(small, model.samples, problem.measure.accuracy)
        for _ in range(_SHARPENINGS * (sharpen and model.has_residual_bound)):
            known = model.enclosures
            apparent = problem.measure.error(
                known.centre, response, known.samples.frequencies, self.target
            ).max()
            target = max(_OWN_SHARE * apparent, _SHARPEST * self._tolerance)
            if target >= self.target and len(self.greedy.scores) == len(known):
                break
            self.target = min(self.target, target)
            self._extend()
        model.enclose_all(self.target)
        bounds = model.enclosures.bound(response, apparent / 4)
        worst = int(np.argmax(bounds))
        exact = problem.full.transfer(model.samples[worst])[0]
        true_error = model.enclosures.bound_and_error(worst, response[worst], exact)[1]
        bound = max(float(bounds[worst]), true_error) + problem.rounding
        self.greedy.close(bound, true_error)
        return bound

    def affordable(self, count: int) -> int:
        """So many further samples, or fewer where each takes a costly solve or has many ports."""
        # A round may take an eighth of what the first training set might.
        least, share = max(_FEWEST, count // 16), count / (8 * _FRESH)
        count = max(least, min(count, int(share * self._problem.most_samples)))
        if self.model.certificate != "exact":
            return count
        return self._problem.affordable(share * SWEEP_WORK, least, count)

    def _extend(self) -> None:
        greedy = self.greedy
        if self.reason == "converged":
            self.reason = greedy.run(self.target)
            if self.reason == "order limit" and greedy.max_order < self._most:
                self.advice = hopeless(self._problem, greedy.scores.max())
                if not self.advice:
                    greedy.max_order = self._most
                    self.reason = greedy.run(self.target)
        if self.reason == "stagnation" and greedy.scores.max() <= self._tolerance / 2:
            self.reason = "converged"  # Rounding is above the target, but leaves room under the tolerance.
