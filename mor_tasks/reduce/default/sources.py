"""Provide enclosures of the full response, from coercivity, the proof's discs, cells or full solves."""

from typing import Protocol

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.certify.bounds.cells import Cell, CellBound, find_cells
from mor_tasks.certify.bounds.delta_g import DeltaG
from mor_tasks.certify.bounds.enclosure import Enclosures
from mor_tasks.certify.bounds.norm import StabilityConstant
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.proof.prover import Prover
from mor_tasks.certify.proof.segments import Segments
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.projection import Projection

from ..candidates.certificate import stability_constant
from ..reduction import Certificate

COSTLY = 3e8
"""A factorisation of more operations than this is too costly to repeat, so it is used for all it can give."""

# A bound pays while it costs less than this many full solves, and cells while each serves this many samples.
_WORTH = 10
# Below this many unknowns, a full solve is cheaper than any cell.
_CELLS_FROM = 100
# The proof's segments shrink towards each pole, so this many samples on each resolve the response.
_PER_SEGMENT = 6
# Training waits for at most this many discs. A band that needs more is first reduced by full solves, which
# may show that it is not worth proving.
_MOST_DISCS = 100
# Cells are laid out for the samples that will come too, which are about this many dense sets.
_SETS_FORESEEN = 4
# A cell's samples share their substitutions in blocks, which are about this many times as fast.
_BLOCK_GAIN = 4


class EnclosureSource(Protocol):
    """A source gives enclosures: discs that hold the true response at the samples.

    If `is_residual`, it bounds the intermediate model's error, so its enclosures tighten as that model grows.
    If it `waits`, a sample gets no enclosure until it is an expansion point, so that one factorisation serves
    both purposes.
    """

    certificate: Certificate
    is_residual: bool
    waits: bool

    def enclose(self, known: Enclosures, indices: Array, width: float) -> Array | None:
        """Tighten the enclosures at `indices`, if possible to `width`.

        Return the intermediate model's response there if it was computed on the way, and else None.
        """

    def work(self) -> float:
        """Return the operations that one more sample takes, at the model's present order."""


class Solves:
    """This source gives each sample a full solve."""

    certificate: Certificate = "exact"
    is_residual = False

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.waits = problem.full.work > COSTLY and not problem.context.sweeper

    def enclose(self, known: Enclosures, indices: Array, width: float) -> None:
        if not self.waits:
            solve_in_full(self._problem, known, indices)

    def work(self) -> float:
        return self._problem.full.work


class Discs:
    """This source reads enclosures off the band proof's segments, for a model without parameters.

    A sample whose enclosure stays too wide gets a full solve.
    """

    certificate: Certificate = "inf-sup"
    is_residual = False
    waits = False

    def __init__(self, problem: Problem, segments: Segments) -> None:
        self._problem = problem
        self._segments = segments

    def enclose(self, known: Enclosures, indices: Array, width: float) -> None:
        known.tighten(indices, *self._segments.enclose(known.samples[indices]))
        solve_in_full(self._problem, known, indices[known[indices].is_wider(width)])

    def work(self) -> float:
        return 0.0


class Residuals:
    """This source uses the residual bound Delta_g, with a stability constant that is known at all samples.

    Coercivity gives that constant without a factorisation.
    """

    is_residual = True
    waits = False

    def __init__(self, problem: Problem, projection: Projection, beta: StabilityConstant) -> None:
        signature = problem.full.signature
        signs = problem.full.dual_signs if signature is not None and (signature > 0).all() else None
        self._projection = projection
        self.bound = DeltaG(projection, beta, signs=signs)
        self.certificate: Certificate = beta.name

    def enclose(self, known: Enclosures, indices: Array, width: float) -> Array:
        terms = self.bound.evaluate(known.samples[indices])
        known.tighten(indices, terms.response + terms.correction, terms.remainder)
        return terms.response

    def work(self) -> float:
        system = self._projection.system
        return float((len(system.G.matrices) * len(self._projection.V)) ** 2 * sum(system.D.shape))


class Cells:
    """This source uses the residual bound Delta_g, with the stability constant from a nearby factorisation.

    A sample outside all cells gets a full solve.
    """

    certificate: Certificate = "inf-sup"
    is_residual = True
    waits = False

    def __init__(self, problem: Problem, projection: Projection, cells: list[Cell]) -> None:
        self._problem = problem
        self._bound = CellBound(projection, problem.full, cells, problem.domain.near_dc)

    def enclose(self, known: Enclosures, indices: Array, width: float) -> Array:
        terms = self._bound.evaluate(known.samples[indices])
        known.tighten(indices, terms.response + terms.correction, terms.remainder)
        solve_in_full(self._problem, known, indices[np.isinf(terms.remainder).any(axis=(1, 2))])
        return terms.response

    def work(self) -> float:
        return self._problem.full.substitution_work * sum(self._problem.system.D.shape) / _BLOCK_GAIN


def choose_source(
    problem: Problem,
    projection: Projection,
    training: Samples,
    prover: Prover,
    test: DefinitenessTest,
    rng: np.random.Generator,
) -> tuple[EnclosureSource, Samples]:
    """Return the cheapest source that applies, and the training set with any samples that it suggests."""
    beta = stability_constant(problem, training, test)
    if beta:
        return Residuals(problem, projection, beta), training
    if problem.study.reduction.certificate != "auto" or not prover.has_band:
        return Solves(problem), training
    if not problem.domain.dimension:
        return _from_discs(problem, training, prover)
    cells = _cells(problem, training, test, rng)
    source = Cells(problem, projection, cells) if cells else Solves(problem)
    return source, training


def _from_discs(problem: Problem, training: Samples, prover: Prover) -> tuple[EnclosureSource, Samples]:
    """Start the proof with half of the training's work, and take its discs if they cover the band."""
    budget = problem.budget
    nominal = problem.system.box.nominal
    discs = np.clip(budget.training_work / 2 / prover.disc_work, budget.fewest_discs / 2, _MOST_DISCS)
    cover = prover.cover(nominal, int(discs))
    following = Samples.sweep(cover.segments.frequencies(_PER_SEGMENT).ravel(), nominal)
    is_covered = len(cover.segments) and not cover.rest
    source = Discs(problem, cover.segments) if is_covered else Solves(problem)
    return source, Samples.join(training, following)


def _cells(
    problem: Problem, training: Samples, test: DefinitenessTest, rng: np.random.Generator
) -> list[Cell] | None:
    """Return cells that cover the band and box, if they take less than half of the training's work."""
    if problem.system.order < _CELLS_FROM:
        return None
    later = problem.domain.scattered(_SETS_FORESEEN * problem.budget.samples, rng)
    affordable = problem.affordable(problem.budget.training_work, len(training))
    most = min(len(training) // _WORTH, affordable // 2)
    return find_cells(problem.full, Samples.join(training, later), problem.metric, test, most)


def reconsidered(source: EnclosureSource, problem: Problem) -> EnclosureSource:
    """Return the source, or full solves in its place if its bound has come to cost far more than they do."""
    dear = problem.study.reduction.certificate == "auto" and source.work() > _WORTH * problem.full.work
    return Solves(problem) if dear else source


def solve_in_full(problem: Problem, known: Enclosures, indices: Array) -> None:
    known.tighten(indices, problem.sweep("reduce", known.samples[indices]), 0.0)
