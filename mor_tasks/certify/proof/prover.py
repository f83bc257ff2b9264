"""Prove the error over the whole band: enclose the full model once, and compare any macromodel with that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.model.macromodel.proof import Gap, Proof
from mor_tasks.model.measures.loads import ohms
from mor_tasks.model.realization.descriptor import descriptor
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.realization.poles import eigenvalues
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from ..problem.problem import Problem
from ..sampling.domain import NEAR_DC
from ..sampling.resonances import undamped, zero_pencils
from .compare import EXCEEDED, ROUNDING, Comparison, compare
from .cover import OVER_BUDGET, Cover, Gaps, around, extend_cover, without
from .rational import Rational
from .segments import TERMS, Segments

OSCILLATION = "a load of {} cancels a negative resistance there, so the circuit is about to oscillate"
UNDAMPED_ZERO = "the response vanishes there, so no error is small relative to it"

# Bounding tau for one disc takes about this many substitutions.
_NORM_SOLVES = 20
# A disc takes about this many blocks of moments.
_BLOCKS = 8
# If the budget allows fewer intervals than this, a comparison would not get far, so no disc is computed.
_FEWEST_INTERVALS = 225
# The budget grows with the number of points up to this many: the nominal one and the corners of three
# parameters.
_FULLY_FUNDED = 9


@dataclass(frozen=True, eq=False)
class BandProof:
    """This class holds the proof for one macromodel, with the details behind it.

    `curve` has rows (from Hz, to Hz, bound) at the first parameter point. `peaks` are the samples at which
    the proof evaluated the error, and `errors` the values there, largest first.
    """

    proof: Proof
    curve: Array
    peaks: Samples
    errors: Array

    @property
    def is_refuted(self) -> bool:
        return any(gap.reason == EXCEEDED for gap in self.proof.gaps)

    def unconfirmed(self) -> "BandProof":
        """Return the proof with each gap of excess error put down to rounding instead.

        This is for when full solves do not confirm the errors that the enclosures show.
        """
        gaps = (replace(gap, reason=ROUNDING) if gap.reason == EXCEEDED else gap for gap in self.proof.gaps)
        return replace(self, proof=replace(self.proof, gaps=tuple(gaps)))


class Prover:
    def __init__(self, problem: Problem, test: DefinitenessTest | None = None) -> None:
        self._problem, study = problem, problem.study
        self._test = test or DefinitenessTest(may_factorize=study.reduction.solver != "gcrot")
        self._covers: dict[bytes, Cover] = {}
        system, full, budget = problem.system, problem.full, problem.budget
        generosity = budget.required if study.verification.proof == "required" else 1
        columns = _BLOCKS * sum(system.D.shape)
        self.disc_work = (
            full.work + full.substitution_work * (_NORM_SOLVES + columns) + 16 * system.order * columns**2
        )
        discs = generosity * np.clip(
            budget.proof_work / self.disc_work, budget.fewest_discs, budget.most_discs
        )
        discs *= min(len(problem.exported_points), _FULLY_FUNDED)
        self._discs = int(discs)
        cubes = {"any-load": 3000, "any-circuit": 600}.get(problem.measure.kind, 0)
        interval = 1e6 + cubes * system.inputs**3 + 3000 * system.inputs * system.outputs
        self._intervals = int(generosity * budget.proof_work / interval)
        if self._intervals < _FEWEST_INTERVALS or TERMS * columns**3 > 2 * generosity * budget.proof_work:
            self._discs = 0

    @property
    def has_band(self) -> bool:
        return self._problem.domain.band.min < self._problem.domain.band.max

    @property
    def is_unstarted(self) -> bool:
        """Whether a proof is wanted and within the budget, but nothing is enclosed yet."""
        wanted = self.has_band and self._problem.study.verification.proof != "off"
        return bool(wanted and self._discs and not self._covers)

    def start_from(self, segments: Segments) -> None:
        """Take these enclosures at the nominal point, so that discs need cover only what they leave."""
        self._covers[self._problem.system.box.nominal.tobytes()] = Cover.starting(self._problem, segments)

    def cover(self, point: Array, most: int | None = None) -> Cover:
        """Extend the cover at this parameter point by at most `most` more discs, and return it.

        All points draw on one budget of discs, in the order in which they are asked for.
        """
        before = self._covers.get(point.tobytes()) or Cover.starting(self._problem)
        allowed = self._discs if most is None else min(most, self._discs)
        after = self._covers[point.tobytes()] = extend_cover(
            before, self._problem, point, allowed, self._test
        )
        self._discs -= after.discs - before.discs
        return after

    def prove(
        self, reduced: ParametricSystem, points: Sequence[Array], first: Sequence[Array] = ()
    ) -> BandProof:
        """Bound the error of `reduced` over the band, at each of `points` and `first`.

        The points in `first` are covered before the others, so the budget goes to them first.
        """
        for point in first if self.has_band else ():
            self.cover(point)
        points = [*points, *(p for p in first if not any((p == other).all() for other in points))]
        box, found = self._problem.system.box, [self._compare(reduced, point) for point in points]
        gaps = tuple(
            Gap(box.named(point), *gap)
            for point, comparison in zip(points, found, strict=True)
            for gap in _merged(comparison.gaps)
        )
        bounds, peaks = [np.vstack(c.bounds) for c in found], [np.vstack(c.peaks) for c in found]
        proved = np.vstack(bounds)[:, 2]
        proof = Proof("samples", None, (), gaps)
        if len(proved):
            proof = Proof("band", float(proved.max()), tuple(map(box.named, points)), gaps)
        samples = Samples.join(
            *(Samples.sweep(p[:, 0], point) for p, point in zip(peaks, points, strict=True))
        )
        errors = np.vstack(peaks)[:, 1]
        order = np.argsort(-errors)
        return BandProof(proof, bounds[0][np.argsort(bounds[0][:, 0])], samples[order], errors[order])

    def _compare(self, reduced: ParametricSystem, point: Array) -> Comparison:
        problem = self._problem
        measure, top = problem.measure, problem.domain.band.max
        if not self.has_band:
            return self._at_one_frequency(reduced, Samples.sweep(top, point))
        cover = self.cover(point)
        found = Comparison()
        if len(cover.segments):
            model = Rational(reduced, point, top, measure.accuracy / 10)
            pencils = zero_pencils(descriptor(reduced, point), measure)
            zeros = [f for pencil in pencils for f in undamped(eigenvalues(pencil, 2 * np.pi * top))]
            nulls = [around(f, UNDAMPED_ZERO) for f in zeros if problem.domain.lowest <= f <= top]
            if self._vanishes_at_dc(cover, point):
                nulls.append((0.0, problem.domain.lowest, UNDAMPED_ZERO))
            found = compare(without(cover.segments, nulls), model, problem, self._intervals)
            found.gaps = [self._explained(gap, cover.segments, point) for gap in _merged(found.gaps)] + nulls
        found.gaps += [*cover.gaps, *((low, high, OVER_BUDGET) for low, high in cover.rest)]
        return found

    def _explained(
        self, gap: tuple[float, float, str], known: Segments, point: Array
    ) -> tuple[float, float, str]:
        """Return the gap, with oscillation as its reason if a load cancels a negative resistance there.

        Such a load puts a pole on the imaginary axis, where no error is small, so rounding is not the cause.
        """
        (low, high, reason), measure = gap, self._problem.measure
        if reason == EXCEEDED or measure.kind != "any-load" or not measure.loads:
            return gap
        load = measure.loads.cancelled(known.enclose(Samples.sweep((low + high) / 2, point))[0])[0]
        return gap if np.isnan(load) else (low, high, OSCILLATION.format(ohms(float(f"{load:.2g}"))))

    def _vanishes_at_dc(self, cover: Cover, point: Array) -> bool:
        """Return whether H vanishes at DC, under a relative measure.

        It does if H(0) is below the value that a zero at DC would give it at the lowest frequency sampled.
        """
        measure, (H, radius) = self._problem.measure, cover.segments.enclose(Samples.sweep(0.0, point))
        return bool(
            measure.is_relative and np.isfinite(radius).all() and np.abs(H).max() < NEAR_DC * measure.peak
        )

    def _at_one_frequency(self, reduced: ParametricSystem, sample: Samples) -> Comparison:
        problem, f = self._problem, float(sample.frequencies[0])
        error = problem.measure.error(
            problem.full.transfer(sample), transfer(reduced, sample), sample.frequencies
        )[0]
        found = Comparison(peaks=[np.array([[f, error]])])
        if error <= problem.tolerance:
            found.bounds.append(np.array([[f, f, error]]))
        else:
            found.gaps.append((f, f, EXCEEDED))
        return found


def _merged(gaps: Gaps) -> Gaps:
    """Sort the gaps, and merge those that touch and have the same reason."""
    merged: Gaps = []
    for low, high, reason in sorted(gaps):
        if merged and merged[-1][2] == reason and low <= merged[-1][1]:
            low, high = merged[-1][0], max(high, merged.pop()[1])
        merged.append((float(low), float(high), reason))
    return merged
