"""Run method = "auto": grow an intermediate model, compress it, look for counterexamples, and repeat.

All steps work on enclosures, discs that hold the true response. The greedy loop tightens them and grows
the model to meet them, the compression keeps within the tolerance of each, and the band proof has one for
every frequency. A counterexample joins the training set for good.
"""

import numpy as np

from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.certify.bounds.enclosure import Enclosures
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.proof.prover import Prover
from mor_tasks.model.properties.passivity import check_passivity
from mor_tasks.model.properties.stability import first_instability, is_pole_of
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from ..compress.compression import Compression
from ..reduction import Reduction
from .counterexamples import Proofs, Refuter, Search, Suspects, first_refutation
from .growth import Growth
from .start import start
from .worst_case import dense_samples

# If no truncation is accurate, stable and passive, the intermediate model's target is lowered by this factor.
_BETTER = 100
# If none is even then, a full model of up to this order is kept whole. The key is why growth stopped.
# Stagnation mostly comes from rounding, which keeping all states does not cure, but it also occurs in
# circuits of a few ideal parts.
_WHOLE_UP_TO = {"converged": 1000, "stagnation": 60}
# A run that was given up keeps only this many states, so that its results are quick to write.
_GIVEN_UP = 100
# No model meets a tolerance below this, so the run aims at 1e-7 instead and reports its failure.
_ROUNDING = 1e-13


class DefaultMethod:
    """This class runs the default method, and keeps its state between calls.

    Call it with the counterexamples known so far, and again with the samples that fail each verification.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._aim = problem, problem.tolerance
        self._rng = rng = np.random.default_rng([problem.study.training.seed, 1])
        self._test = DefinitenessTest(may_factorize=problem.study.reduction.solver != "gcrot")
        self._prover = prover = Prover(problem, self._test)
        self._model, self._notes = start(problem, prover, self._test, rng)
        if self._aim < _ROUNDING * problem.measure.unit:
            self._aim = 1e-7 * problem.measure.unit
            self._notes.append(f"The tolerance is below rounding, so the reduction aimed at {self._aim:.0e}.")
        self._growth, self._proofs = Growth(problem, self._model, self._aim, rng), Proofs(problem, prover)
        refuters: list[Refuter] = [Search(problem, rng), self._proofs]
        self._refuters = refuters if problem.domain.dimension else refuters[::-1]
        self._counterexamples = self._steering = problem.no_samples
        self._compression: Compression | None = None

    def __call__(self, counterexamples: Samples) -> Reduction:
        self._grow(counterexamples)
        for _ in range(self._problem.budget.rounds):
            small, fits = self._compress()
            if fits and self._learn(self._suspects(small), small):
                continue
            if fits and self._has_lost_passivity(small):
                # Only a more accurate model can be as passive as the original.
                fits, self._aim = False, self._aim / _BETTER
            if fits or not self._improve():
                break
        return self._reduction(small, fits)

    def _grow(self, counterexamples: Samples) -> None:
        self._counterexamples = Samples.join(self._counterexamples, counterexamples)
        self._growth.grow(counterexamples)
        if self._prover.is_unstarted and (segments := self._growth.segments()) is not None:
            self._prover.start_from(segments)
        self._compression = None

    def _compress(self) -> tuple[ParametricSystem, bool]:
        """Return the smallest truncation that holds at all known samples, and whether it meets the aim.

        If growth was given up, or ended with too large an error, the intermediate model is only cut to its
        leading states.
        """
        problem, growth, model = self._problem, self._growth, self._model
        most = problem.study.reduction.max_order
        if growth.reason != "converged" and self._compression is None:
            self._aim = max(self._aim, 2 * growth.reached())
            if growth.advice or not self._aim < problem.measure.unit:
                kept = min(most, _GIVEN_UP) if growth.advice else most
                return model.system.project(np.eye(model.order)[:, :kept]), False
        problem.context.progress("reduce", f"compressing the model of order {model.order}")
        self._compression = self._compression or self._new_compression()
        return self._compression.smallest(problem.budget.fitted * self._aim, most)

    def _suspects(self, small: ParametricSystem) -> Suspects:
        self._problem.context.progress("reduce", f"order {small.order}: looking between the samples")
        reference = self._compression.reference if self._compression else self._model.system
        return first_refutation(self._refuters, small, reference, self._problem.budget.accepted * self._aim)

    def _learn(self, suspects: Suspects, small: ParametricSystem) -> bool:
        """Add the worst suspects to the training set, and return whether they refute the small model.

        Further suspects only guide the compression, which takes the intermediate model's response as exact
        there.
        """
        budget, model, compression = self._problem.budget, self._model, self._compression
        count, fitted = self._growth.affordable(budget.fewest_samples), budget.fitted * self._aim
        worst = suspects.samples[: 2 * count].without(model.samples)[:count]
        new = self._growth.learn(worst, self._aim)[0]
        certified = model.enclosures[new]
        if (
            suspects.errors.max(initial=0) <= budget.accepted * self._aim
            and _worst(small, certified) <= self._aim
        ):
            return False
        others = suspects.samples[suspects.errors > fitted][: self._problem.dense_samples // 4]
        self._counterexamples = Samples.join(self._counterexamples, worst)
        self._steering = Samples.join(self._steering, others)
        if compression and (
            compression.intermediate is model.system
            or _worst(compression.intermediate, certified) <= fitted / 2
        ):
            compression.add(certified.joined(self._unknown(others)))
        else:
            self._compression = None
        return True

    def _has_lost_passivity(self, small: ParametricSystem) -> bool:
        """Return whether the small model fails the passivity check although it is stable.

        Congruence keeps the passivity of passive elements, but not that of a circuit with controlled sources
        which happens to be passive.
        """
        if not small.ports:
            return False
        points = self._problem.domain.spread_points(4, self._rng)
        found = check_passivity(self._problem.system, small, points, self._model.enclosures.centre)
        return found.fails and not first_instability(small, points)

    def _improve(self) -> bool:
        self._compression = None
        return self._growth.improve(_BETTER)

    def _new_compression(self) -> Compression:
        problem, model, domain = self._problem, self._model, self._problem.domain
        points, more = domain.spread_points(2 * problem.budget.stability_points, self._rng), self._steering
        # Without parameters, dense samples are not needed if the training samples already follow the proof's
        # discs, nor under load, where the proof finds the worst frequencies more cheaply.
        if domain.dimension or not (model.source.certificate == "inf-sup" or problem.measure.loads):
            more = Samples.join(more, dense_samples(problem, self._rng))
        known = model.enclosures.joined(self._unknown(more.without(model.samples)))
        unstable = first_instability(model.system, points[:9])
        excused = problem.system.is_complex or (unstable and is_pole_of(problem.full, *unstable))
        dc = model.samples[: int(domain.band.min == 0 or len(problem.at_dc()))]
        return Compression(model.system, model.sides, known, dc, None if excused else points, problem.budget)

    def _unknown(self, samples: Samples) -> Enclosures:
        return Enclosures.unknown(samples, self._problem.system.D.shape, self._problem.measure)

    def _only_whole_passes(self, small: ParametricSystem) -> bool:
        """Return whether the full model, kept whole, meets the tolerance where the truncation does not.

        That can happen after growth stagnated, since the truncation then aims only at the error reached.
        """
        known, tolerance = self._model.enclosures, self._problem.tolerance
        return self._aim > tolerance and _worst(small, known) > tolerance >= _worst(
            self._problem.whole, known
        )

    def _reduction(self, small: ParametricSystem, fits: bool) -> Reduction:
        problem, growth, model, notes = self._problem, self._growth, self._model, list(self._notes)
        most = problem.study.reduction.max_order
        affordable = problem.system.order <= min(most, _WHOLE_UP_TO.get(growth.reason, 0))
        if affordable and (not fits or self._only_whole_passes(small)):
            small = problem.whole
            notes.append(
                "No smaller model was accurate and as stable and passive as the original, "
                "so all states are kept."
            )
        bound, reason = growth.bound(small, sharpen=fits), growth.reason
        if bound <= problem.tolerance:
            reason = "converged"
        elif reason == "converged":
            reason = "order limit" if model.order > most else "stagnation"
        return Reduction(
            proof=self._proofs.of(small) if reason == "converged" else None,
            system=small,
            stop_reason=reason,
            certificate=model.source.certificate,
            error_bound=bound,
            training=model.samples,
            history=tuple(growth.greedy.history),
            expansion_points=growth.greedy.expansion_points,
            factorizations=problem.full.factorizations + self._test.count,
            notes=(*problem.notes, *notes, *growth.greedy.notes),
            advice=growth.advice,
            counterexamples=self._counterexamples,
        )


def _worst(system: ParametricSystem, certified: Enclosures) -> float:
    response = transfer(system, certified.samples, certified.measure.accuracy)
    return float(certified.bound(response).max(initial=0))
