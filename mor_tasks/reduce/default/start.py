"""The training set that the default method starts from, and where its enclosures are to come from."""

import numpy as np

from ...bounds.cells import find_cells
from ...linalg.definite import DefinitenessTest
from ...problem.problem import Problem
from ...proof.prover import Prover
from ...sampling.training_set import training_set
from ...system.parameters import Samples
from ..candidates.certificate import stability_constant
from .intermediate import IntermediateModel

SWEEP_WORK = 3e10
"""Operations for the full solves of a training set, some five seconds."""

# However costly a solve is; the resonances and the search add as many again.
_FEWEST_SOLVED = 32
# A cell costs a few full solves and leaves each sample a substitution, so cells must be this much fewer.
_SAMPLES_PER_CELL = 10
# Below so many unknowns a full solve is cheaper than any bound.
_CELLS_FROM = 100
# The cells are also fitted to so many samples of the kind that join the training set later.
_FORESEEN = 2048
# A band that needs more discs is first reduced by full solves, which may show that it is not worth proving.
_FIRST_DISCS = (40, 100)
# The segments shrink towards each pole, so this many samples on each follow the response.
_PER_SEGMENT = 6


def start(
    problem: Problem, prover: Prover, test: DefinitenessTest, rng: np.random.Generator
) -> tuple[IntermediateModel, list[str]]:
    """An empty model with its training set, and notes.

    In order of preference: coercivity; the discs of the band proof, at the nominal point; cells; full solves.
    """
    study, domain, nominal = problem.study, problem.domain, problem.system.box.nominal
    training = offered = training_set(domain, study)
    beta = stability_constant(problem, training, test)
    segments, cells, solved = None, [], beta is None
    if solved and study.reduction.certificate == "auto" and prover.has_band:
        if not domain.dimension:
            segments = (
                cover := prover.cover(nominal, int(np.clip(SWEEP_WORK / 2 / prover.disc_work, *_FIRST_DISCS)))
            ).segments
            training = Samples.join(
                training, Samples.sweep(segments.frequencies(_PER_SEGMENT).ravel(), nominal)
            )
            segments, solved = (None, True) if cover.rest or not len(segments) else (segments, False)
        elif problem.system.order >= _CELLS_FROM:
            foreseen = Samples.join(training, domain.scattered(_FORESEEN, rng))
            most = min(
                len(training) // _SAMPLES_PER_CELL,
                problem.affordable(SWEEP_WORK, _FEWEST_SOLVED, len(training)) // 2,
            )
            cells = find_cells(problem.full, foreseen, problem.metric, test, most)
            solved = not cells
    count, notes = problem.most_samples, []
    if solved:
        count = min(count, problem.affordable(SWEEP_WORK, _FEWEST_SOLVED, len(training)))
    elif cells:
        each = problem.full.substitution_work * sum(problem.system.D.shape)
        count = min(count, max(_FEWEST_SOLVED, int(4 * SWEEP_WORK / each)))
    if count < len(training) and not study.training.model_fields_set - {"seed"}:
        ends = np.union1d([0], np.flatnonzero(training.frequencies == domain.band.max)[:1])
        training = Samples.join(training[ends], training.thinned(count - len(ends), rng))
        if count < len(offered):
            notes.append(f"Samples are costly here, so training starts from {count} of {len(offered)}.")
    model = IntermediateModel(problem, beta or cells, segments)
    model.add(training)
    return model, notes
