"""Account for the error of a full model whose parametric matrices were fitted to exports.

An export is the model that another tool wrote out for fixed values of the fitted parameters.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.sampling.resonances import telling_samples
from mor_tasks.model.macromodel.proof import name_point
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

ABOUT = "the matrices fitted to the exports"
"""The name, in messages, of the model that the bounds and the proof refer to."""

# The exports share a quarter of the verification's work, which sets the number of samples for each.
_FEWEST = 8  # samples for each export, however costly its solves are
_MOST = 60  # samples for each export, however cheap its solves are


class ExportCheck(NamedTuple):
    """This class holds the largest `error` of the fitted matrices' response against an export's own.

    `place` says at which export that is. `samples` are the checked samples that lie in the parameter box, and
    `responses` the exports' responses at them.
    """

    error: float
    place: str
    samples: Samples
    responses: Array

    def failure(self, own: float, tolerance: float) -> list[str]:
        """Return a failure if this error plus the macromodel's `own` exceeds the tolerance.

        `own` is the macromodel's error against the fitted matrices.
        """
        if self.error + own <= tolerance:
            return []
        joint = "That" if self.error > tolerance else f"With the macromodel's {own:.3g} against them, that"
        return [
            f"The fitted matrices are {self.error:.3g} off the export {self.place}. {joint} is more "
            f"than the tolerance of {tolerance:g}. Write the coordinates and matrices with more digits."
        ]


def check_exports(problem: Problem, reduced: ParametricSystem) -> ExportCheck | None:
    """Compare responses with every export, where the macromodel says that an error would show most."""
    exports = problem.system.exports
    box = problem.system.box
    band = problem.domain.band
    if not exports:
        return None
    count = problem.affordable(problem.budget.verification_work / (8 * len(exports)), _MOST, least=_FEWEST)
    worst = 0.0
    place = ""
    parts = []
    responses = []
    for k, export in enumerate(exports):
        problem.context.progress("verify", f"export {k + 1} of {len(exports)}")
        samples = telling_samples(
            replace(reduced, box=export.box), band, problem.measure, problem.domain.lowest
        )
        samples = most_sensitive(reduced, samples, problem, count)
        own = FullModel(export, problem.study.reduction.solver)
        own.factorizer.extended = problem.full.factorizer.extended
        H = own.transfer(samples)
        errors = problem.measure.error(H, problem.full.transfer(samples), samples.frequencies)
        if errors.max() >= worst:
            fixed = {p.name: p.min for p in export.box if p.min == p.max}
            worst = float(errors.max())
            place = f"at {name_point(fixed)}"
        inside = np.all(
            [(x >= p.min) & (x <= p.max) for p, x in zip(box, samples.points.T, strict=True)], axis=0
        )
        parts.append(samples[inside])
        responses.append(H[inside])
    return ExportCheck(worst, place, Samples.join(*parts), np.concatenate(responses))


def most_sensitive(system: ParametricSystem, samples: Samples, problem: Problem, count: int) -> Samples:
    """Return up to `count` samples: half where a shift of the resonances shows most, half spread evenly."""
    if len(samples) <= count:
        return samples
    moved = replace(samples, frequencies=samples.frequencies * (1 + 1e-7))
    changes = problem.measure.error(transfer(system, samples), transfer(system, moved), samples.frequencies)
    even = np.linspace(0, len(samples) - 1, count // 2).round().astype(int)
    return samples[np.union1d(even, np.argsort(-changes)[: count // 2])]
