"""method = "auto": grow an intermediate model, compress it, and look for a sample at which the result fails.

All three steps work on enclosures, discs that hold the true response. The greedy loop tightens them and
grows the model to meet them; the compression keeps within the tolerance of each; the band proof has one for
every frequency. Wherever the proof or the search finds too large an error, that sample joins the others.
"""

import numpy as np

from ...bounds.enclosure import Enclosures
from ...linalg.arrays import Array
from ...linalg.definite import DefinitenessTest
from ...problem.problem import Problem
from ...proof.prover import BandProof, Prover
from ...properties.passivity import check_passivity
from ...properties.stability import first_instability, is_pole_of
from ...realization.evaluate import transfer
from ...system.parameters import Samples
from ...system.system import ParametricSystem
from ..compress.compression import Compression
from ..reduction import Reduction
from .growth import ROUNDS, Growth
from .start import start
from .worst_case import dense_samples, worst_case_search

# Shares of the tolerance. The compressed model is fitted to the first over a box, and to the second over a
# band alone, where the samples lie closer. It must meet the third everywhere, which leaves room for export.
_FITTED_BOX, _FITTED_BAND, _ACCEPTED = 0.75, 0.85, 0.92
# Of the samples that fail, so many get an enclosure, and so many more steer the compression.
_CERTIFIED, _FITTED = 24, 128
# Twice the verification's points, so that it seldom finds an unstable one that the compression did not.
_STABILITY_POINTS = 128
# If no truncation is accurate and stable, the intermediate model is made this much better, up to twice.
_BETTER, _RETRIES = 100, 2
# The largest model kept whole if none fits even then, by why growth stopped. Stagnation is mostly
# rounding, which keeping all states does not cure, but it also meets circuits of a few ideal parts.
_WHOLE_UP_TO = {"converged": 1000, "stagnation": 60}
# States kept for the results of a run that was given up, few enough to write them at once.
_GIVEN_UP = 100
# No model meets a tolerance below the first, so the run aims at the second and reports its miss.
_ROUNDING, _INSTEAD = 1e-13, 1e-7


def reduce_auto(problem: Problem) -> Reduction:
    settings, rng = problem.study.reduction, np.random.default_rng([problem.study.training.seed, 1])
    test = DefinitenessTest(may_factorize=settings.solver != "gcrot")
    prover, aim = Prover(problem, test), problem.tolerance
    model, notes = start(problem, prover, test, rng)
    if aim < _ROUNDING * problem.measure.unit:
        aim = _INSTEAD * problem.measure.unit
        notes.append(f"The tolerance is below rounding, so the reduction aimed at {aim:.0e}.")
    growth = Growth(problem, model, aim, rng)
    growth.grow()
    search = _Search(problem, growth, prover, rng)
    for retries in range(_RETRIES, -1, -1):
        small, fits = search.smallest(aim)
        if fits and search.has_lost_passivity(small):
            fits, aim = False, aim / _BETTER  # Only a closer model can be as passive as the original.
        exhausted = not retries or growth.reason != "converged" or model.orders[0] > settings.max_order
        if fits or exhausted or not growth.improve(_BETTER):
            break
    if not fits and problem.system.order <= min(settings.max_order, _WHOLE_UP_TO.get(growth.reason, 0)):
        notes.append(
            "No smaller model was accurate and as stable and passive as the original, so all states are kept."
        )
        small = problem.whole
    bound, reason = growth.bound(small, sharpen=fits), growth.reason
    if bound <= problem.tolerance:
        reason = "converged"
    elif reason == "converged":
        reason = "order limit" if model.orders[0] > settings.max_order else "stagnation"
    proof = search.prove(small) if reason == "converged" else None
    return Reduction(
        system=small,
        stop_reason=reason,
        certificate=model.certificate,
        error_bound=bound,
        training=model.samples,
        history=tuple(growth.greedy.history),
        expansion_points=growth.greedy.expansion_points,
        factorizations=problem.full.factorizations + test.count,
        notes=(*problem.notes, *notes, *growth.greedy.notes),
        proof=proof,
        advice=growth.advice,
    )


class _Search:
    """For the smallest truncation that neither the worst-case search nor the band proof refutes."""

    def __init__(self, problem: Problem, growth: Growth, prover: Prover, rng: np.random.Generator) -> None:
        self._problem, self._growth, self._model, self._rng = problem, growth, growth.model, rng
        self._prover = prover
        self._proved: tuple[ParametricSystem, BandProof] | None = None

    def smallest(self, aim: float) -> tuple[ParametricSystem, bool]:
        """And whether it meets the aim. If growth fell short, the aim is what it did reach."""
        problem, growth, model = self._problem, self._growth, self._model
        most = problem.study.reduction.max_order
        if growth.reason != "converged":
            aim = max(aim, 2 * growth.reached())
            if growth.advice or not aim < problem.measure.unit:
                kept = min(most, _GIVEN_UP) if growth.advice else most
                return model.system.project(np.eye(model.orders[0])[:, :kept]), False
        fitted = aim * (_FITTED_BOX if problem.domain.dimension else _FITTED_BAND)
        compression, count = self._compression(), growth.affordable(_CERTIFIED)
        for _ in range(ROUNDS):
            problem.context.progress("reduce", f"compressing the model of order {model.orders[0]}")
            small, fits = compression.smallest(fitted, most)
            if not fits:
                break
            problem.context.progress("reduce", f"order {small.order}: looking between the samples")
            suspects, errors = self._suspects(small, compression, aim, fitted)
            new = growth.learn(suspects[: 2 * count].without(model.samples)[:count], aim)[0]
            certified = model.enclosures[new]
            if errors.max(initial=0) <= _ACCEPTED * aim and _worst(small, certified) <= aim:
                break
            if (
                compression.intermediate is not model.system
                and _worst(compression.intermediate, certified) > fitted / 2
            ):
                compression = self._compression()
            else:
                others = suspects[errors > fitted][: min(_FITTED, problem.most_samples // 4)]
                compression.add(certified.joined(self._unknown(others)))
        return small, fits

    def prove(self, small: ParametricSystem) -> BandProof | None:
        if self._problem.study.verification.proof == "off":
            return None
        if self._proved is None or self._proved[0] is not small:
            self._proved = small, self._prover.prove(small, self._problem.exported_points)
        return self._proved[1]

    def has_lost_passivity(self, small: ParametricSystem) -> bool:
        """Congruence keeps it for passive elements, but not where controlled sources only happen to be."""
        if not small.ports:
            return False
        points = self._problem.domain.spread_points(4, self._rng)
        found = check_passivity(self._problem.system, small, points, self._model.enclosures.centre)
        return found.fails and not first_instability(small, points)

    def _suspects(
        self, small: ParametricSystem, compression: Compression, aim: float, fitted: float
    ) -> tuple[Samples, Array]:
        """Samples and their errors. The search covers the box and any gaps; the proof, the band."""
        problem = self._problem
        proof = None if problem.domain.dimension else self.prove(small)
        suspects, errors = self._model.samples[:0], np.empty(0)
        if proof is None or (proof.proof.gaps and not proof.is_refuted):
            suspects, errors = worst_case_search(problem, small, compression.reference, self._rng)
        if errors.max(initial=0) <= _ACCEPTED * aim and (proof := self.prove(small)):
            bad = proof.errors > fitted
            suspects, errors = Samples.join(proof.peaks[bad], suspects), np.r_[proof.errors[bad], errors]
        return suspects, errors

    def _compression(self) -> Compression:
        problem, model, domain = self._problem, self._model, self._problem.domain
        known, points = model.enclosures, domain.spread_points(_STABILITY_POINTS, self._rng)
        # Over a band alone, samples on the discs need no company, and under load the proof is the cheaper.
        if domain.dimension or not (model.certificate == "inf-sup" or problem.measure.loads):
            known = known.joined(self._unknown(dense_samples(problem, self._rng).without(model.samples)))
        unstable = first_instability(model.system, points[:9])
        excused = problem.system.is_complex or (unstable and is_pole_of(problem.full, *unstable))
        dc = model.samples[: int(domain.band.min == 0)]
        return Compression(model.system, model.sides, known, dc, None if excused else points)

    def _unknown(self, samples: Samples) -> Enclosures:
        return Enclosures.unknown(samples, self._problem.system.D.shape, self._problem.measure)


def _worst(system: ParametricSystem, certified: Enclosures) -> float:
    response = transfer(system, certified.samples, certified.measure.accuracy)
    return float(certified.bound(response).max(initial=0))
