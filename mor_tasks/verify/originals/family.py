"""Gather the evidence of a family: the macromodel at every file, and fits that left files out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mor_tasks.base.host.numbers import finite, rounded_up
from mor_tasks.base.host.threads import single_blas_thread
from mor_tasks.certify.problem.family import FamilyProblem, FamilyRecord
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.sampling.coverage import most_helpful, trial_points
from mor_tasks.certify.sampling.resonances import telling_samples
from mor_tasks.model.macromodel.macromodel import Macromodel
from mor_tasks.model.macromodel.proof import name_point
from mor_tasks.model.measures.measure import ErrorMeasure
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.system import ParametricSystem

from ..data_findings import FamilyFindings
from ..evidence import Evidence, Readings
from ..sequence import verify_evidence
from ..verification import Verification, verified_accuracy
from .data import why_active
from .exports import most_sensitive
from .sweep import dc_points, sweep_readings, sweep_warnings

_FEWEST = 16  # samples for each structure, however costly its solves are
_MOST = 400  # samples for each structure, however cheap its solves are
# More files help little once the error at left-out files is within this factor of that at fitted ones.
_FITTED = 1.5
# The tolerance that is named as reachable lies this factor above the error, since a new fit may differ.
_MARGIN = 1.03


def verify_family(
    problem: FamilyProblem, reduced: ParametricSystem, record: FamilyRecord | None
) -> Verification:
    """Check the macromodel's error at every file, and its stability and passivity.

    Without the fit's `record`, as for a stored model, there are no leave-one-out fits, and every file counts
    as one that the model never saw.
    """
    with single_blas_thread():
        evidence = _evidence(problem, reduced, record)
    problem.context.progress("verify", "stability and passivity")
    return verify_evidence(evidence)


def family_macromodel(problem: FamilyProblem, system: ParametricSystem, found: Verification) -> Macromodel:
    """Return the model with what its check has established."""
    full_order = max((member.order for member in problem.family.structures), default=None)
    accuracy = verified_accuracy(found, problem.tolerance, "interpolation", full_order)
    return Macromodel(problem.study.name, system, problem.band, accuracy)


def _evidence(problem: FamilyProblem, reduced: ParametricSystem, record: FamilyRecord | None) -> Evidence:
    family = problem.family
    members = [_readings(problem, reduced, record, k) for k in range(len(family.members))]
    findings = _findings(problem, members, max(float(x.counted_errors.max()) for x in members))
    sweeps = members if family.networks else []
    return Evidence(
        reduced,
        problem.measure,
        problem.tolerance,
        members,
        trial_points(reduced.box),
        at_dc=[at_dc for sweep in sweeps for at_dc in dc_points(sweep, problem.tolerance)],
        full=None if family.networks else FullModel(family.structures[0]),
        why_active=why_active(problem.study, problem.passive, problem.qualities) if family.networks else "",
        by_form=bool(record and record.by_form),
        keeps_loss=bool(family.networks) and problem.study.reduction.error is None,
        can_go_by_entry=not family.networks,
        advice=list(_advice(problem, members, findings)),
        warnings=_warnings(problem, reduced, members),
        data=findings,
    )


def _readings(
    problem: FamilyProblem, reduced: ParametricSystem, record: FamilyRecord | None, k: int
) -> Readings:
    """Return the readings at file k, with the errors of the fits that were made without it."""
    family = problem.family
    measure = problem.measure
    if family.networks:
        readings = sweep_readings(problem.members[k], reduced, family.point(k), family.labels[k])
    else:
        readings, measure = _solved_readings(problem, reduced, k)
    others = [system for member, system in record.left_out if member == k] if record else []
    samples = readings.samples
    missed = [measure.error(readings.true, transfer(other, samples), samples.frequencies) for other in others]
    return replace(readings, left_out=np.max(missed, axis=0)) if others else readings


def _solved_readings(
    problem: FamilyProblem, reduced: ParametricSystem, k: int
) -> tuple[Readings, ErrorMeasure]:
    """Solve structure k where an error would show most, and return the readings with their measure."""
    family = problem.family
    problem.context.progress("verify", f"{family.labels[k]}, {k + 1} of {len(family.members)}")
    posed = Problem.pose(family.structures[k], problem.study, replace(problem.context, sweeper=None))
    measure = replace(problem.measure, peak=posed.measure.peak)
    at_member = replace(reduced, box=family.structures[k].box)
    samples = telling_samples(at_member, problem.band, measure, posed.domain.lowest)
    count = posed.affordable(posed.budget.verification_work / len(family.members), _MOST, least=_FEWEST)
    samples = most_sensitive(reduced, samples, replace(posed, measure=measure), count)
    true = posed.full.transfer(samples)
    found = transfer(reduced, samples)
    errors = measure.error(true, found, samples.frequencies)
    return Readings(samples, true, found, errors, family.labels[k]), measure


def _findings(problem: FamilyProblem, members: list[Readings], error: float) -> FamilyFindings:
    family = problem.family
    fitted = np.array([x.errors.max() for x in members])
    left_out = np.array([np.nan if x.left_out is None else x.left_out.max() for x in members])
    tested = np.flatnonzero(~np.isnan(left_out))
    statements = {"files": f"At its {len(members)} files the macromodel is within {fitted.max():.2e}."}
    helpful = family.extent.named(
        most_helpful(family.extent, family.points, left_out if len(tested) else fitted)
    )
    if len(tested):
        worst = int(np.nanargmax(left_out))
        statements["left out"] = (
            f"Each of {len(tested)} files was left out of a fit, which then missed it by up to "
            f"{left_out[worst]:.2e}, at {family.labels[worst]}. That error counts. "
            "Between the files there is no bound."
        )
    return FamilyFindings(
        left_out_samples=sum(len(members[k].samples) for k in tested),
        left_out_error=finite(np.nanmax(left_out)) if len(tested) else None,
        fitted_error=finite(fitted.max()),
        reachable_tolerance=rounded_up(_MARGIN * error)
        if problem.tolerance < error < 1 and len(tested)
        else None,
        next_point=helpful,
        files=[
            {
                "file": label,
                "point": family.extent.named(point),
                "error": finite(a),
                "left_out_error": finite(b),
            }
            for label, point, a, b in zip(family.labels, family.points, fitted, left_out, strict=True)
        ],
        statements=statements,
    )


def _advice(problem: FamilyProblem, members: list[Readings], findings: FamilyFindings) -> Iterator[str]:
    """Yield what would help after a miss."""
    if findings.reachable_tolerance:
        yield f"A tolerance of {findings.reachable_tolerance:g} can be met."
    yield f"One more file would help most at {name_point(findings.next_point)}."
    fitted = max(x.errors.max() for x in members)
    if findings.left_out_error and findings.left_out_error <= _FITTED * fitted:
        yield "But the files that were fitted are missed by nearly as much, so it may help little."
    if problem.family.deciding:
        yield f"The matrices may be a short sum, which would be exact. {problem.family.deciding}"
    floor = max((x.passive_floor for x in problem.qualities), default=0.0)
    if problem.passive and floor > problem.tolerance:
        yield f"The data's own gain keeps any passive model at {floor:.2g} or more."


def _warnings(problem: FamilyProblem, reduced: ParametricSystem, members: list[Readings]) -> list[str]:
    """Return the warnings about the files' sweeps, each kind only for its first file."""
    family = problem.family
    first: dict[str, str] = {}
    for k, network in enumerate(family.networks):
        at_file = replace(reduced, box=reduced.box.about(family.point(k)))
        error = max(problem.tolerance, float(members[k].errors.max()))
        for kind, words in sweep_warnings(network, at_file, error, problem.tolerance, False).items():
            first.setdefault(kind, f"{family.labels[k]}: {words}")
    return list(first.values())
