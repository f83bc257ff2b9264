"""Gather the evidence of a circuit's own sources: the waveforms of a deck, and the bias of a network."""

from typing import NamedTuple

import numpy as np

from mor_tasks.base.errors import SingularError
from mor_tasks.base.host.numbers import quantity
from mor_tasks.base.host.threads import parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.macromodel.macromodel import EXPORT_SHARE
from mor_tasks.model.macromodel.proof import name_point
from mor_tasks.model.realization.realise import FEW_PROBES, realise
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.solver import SparseSolver
from mor_tasks.model.system.system import ParametricSystem

# Besides the points that set the swings, the analyses run at between these numbers of fresh ones.
_FRESH_POINTS = (2, 8)
# No entry of a bias counts as smaller than this share of the largest.
_SMALLEST = 1e-6


class SourceCheck(NamedTuple):
    """This tuple holds the error of a deck's waveforms, and what the sources add to a verdict."""

    waveform_error: float | None = None
    objections: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def check_sources(problem: Problem, reduced: ParametricSystem, rng: np.random.Generator) -> SourceCheck:
    if problem.runs:
        return _check_waveforms(problem, reduced, rng)
    return _check_bias(problem, reduced, rng)


def _check_waveforms(problem: Problem, reduced: ParametricSystem, rng: np.random.Generator) -> SourceCheck:
    """Run the deck's analyses on both models, at the study's corners and at random corners and points."""
    runs = problem.runs
    domain = problem.domain
    if runs is None or problem.system.drive is None:
        return SourceCheck()
    problem.context.progress("verify", "waveforms")
    least, most = _FRESH_POINTS
    count = problem.affordable(problem.budget.verification_work, most, runs.work, least)
    units = rng.random((count if domain.dimension else 0, domain.dimension))
    units[::2] = units[::2].round()
    points = [*runs.points, *problem.exported_points[:most], *domain.box.from_unit(units)]
    found = runs.deviation(reduced, points)
    tolerance = problem.study.reduction.tolerance
    objections = []
    if not found.share <= tolerance:
        where = f" at {name_point(reduced.box.named(found.point))}" if domain.dimension else ""
        objections.append(
            f"In the {found.analysis}{where}, {found.output} is off by {found.share:.3g} of its swing, above "
            f"the tolerance of {tolerance:g}."
        )
    misfit, point = _misfit_of_modes(problem, reduced, points)
    if misfit > EXPORT_SHARE * tolerance:
        objections.append(
            f"The macromodel's modes, from which its waveforms come, are {misfit:.2g} off its response"
            f"{f' at {name_point(reduced.box.named(point))}' if domain.dimension else ''}."
        )
    warnings = []
    transient = problem.system.drive.analyses.transient
    if transient and runs.end < 0.99 * transient.stop:
        warnings.append(
            f"The sources have so many edges that the waveforms were compared only up to "
            f"{quantity(runs.end, 's', 3)}. The error over frequency holds for all of them."
        )
    return SourceCheck(max(found.share, misfit), tuple(objections), tuple(warnings))


def _misfit_of_modes(problem: Problem, reduced: ParametricSystem, points: list[Array]) -> tuple[float, Array]:
    """Return the largest relative difference of the modal form from the response, and its point."""

    def misfit(point: Array) -> float:
        try:
            return realise(reduced, point, problem.study.band, probes=FEW_PROBES).deviation
        except SingularError:
            return np.inf

    misfits = np.nan_to_num(parallel_map(misfit, points), nan=np.inf, posinf=np.inf)
    return float(misfits.max()), points[int(misfits.argmax())]


def _check_bias(problem: Problem, reduced: ParametricSystem, rng: np.random.Generator) -> SourceCheck:
    """Compare what the DC sources inside add to each port's response, against that entry's own size."""
    bias = problem.system.bias
    if bias is None:
        return SourceCheck()
    if reduced.bias is None:
        return SourceCheck(
            warnings=("The macromodel lacks the DC sources inside the original. Run it again.",)
        )
    count = problem.affordable(problem.budget.verification_work / 8, problem.budget.fewest_samples, least=2)
    units = rng.random((count if bias.is_parametric else 0, len(bias.box.varying)))
    units[::2] = units[::2].round()
    points = np.vstack([bias.box.nominal, bias.box.from_unit(units)])
    true = SparseSolver(bias).transfer(Samples(np.zeros(len(points)), points))[:, :, 0].real
    found = np.array([reduced.offsets(point) for point in points])
    sizes = np.maximum(np.abs(true), _SMALLEST * np.abs(true).max())
    error = float((np.abs(found - true) / np.where(sizes > 0, sizes, 1.0)).max())
    if error <= problem.study.reduction.tolerance:
        return SourceCheck()
    words = f"The effect of the DC sources inside is off by {error:.3g} of itself, above the tolerance."
    return SourceCheck(objections=(words,))
