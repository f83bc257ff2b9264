"""Set up the empty intermediate model and the training set that the default method starts from."""

import numpy as np

from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.proof.prover import Prover
from mor_tasks.certify.sampling.training_set import training_set
from mor_tasks.model.system.parameters import Samples

from .intermediate import IntermediateModel, empty_projection
from .sources import choose_source


def start(
    problem: Problem, prover: Prover, test: DefinitenessTest, rng: np.random.Generator
) -> tuple[IntermediateModel, list[str]]:
    """Return an empty intermediate model that holds the training set, and notes for the user.

    A default training set is thinned if its samples are costly.
    """
    study = problem.study
    domain = problem.domain
    projection = empty_projection(problem)
    offered = training_set(domain, study)
    offered = Samples.join(problem.at_dc(), offered, problem.at_dc(offered.points)).without()
    source, training = choose_source(problem, projection, offered, prover, test, rng)
    count = problem.affordable(problem.budget.training_work, problem.most_samples, source.work())
    is_default_set = study.training.model_fields_set <= {"seed"}
    notes = []
    if count < len(training) and is_default_set:
        ends = np.union1d([0], np.flatnonzero(training.frequencies == domain.band.max)[:1])
        training = Samples.join(training[ends], training.thinned(count - len(ends), rng))
        if count < len(offered):
            notes.append(f"Samples are costly here, so training starts from {count} of {len(offered)}.")
    model = IntermediateModel(problem, projection, source)
    model.add(training)
    return model, notes
